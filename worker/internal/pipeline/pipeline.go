// Package pipeline keeps the delivery promise for the lanes that one owner
// holds, by joining the steps of a record's way: order, batch, journal and
// commit. It has no sockets, goroutines or clock, and is not safe for concurrent
// use. docs/internals/architecture.md follows a record through it.
package pipeline

import (
	"cmp"
	"slices"
	"time"

	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
)

// Entry and Call are the table's, with this package's bookkeeping.
type (
	Entry = batch.Entry[Tag]
	Call  = batch.Call[Tag]
)

// Tag ties an entry to its lane.
type Tag struct {
	Lane *Lane
	// Hold is released, and Safe called, once the entry is finished or in the journal.
	Hold commit.Hold
	Safe func()
	// Ticket is the mode's own.
	Ticket uint64
}

func (t *Tag) release() {
	t.Hold.Release()
	if t.Safe != nil {
		t.Safe()
		t.Safe = nil
	}
}

// Mode decides what becomes of the lanes' events, and what the table is offered.
// There are two: plain, and the directory.
type Mode interface {
	// Admit takes buffered events while there is room.
	Admit(now time.Time)
	// Fill must run before each call is taken from the table.
	Fill(now time.Time)
	// Read sees each record of a lane's journal first, and Claimed follows this owner's claim.
	Read(l *Lane, s journal.Stored)
	Claimed(l *Lane, now time.Time)
	// Restore takes a retry that an earlier owner left, while MayRestore holds.
	MayRestore() bool
	Restore(e *Entry, now time.Time)
	Finished(e *Entry, how batch.Outcome)
	// Undelivered notes what waits outside the lanes and the table.
	Undelivered(note func(op event.Op, published int64))
	// Amend adds to a lane's cut, and reports whether it may be committed.
	Amend(l *Lane, cut *Cut, now time.Time) bool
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
	// Tables gives the calls to make, and takes their results.
	Tables *batch.Tables[Tag]
	// Letters gives the dead letters to store.
	Letters deadletter.Queue

	// Mode must be set before the first lane is added.
	Mode     Mode
	Lanes    []*Lane
	Config   Config
	Observer Observer

	spare spareEntries
	turn  int
}

// New returns a pipeline with no lanes.
func New(cfg Config, pacer *batch.Pacer, observer Observer) *Pipeline {
	p := &Pipeline{Config: cfg, Observer: observer}
	p.Tables = batch.NewTables[Tag](cfg.Table, pacer, listener{p})
	return p
}

// MergeTurn is how many events a lane may add before the next lane has its turn.
const MergeTurn = 128

// TakeTurns has the lanes merge their records in turn, and reports whether they ran out before the room did.
func (p *Pipeline) TakeTurns(room func() int, merge func(l *Lane, limit int) int) bool {
	for idle := 0; idle < len(p.Lanes); idle++ {
		limit := min(room(), MergeTurn)
		if limit == 0 {
			return false
		}
		p.turn = (p.turn + 1) % len(p.Lanes)
		if merge(p.Lanes[p.turn], limit) > 0 {
			idle = -1
		}
	}
	return true
}

// Offer adds a fresh fact to its audience's table.
func (p *Pipeline) Offer(f *fact.Fact, tag Tag, now time.Time) {
	p.Tables.Of(f.Audience).Offer(p.spare.entry(f, tag), now)
}

// MayRestore reports whether there is room for more of the retries that earlier owners left.
func (p *Pipeline) MayRestore() bool { return !p.Tables.Full() && p.Mode.MayRestore() }

// Oldest returns, for each operation, when the oldest event that may still be
// undelivered was published, in Unix nanoseconds; 0 if there is none.
func (p *Pipeline) Oldest() (published [2]int64) {
	note := func(op event.Op, at int64) {
		if at != 0 && (published[op] == 0 || at < published[op]) {
			published[op] = at
		}
	}
	for e := range p.Tables.All() {
		note(e.Op, e.Published)
	}
	for _, l := range p.Lanes {
		l.Inputs.Undelivered(note)
		l.Journal.NoteUnrestored(note)
	}
	if p.Mode != nil {
		p.Mode.Undelivered(note)
	}
	return published
}

// Pending returns how many retries are pending, restored or not.
func (p *Pipeline) Pending() int {
	pending := p.Tables.Pending()
	for _, l := range p.Lanes {
		unrestored, _ := l.Journal.Unrestored()
		pending += unrestored
	}
	return pending
}

// Rewrite writes the old open records of the journals again.
func (p *Pipeline) Rewrite(now time.Time) {
	var pending []*Entry
	for e := range p.Tables.All() {
		if e.Pending() && p.Tables.Of(e.Audience).Get(e.Hash) == e {
			pending = append(pending, e)
		}
	}
	// In order, so that a simulation can be repeated.
	slices.SortFunc(pending, func(a, b *Entry) int { return cmp.Or(cmp.Compare(a.Hash, b.Hash), cmp.Compare(a.Audience, b.Audience)) })
	for _, e := range pending {
		e.Tag.Lane.Journal.Rewrite(&e.Fact, e.Attempts, e.Due, now)
	}
}

func (p *Pipeline) setAside(letter *deadletter.Letter, stored func()) {
	letter.Destination = p.Config.Destination
	if id := letter.Fact.Audience; id != "" {
		letter.Destination = destination.AudiencesInfo(id).Name()
	}
	p.Letters.Add(letter, stored)
}

// listener turns the table's outcomes into journal records, dead letters and
// commit progress.
type listener struct{ *Pipeline }

func (l listener) Deferred(e *Entry) {
	e.Tag.Lane.Journal.Open(&e.Fact, e.Attempts, e.Due)
	e.Tag.release()
	l.Observer.Deferred(&e.Fact)
}

func (l listener) Isolated(e *Entry) { l.Observer.Isolated(&e.Fact) }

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
	l.setAside(letter, func() { l.Tables.Of(e.Audience).DeadLetterStored(e, why) })
}

func (l listener) Finished(e *Entry, how batch.Outcome) {
	if e.Pending() {
		e.Tag.Lane.Journal.Close(&e.Fact, closedAs(how)) // or a rebuild would revive it
	}
	e.Tag.release()
	l.Mode.Finished(e, how)
	l.Observer.Finished(&e.Fact, how)
	if how == batch.Delivered {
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
