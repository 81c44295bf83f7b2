// Package order merges the partitions of a lane by their events' times. It has no
// sockets, goroutines or clock, and is not safe for concurrent use.
package order

import (
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/read"
)

// Merge is the event partitions of one lane.
type Merge []*Input

// NewMerge returns a merge of partitions that are committed at these positions.
func NewMerge(committed []commit.Position) Merge {
	m := make(Merge, len(committed))
	for i, at := range committed {
		m[i] = &Input{merged: at, unread: true}
	}
	return m
}

// Next passes the items of the lane's next record to admit. It reports false
// if that record cannot be known yet.
func (m Merge) Next(admit func(*read.Item)) bool {
	in := m.earliest()
	if in == nil {
		return false
	}
	// A commit cannot fall inside a record, so nothing may come between its items.
	for offset := in.head().Offset; in.head() != nil && in.head().Offset == offset; in.pop() {
		admit(in.head())
	}
	return true
}

func (m Merge) earliest() *Input {
	var first *Input
	for _, in := range m {
		switch head := in.head(); {
		case head == nil && in.unread:
			return nil
		case head != nil && (first == nil || precedes(head, first.head())):
			first = in
		}
	}
	return first
}

func precedes(a, b *read.Item) bool {
	switch {
	case a.Reread != b.Reread:
		return a.Reread // the memory must be whole before it judges anything
	case a.Letter != nil || b.Letter != nil:
		return a.Letter != nil // it has no event time, and must not hold its partition back
	default:
		return a.Before(b.Rank)
	}
}

// NextTime returns when the earliest of the partitions' next events happened. That is
// now if none has any, and the zero time if one has some that are not fetched yet.
func (m Merge) NextTime(now time.Time) time.Time {
	next := now.UnixNano()
	for _, in := range m {
		switch head := in.head(); {
		case head == nil && in.unread:
			return time.Time{}
		case head != nil:
			next = min(next, head.Time)
		}
	}
	return time.Unix(0, next)
}

// Positions returns, for each partition, the position after the last record merged.
func (m Merge) Positions() []commit.Position {
	positions := make([]commit.Position, len(m))
	for i, in := range m {
		positions[i] = in.merged
	}
	return positions
}

// Undelivered notes the events that wait to be merged.
func (m Merge) Undelivered(note func(op event.Op, published int64)) {
	for _, in := range m {
		in.undelivered(note)
	}
}
