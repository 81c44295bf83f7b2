package pipeline

import (
	"slices"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/order"
	"connectsync/worker/internal/pipeline/read"
)

// Lane is the unit of ownership: the event partitions that can hold one key,
// and one partition of the retry topic.
type Lane struct {
	Partitions []fact.Partition
	Inputs     order.Merge // one for each partition
	Commits    *commit.Tracker
	Journal    *journal.Writer

	pipeline *Pipeline
}

// AddLane adds a lane whose event partitions are committed at these positions.
// It stays idle until its claim has been read back.
func (p *Pipeline) AddLane(claimed *journal.Writer, partitions []fact.Partition, committed []commit.Position) *Lane {
	l := &Lane{Partitions: partitions, Inputs: order.NewMerge(committed), Journal: claimed, pipeline: p}
	l.Commits = commit.NewTracker(l.Inputs.Positions)
	p.Lanes = append(p.Lanes, l)
	return l
}

// Next passes the items of the lane's next record to admit, or sets an unreadable
// one aside. It reports false if that must wait.
func (l *Lane) Next(admit func(*read.Item)) bool {
	merged := !l.pipeline.Letters.Full() && l.Inputs.Next(func(it *read.Item) {
		if it.Letter == nil {
			admit(it)
			return
		}
		hold := l.Commits.Hold()
		l.pipeline.setAside(it.Letter, hold.Release)
	})
	if merged {
		l.Commits.Merged()
	}
	return merged
}

// Read takes the next record of the lane's journal.
func (l *Lane) Read(s journal.Stored, now time.Time) error {
	l.pipeline.Mode.Read(l, s)
	claimed := l.Journal.Claimed()
	err := l.Journal.Read(s)
	if !claimed && l.Journal.Claimed() {
		l.pipeline.Mode.Claimed(l, now)
	}
	return err
}

// Restore takes records of the journal that were read again, up to offset next,
// and gives the mode the pending retries among them.
func (l *Lane) Restore(records []journal.Stored, next int64, now time.Time) {
	latest := now.Add(l.pipeline.Config.RetryMax)
	l.Journal.Restore(records, next, func(r *journal.Record) {
		e := &Entry{Fact: r.Fact, Tag: Tag{Lane: l}, Attempts: r.Attempt, Due: r.Due}
		if e.Due.After(latest) {
			e.Due = latest
		}
		l.pipeline.Mode.Restore(e, now)
	})
}

// Cut is what a lane may commit. It must be committed whole, in one request:
// a part of it could replay a signup without the deactivation that followed.
type Cut struct {
	Events  []commit.Position // in the order of the lane's inputs
	Journal journal.Cut
	Pending int // how many retries the journal holds
}

// Equal reports whether the two cuts are the same.
func (c Cut) Equal(other Cut) bool {
	return c.Journal == other.Journal && c.Pending == other.Pending && slices.Equal(c.Events, other.Events)
}

// Cut returns the furthest cut that is safe, once the lane is claimed. last says
// that this owner will start no further call.
func (l *Lane) Cut(last bool, now time.Time) (Cut, bool) {
	if !l.Journal.Claimed() {
		return Cut{}, false
	}
	cut := Cut{
		Events:  l.Commits.Safe(l.Journal.Issued(), l.Journal.Confirmed()),
		Journal: l.Journal.Cut(last && l.pipeline.Tables.Quiet(now)),
		Pending: l.Journal.Pending(),
	}
	ok := l.pipeline.Mode.Amend(l, &cut, now)
	return cut, ok
}
