package batch

import (
	"iter"
	"slices"
	"time"

	"connectsync/worker/event"
)

// Audience is where a table's calls go. It is zero for a destination that is no list of audiences.
type Audience struct{ ID, Name string }

// Tables shares the calls out among a table for each audience, so that one which fails holds up no other.
type Tables[T any] struct {
	cfg      Config
	pacer    *Pacer
	listener Listener[T]

	byID map[string]*Table[T]
	// inTurn has every table for each operation, the one that has waited longest for such a call first.
	inTurn [2][]*Table[T]
	// partTurn is the operation whose part-filled call is next, and fullTurn says that a full batch of signups is.
	partTurn event.Op
	fullTurn bool
}

// NewTables returns one empty table, for the zero Audience. The pacer may outlive it.
func NewTables[T any](cfg Config, pacer *Pacer, listener Listener[T]) *Tables[T] {
	s := &Tables[T]{cfg: cfg, pacer: pacer, listener: listener}
	s.Divide([]Audience{{}})
	return s
}

// Divide replaces the tables, which must be empty, by one for each audience. They share the limit of the pending retries.
func (s *Tables[T]) Divide(audiences []Audience) {
	cfg := s.cfg
	cfg.MaxPending = (cfg.MaxPending + len(audiences) - 1) / len(audiences)
	s.byID, s.inTurn = map[string]*Table[T]{}, [2][]*Table[T]{}
	for _, a := range audiences {
		t := New(cfg, s.pacer.of(a.ID), s.listener)
		t.Audience, s.byID[a.ID] = a, t
		if len(audiences) > 1 {
			t.batches = 1
		}
		for op := range s.inTurn {
			s.inTurn[op] = append(s.inTurn[op], t)
		}
	}
}

// Of returns the table of the audience with this ID, or nil.
func (s *Tables[T]) Of(id string) *Table[T] { return s.byID[id] }

// Next returns a call to start now, or nil. Full batches of removals go first. Full
// batches of signups take turns with part-filled calls, and those with each other.
func (s *Tables[T]) Next(now time.Time, flush bool) *Call[T] {
	tables := s.inTurn[0]
	if len(tables) == 1 {
		return tables[0].Next(now, flush)
	}
	for _, t := range tables {
		t.releaseDue(now)
	}
	if s.InFlight() >= s.cfg.MaxInFlight {
		return nil
	}
	full := func(op event.Op) *Call[T] {
		return s.start(op, now, func(t *Table[T]) []*Entry[T] { return t.pickFull(op, now) })
	}
	if call := full(event.Unregister); call != nil {
		return call
	}
	backlog := slices.ContainsFunc(tables, func(t *Table[T]) bool { return t.hasFull(event.Register, now) })
	if !backlog || !s.fullTurn {
		if call := s.nextPartFilled(now, flush, backlog); call != nil {
			s.fullTurn = true
			return call
		}
	}
	s.fullTurn = false
	return full(event.Register)
}

func (s *Tables[T]) nextPartFilled(now time.Time, flush, backlog bool) *Call[T] {
	if now.Before(s.pacer.partFilledFrom()) {
		return nil
	}
	for _, op := range [...]event.Op{s.partTurn, 1 - s.partTurn} {
		call := s.start(op, now, func(t *Table[T]) []*Entry[T] {
			if t.hasFull(op, now) && !t.methods[op].isolating() {
				return nil
			}
			return t.pick(op, now, flush || backlog && op == event.Unregister)
		})
		if call != nil {
			s.partTurn = 1 - op
			s.pacer.notePartFilled(now)
			return call
		}
	}
	return nil
}

// start starts a call of the first table in turn that has entries to pick.
func (s *Tables[T]) start(op event.Op, now time.Time, pick func(*Table[T]) []*Entry[T]) *Call[T] {
	for i, t := range s.inTurn[op] {
		if entries := pick(t); len(entries) > 0 {
			s.inTurn[op] = append(slices.Delete(s.inTurn[op], i, i+1), t)
			return t.start(op, entries, now)
		}
	}
	return nil
}

// Wake is [Table.Wake] for them all.
func (s *Tables[T]) Wake(now time.Time) time.Time {
	wake := sooner(time.Time{}, s.pacer.partFilledFrom(), now)
	for _, t := range s.inTurn[0] {
		wake = sooner(wake, t.Wake(now), now)
	}
	return wake
}

func (s *Tables[T]) sum(count func(*Table[T]) int) (n int) {
	for _, t := range s.inTurn[0] {
		n += count(t)
	}
	return n
}

// Len returns the number of entries.
func (s *Tables[T]) Len() int { return s.sum((*Table[T]).Len) }

// Pending returns the number of deferred entries.
func (s *Tables[T]) Pending() int { return s.sum((*Table[T]).Pending) }

// InFlight returns the number of calls under way.
func (s *Tables[T]) InFlight() int { return s.sum((*Table[T]).InFlight) }

// Full reports whether the pending retries together have reached their limit.
func (s *Tables[T]) Full() bool { return s.Pending() >= s.cfg.MaxPending }

// Quiet reports whether no call is under way, and none can still land.
func (s *Tables[T]) Quiet(now time.Time) bool {
	return !slices.ContainsFunc(s.inTurn[0], func(t *Table[T]) bool { return !t.Quiet(now) })
}

// OldestCall returns when the oldest call under way began, or now if there is none.
func (s *Tables[T]) OldestCall(now time.Time) time.Time {
	oldest := now
	for _, t := range s.inTurn[0] {
		if began := t.OldestCall(now); began.Before(oldest) {
			oldest = began
		}
	}
	return oldest
}

// All yields every entry, in no order.
func (s *Tables[T]) All() iter.Seq[*Entry[T]] {
	return func(yield func(*Entry[T]) bool) {
		for _, t := range s.inTurn[0] {
			for e := range t.All() {
				if !yield(e) {
					return
				}
			}
		}
	}
}
