package pipeline

import (
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/order"
	"connectsync/worker/internal/pipeline/read"
)

// Lane is the unit of ownership: the event partitions that can hold one key,
// and one partition of the retry topic.
type Lane struct {
	Inputs  order.Merge
	Journal *journal.Writer

	pipeline   *Pipeline
	partitions []fact.Partition
	commits    *commit.Tracker
	noted      []order.Progress // what the directory was last told of each input
	doubtsEnd  time.Time        // when the last owner's calls can no longer land
}

// AddLane adds a lane whose event partitions are committed at these positions.
// It stays idle until its claim has been read back.
func (p *Pipeline) AddLane(claimed *journal.Writer, partitions []fact.Partition, committed []commit.Position) *Lane {
	l := &Lane{Inputs: order.NewMerge(committed), Journal: claimed, pipeline: p, partitions: partitions}
	l.commits = commit.NewTracker(l.Inputs.Positions)
	p.lanes, l.noted = append(p.lanes, l), make([]order.Progress, len(partitions))
	for _, partition := range partitions {
		p.laneOf[partition] = l
	}
	return l
}

// merge admits up to limit records in the lane's order, and returns how many.
func (l *Lane) merge(limit int, now time.Time) int {
	if a := l.pipeline.accounts; a != nil {
		return a.merge(l, limit, now)
	}
	if !l.Journal.Rebuilt() {
		return 0
	}
	admit := func(it *read.Item) { l.admit(it, now) }
	for n := range limit {
		if l.Journal.Full() || l.pipeline.Letters.Full() {
			return n
		}
		if r := l.Journal.TakeRequest(); r != nil {
			// The signup may have been sent already, after the command's own call.
			l.pipeline.Table.Offer(&Entry{Fact: r.Removal, Tag: Tag{lane: l, request: r}}, now)
		} else if l.Inputs.Next(admit) {
			l.commits.Merged()
		} else {
			return n
		}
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
	if it.Update != nil {
		p.accounts.admit(it, now)
		return
	}
	if it.Op == event.Unregister && !it.Past && now.Before(l.doubtsEnd) {
		p.Table.Doubt(it.Op, it.Hash, l.doubtsEnd)
	}
	var verdict order.Verdict
	// In a lane of one partition, log order leaves nothing to remember.
	if len(l.Inputs) > 1 {
		it.Rank, verdict = p.recent.Remember(&it.Fact)
	}
	switch {
	case it.Past:
	case verdict == order.Stale || l.removedByCommand(&it.Fact):
		p.observer.Finished(&it.Fact, batch.Stale)
	default:
		if verdict == order.OverridesRemoval {
			p.observer.OverrodeRemoval(&it.Fact)
		}
		p.Table.Offer(p.spare.entry(&it.Fact, Tag{lane: l, hold: l.commits.Hold()}), now)
	}
}

// removedByCommand reports whether f is a signup that a command has since undone.
func (l *Lane) removedByCommand(f *fact.Fact) bool {
	removal := l.Journal.Requested(f.Hash)
	if removal == nil || f.Op == removal.Op {
		return false
	}
	_, stale := order.Judge(f.Rank, removal.Rank)
	return stale
}

// Read takes the next record of the lane's journal.
func (l *Lane) Read(s journal.Stored, now time.Time) error {
	claimed := l.Journal.Claimed()
	err := l.Journal.Read(s)
	if !claimed && l.Journal.Claimed() {
		l.inheritDoubts(now)
	}
	return err
}

// Restore takes records of the journal that were read again, up to offset next,
// and puts the pending retries among them in the table.
func (l *Lane) Restore(records []journal.Stored, next int64, now time.Time) {
	latest := now.Add(l.pipeline.cfg.RetryMax)
	l.Journal.Restore(records, next, func(r *journal.Record) {
		e := &Entry{Fact: r.Fact, Tag: Tag{lane: l}, Attempts: r.Attempt, Due: r.Due}
		if e.Due.After(latest) {
			e.Due = latest
		}
		switch {
		case l.pipeline.accounts != nil:
			l.pipeline.accounts.restore(e, now)
		case l.removedByCommand(&r.Fact):
			l.Journal.Close(&r.Fact, journal.Replaced)
			l.pipeline.observer.Finished(&r.Fact, batch.Overtaken)
		default:
			l.pipeline.Table.Restore(e)
		}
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
	a := l.pipeline.accounts
	if !l.Journal.Claimed() || a != nil && !a.Claimed() {
		return Cut{}, false
	}
	cut := Cut{Events: l.commits.Safe(l.Journal.Issued(), l.Journal.Confirmed()), Pending: l.Journal.Pending()}
	passed := func(p fact.Partition, offset int64) bool {
		i := slices.Index(l.partitions, p)
		return i < 0 || cut.Events[i].Offset > offset
	}
	quiet := l.pipeline.Table.Quiet(now) && (a == nil || a.Quiet(now))
	cut.Journal = l.Journal.Cut(passed, last && quiet)
	if a != nil {
		cut.Journal.Directory = a.note()
	} else {
		cut.Journal.Doubts = l.pipeline.doubts(now)
	}
	return cut, true
}
