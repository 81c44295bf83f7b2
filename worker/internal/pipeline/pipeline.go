// Package pipeline keeps the delivery promise for the lanes that one owner holds:
// it merges their partitions, journals their retries and says what may be
// committed. It has no sockets, goroutines or clock, and is not safe for
// concurrent use. docs/delivery.md explains the design.
package pipeline

import (
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/record"
)

// Entry and Call are the table's, with this package's bookkeeping.
type (
	Entry = batch.Entry[Tag]
	Call  = batch.Call[Tag]
)

// Tag ties an entry to its lane.
type Tag struct {
	lane    *Lane
	segment *segment // holds back the commit, until the entry is finished or journalled
}

// Observer hears of outcomes, for metrics and traces.
type Observer interface {
	// Deferred says that f waits for a retry.
	Deferred(f *fact.Fact)
	// Finished says how f left the table.
	Finished(f *fact.Fact, how batch.Outcome)
}

// Config is the same for every generation.
type Config struct {
	Table       batch.Config
	OrderMemory int           // events of each kind to remember
	RetryMax    time.Duration // caps the due times that other owners wrote
	Destination string        // named in dead letters
}

// Core is one owner's state, from an assignment to its end.
type Pipeline struct {
	cfg      Config
	observer Observer
	table    *batch.Table[Tag]
	recent   *recent
	lanes    []*Lane
	turn     int
	letters  letterbox
}

// New returns a core with no lanes.
func New(cfg Config, pacer *batch.Pacer, observer Observer) *Pipeline {
	c := &Pipeline{cfg: cfg, observer: observer, recent: newRecent(cfg.OrderMemory)}
	c.table = batch.New[Tag](cfg.Table, pacer, listener{c})
	return c
}

// Table gives the calls to make, and takes their results.
func (c *Pipeline) Table() *batch.Table[Tag] { return c.table }

// mergeTurn is how many events a lane may add before the next lane has its turn.
const mergeTurn = 128

// Admit moves buffered events into the table while it has room.
func (c *Pipeline) Admit(now time.Time) {
	for idle := 0; idle < len(c.lanes); {
		room := c.table.Room()
		if room == 0 {
			return
		}
		c.turn = (c.turn + 1) % len(c.lanes)
		if c.lanes[c.turn].merge(min(room, mergeTurn), now) > 0 {
			idle = 0
		} else {
			idle++
		}
	}
}

// Oldest returns, for each operation, when the oldest event that may still be
// undelivered was published, in Unix nanoseconds; 0 if there is none.
func (c *Pipeline) Oldest() (published [2]int64) {
	note := func(op event.Op, at int64) {
		if published[op] == 0 || at < published[op] {
			published[op] = at
		}
	}
	for e := range c.table.All() {
		note(e.Op, e.Published)
	}
	for _, l := range c.lanes {
		for _, in := range l.inputs {
			in.undelivered(note)
		}
	}
	return published
}

// listener turns the table's outcomes into journal records, dead letters and
// commit progress.
type listener struct{ *Pipeline }

func (l listener) Deferred(e *Entry) {
	e.Tag.lane.open(e)
	e.Tag.settle()
	l.observer.Deferred(&e.Fact)
}

func (l listener) GaveUp(e *Entry, why batch.Outcome) {
	letter := &record.DeadLetter{Fact: e.Fact, Attempts: e.Attempts}
	if why == batch.Exhausted {
		letter.Reason, letter.Detail = record.Exhausted, "missing from the reply at every attempt"
	} else {
		letter.Reason, letter.Detail = record.Rejected, "the destination refuses this account as invalid"
	}
	l.post(letter, func() { l.table.DeadLetterStored(e, why) })
}

func (l listener) Finished(e *Entry, how batch.Outcome) {
	if e.Pending() {
		e.Tag.lane.close(e, how) // or a rebuild would revive it
	}
	e.Tag.settle()
	l.observer.Finished(&e.Fact, how)
}

func (t *Tag) settle() {
	if t.segment != nil {
		t.segment.unsettled--
		t.segment = nil
	}
}
