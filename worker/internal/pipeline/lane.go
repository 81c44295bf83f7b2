package pipeline

import (
	"time"

	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/record"
)

// Lane is the unit of ownership: the event partitions that can hold one key,
// and one partition of the retry topic.
type Lane struct {
	core   *Pipeline
	inputs []*Input
	journal
	progress
}

// AddLane adds a lane that this owner has marked at offset stamp, having
// confirmed its generation since. view is its journal at the committed cut, and
// committed holds the offsets of its event partitions. The lane stays idle
// until its claim has been read back.
func (c *Pipeline) AddLane(stamp int64, view *record.View, committed []int64) *Lane {
	l := &Lane{core: c, journal: journal{view: view, stamp: stamp}}
	for _, offset := range committed {
		l.inputs = append(l.inputs, &Input{merged: offset, unread: true})
	}
	l.current, l.safe = new(segment), l.merged()
	l.write(record.Retry{Kind: record.Claim})
	c.lanes = append(c.lanes, l)
	return l
}

// Input returns the ith event partition.
func (l *Lane) Input(i int) *Input { return l.inputs[i] }

// merge admits up to limit records in the lane's order, and returns how many.
func (l *Lane) merge(limit int, now time.Time) int {
	if !l.rebuilt {
		return 0
	}
	for n := range limit {
		in := l.earliest()
		if in == nil || l.unconfirmed() >= maxUnconfirmed || l.core.letters.bytes >= maxLetterBytes {
			return n
		}
		l.admit(in.head(), now)
		in.pop()
		if l.current.size++; l.current.size >= segmentSize {
			l.endSegment()
		}
	}
	return limit
}

// earliest returns the partition whose first record comes next, or nil if that
// cannot be known yet.
func (l *Lane) earliest() *Input {
	var first *Input
	for _, in := range l.inputs {
		switch head := in.head(); {
		case head == nil && in.unread:
			return nil
		case head != nil && (first == nil || head.precedes(first.head())):
			first = in
		}
	}
	return first
}

func (it *Item) precedes(other *Item) bool {
	switch {
	case it.Past != other.Past:
		return it.Past // the memory must be whole before it judges anything
	case it.Letter != nil || other.Letter != nil:
		return it.Letter != nil // it has no event time, and must not hold its partition back
	default:
		return it.Before(other.Rank)
	}
}

func (l *Lane) admit(it *Item, now time.Time) {
	if it.Letter != nil {
		held := l.hold()
		l.core.post(it.Letter, held.settle)
		return
	}
	if it.Previous != "" {
		removal := it.Removal(it.Previous)
		l.offer(&removal, it.Past, now)
	}
	l.offer(&it.Fact, it.Past, now)
}

func (l *Lane) offer(f *fact.Fact, past bool, now time.Time) {
	// In a lane of one partition, log order leaves nothing to remember.
	newest := len(l.inputs) == 1 || l.core.recent.admit(f)
	switch {
	case past:
	case newest:
		l.core.table.Offer(&Entry{Fact: *f, Tag: l.hold()}, now)
	default:
		l.core.observer.Finished(f, batch.Replaced)
	}
}

// hold keeps the commit behind the record being merged until the tag is settled.
func (l *Lane) hold() Tag {
	l.current.unsettled++
	return Tag{lane: l, segment: l.current}
}
