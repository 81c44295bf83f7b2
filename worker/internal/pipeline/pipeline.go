// Package pipeline keeps the delivery promise for the lanes that one owner
// holds, by joining the steps of a record's way: order, batch, journal and
// commit. It has no sockets, goroutines or clock, and is not safe for concurrent
// use. docs/architecture.md follows a record through it.
package pipeline

import (
	"cmp"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/order"
)

// Entry and Call are the table's, with this package's bookkeeping.
type (
	Entry = batch.Entry[Tag]
	Call  = batch.Call[Tag]
)

// Tag ties an entry to its lane.
type Tag struct {
	lane *Lane
	// Whichever the entry came from is held until it is finished or in the journal.
	hold    commit.Hold
	request *journal.Request
	ticket  uint64 // the directory's, if it came from there
}

func (t *Tag) release() {
	t.hold.Release()
	if t.request != nil {
		t.lane.Journal.Handled(t.request)
		t.request = nil
	}
}

// Observer hears of outcomes, for metrics and traces.
type Observer interface {
	// Deferred says that f waits for a retry.
	Deferred(f *fact.Fact)
	// Isolated says that f makes calls fail, and is now sent alone.
	Isolated(f *fact.Fact)
	// OverrodeRemoval says that the signup f beats a removal that was published after it.
	OverrodeRemoval(f *fact.Fact)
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

// Pipeline is one owner's state, from an assignment to its end.
type Pipeline struct {
	// Table gives the calls to make, and takes their results.
	Table *batch.Table[Tag]
	// Letters gives the dead letters to store.
	Letters deadletter.Queue

	cfg      Config
	observer Observer
	recent   *order.Recent
	lanes    []*Lane
	laneOf   map[fact.Partition]*Lane
	accounts *accounts // nil without the directory
	spare    spareEntries
	turn     int
}

// New returns a pipeline with no lanes.
func New(cfg Config, pacer *batch.Pacer, observer Observer) *Pipeline {
	p := &Pipeline{cfg: cfg, observer: observer, recent: order.NewRecent(cfg.OrderMemory), laneOf: map[fact.Partition]*Lane{}}
	p.Table = batch.New[Tag](cfg.Table, pacer, listener{p})
	return p
}

// mergeTurn is how many events a lane may add before the next lane has its turn.
const mergeTurn = 128

// Admit moves buffered events into the table, or the directory, while it has room.
func (p *Pipeline) Admit(now time.Time) {
	for idle := 0; idle < len(p.lanes); {
		room := p.room(now)
		if room == 0 {
			return
		}
		p.turn = (p.turn + 1) % len(p.lanes)
		if p.lanes[p.turn].merge(min(room, mergeTurn), now) > 0 {
			idle = 0
		} else {
			idle++
		}
	}
	if a := p.accounts; a != nil && a.caughtUp() {
		a.ApplyRequests(now)
	}
}

func (p *Pipeline) room(now time.Time) int {
	switch {
	case p.accounts == nil:
		p.Table.Park(now)
		return p.Table.Room()
	case p.accounts.Room():
		return mergeTurn
	}
	return 0
}

// MayRestore reports whether there is room for more of the retries that earlier owners left.
func (p *Pipeline) MayRestore() bool {
	return !p.Table.Full() && (p.accounts == nil || p.accounts.caughtUp() && p.accounts.Room())
}

// Oldest returns, for each operation, when the oldest event that may still be
// undelivered was published, in Unix nanoseconds; 0 if there is none.
func (p *Pipeline) Oldest() (published [2]int64) {
	note := func(op event.Op, at int64) {
		if at != 0 && (published[op] == 0 || at < published[op]) {
			published[op] = at
		}
	}
	for e := range p.Table.All() {
		note(e.Op, e.Published)
	}
	for _, l := range p.lanes {
		l.Inputs.Undelivered(note)
		l.Journal.NoteUnrestored(note)
	}
	if p.accounts != nil {
		for op, at := range p.accounts.Oldest() {
			note(event.Op(op), at)
		}
	}
	return published
}

// Pending returns how many retries are pending, restored or not.
func (p *Pipeline) Pending() int {
	pending := p.Table.Pending()
	for _, l := range p.lanes {
		unrestored, _ := l.Journal.Unrestored()
		pending += unrestored
	}
	return pending
}

// Rewrite writes the old open records of the journals again.
func (p *Pipeline) Rewrite(now time.Time) {
	var pending []*Entry
	for e := range p.Table.All() {
		if e.Pending() && p.Table.Get(e.Hash) == e {
			pending = append(pending, e)
		}
	}
	// In order, so that a simulation can be repeated.
	slices.SortFunc(pending, func(a, b *Entry) int { return cmp.Compare(a.Hash, b.Hash) })
	for _, e := range pending {
		e.Tag.lane.Journal.Rewrite(&e.Fact, e.Attempts, e.Due, now)
	}
}

func (p *Pipeline) setAside(letter *deadletter.Letter, stored func()) {
	letter.Destination = p.cfg.Destination
	p.Letters.Add(letter, stored)
}

// listener turns the table's outcomes into journal records, dead letters and
// commit progress.
type listener struct{ *Pipeline }

func (l listener) Deferred(e *Entry) {
	e.Tag.lane.Journal.Open(&e.Fact, e.Attempts, e.Due)
	e.Tag.release()
	l.observer.Deferred(&e.Fact)
}

func (l listener) Isolated(e *Entry) { l.observer.Isolated(&e.Fact) }

func (l listener) GaveUp(e *Entry, why batch.Outcome) {
	letter := &deadletter.Letter{Fact: e.Fact, Attempts: e.Attempts}
	switch {
	case why == batch.Rejected:
		letter.Reason, letter.Detail = deadletter.Rejected, "the destination refuses this account as invalid"
	case e.Isolated():
		letter.Reason, letter.Detail = deadletter.Exhausted, "its call failed at every attempt, while other calls succeeded"
	default:
		letter.Reason, letter.Detail = deadletter.Exhausted, "missing from the reply at every attempt"
	}
	l.setAside(letter, func() { l.Table.DeadLetterStored(e, why) })
}

func (l listener) Finished(e *Entry, how batch.Outcome) {
	if e.Pending() {
		e.Tag.lane.Journal.Close(&e.Fact, closedAs(how)) // or a rebuild would revive it
	}
	if e.Tag.release(); l.accounts != nil {
		l.accounts.finished(e, how)
	}
	if l.observer.Finished(&e.Fact, how); how == batch.Delivered {
		l.spare.put(e)
	}
}

func closedAs(how batch.Outcome) string {
	switch {
	case how == batch.Delivered:
		return journal.Delivered
	case how.DeadLetter():
		return journal.DeadLettered
	}
	return journal.Replaced
}
