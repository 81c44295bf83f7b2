package pipeline

import (
	"slices"
	"time"

	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/commit"
	"connectsync/worker/internal/journal"
	"connectsync/worker/internal/order"
	"connectsync/worker/internal/read"
)

// Lane is the unit of ownership: the event partitions that can hold one key,
// and one partition of the retry topic.
type Lane struct {
	Inputs  order.Merge
	Journal *journal.Writer

	pipeline *Pipeline
	commits  *commit.Tracker
}

// AddLane adds a lane whose event partitions are committed at these offsets.
// It stays idle until its claim has been read back.
func (p *Pipeline) AddLane(claimed *journal.Writer, committed []int64) *Lane {
	l := &Lane{Inputs: order.NewMerge(committed), Journal: claimed, pipeline: p}
	l.commits = commit.NewTracker(l.Inputs.Offsets)
	p.lanes = append(p.lanes, l)
	return l
}

// merge admits up to limit records in the lane's order, and returns how many.
func (l *Lane) merge(limit int, now time.Time) int {
	if !l.Journal.Rebuilt() {
		return 0
	}
	admit := func(it *read.Item) { l.admit(it, now) }
	for n := range limit {
		if l.Journal.Full() || l.pipeline.Letters.Full() || !l.Inputs.Next(admit) {
			return n
		}
		l.commits.Merged()
	}
	return limit
}

func (l *Lane) admit(it *read.Item, now time.Time) {
	p := l.pipeline
	if it.Letter != nil {
		hold := l.commits.Hold()
		p.setAside(it.Letter, hold.Release)
		return
	}
	stale := false
	// In a lane of one partition, log order leaves nothing to remember.
	if len(l.Inputs) > 1 {
		it.Rank, stale = p.recent.Remember(&it.Fact)
	}
	switch {
	case it.Past:
	case stale:
		p.observer.Finished(&it.Fact, batch.Stale)
	default:
		p.Table.Offer(&Entry{Fact: it.Fact, Tag: Tag{l, l.commits.Hold()}}, now)
	}
}

// Read takes the next record of the lane's journal.
func (l *Lane) Read(s journal.Stored, now time.Time) error {
	return l.Journal.Read(s, func(r *journal.Record) {
		e := &Entry{Fact: r.Fact, Tag: Tag{lane: l}, Attempts: r.Attempt, Due: r.Due}
		if latest := now.Add(l.pipeline.cfg.RetryMax); e.Due.After(latest) {
			e.Due = latest
		}
		l.pipeline.Table.Restore(e)
	})
}

// Rewrite writes the lane's old open records again.
func (l *Lane) Rewrite(now time.Time) {
	l.Journal.Rewrite(now, func(hash string) {
		if e := l.pipeline.Table.Get(hash); e != nil && e.Pending() && e.Tag.lane == l {
			l.Journal.Open(&e.Fact, e.Attempts, e.Due)
		}
	})
}

// Cut is what a lane may commit. It must be committed whole, in one request:
// a part of it could replay a signup without the deactivation that followed.
type Cut struct {
	Events  []int64 // in the order of the lane's inputs
	Journal int64
	Fence   journal.Fence
}

// Equal reports whether the two cuts are the same.
func (c Cut) Equal(other Cut) bool {
	return c.Journal == other.Journal && c.Fence == other.Fence && slices.Equal(c.Events, other.Events)
}

// Cut returns the furthest cut that is safe, once the lane is rebuilt.
func (l *Lane) Cut() (Cut, bool) {
	if !l.Journal.Rebuilt() {
		return Cut{}, false
	}
	cut := Cut{Events: l.commits.Safe(l.Journal.Issued(), l.Journal.Confirmed())}
	cut.Journal, cut.Fence = l.Journal.Cut()
	return cut, true
}
