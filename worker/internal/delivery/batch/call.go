package batch

import (
	"container/heap"
	"time"

	"connectsync/worker/event"
)

// Call is a batch that the caller must send and then pass to its table's Complete.
type Call[T any] struct {
	Table   *Table[T]
	Op      event.Op
	Entries []*Entry[T]

	number  uint64 // counts the calls of its method from 1
	started time.Time
	permit  permit
}

// method is the work of one operation.
type method[T any] struct {
	fresh, due list[T]
	entries    int // in the table, wherever they wait
	inFlight   int
	started    uint64
	// otherWorks says that a call of the other operation has succeeded since this
	// one last started a call with no failure before it.
	otherWorks bool
	isolation[T]
}

// Next returns a call to start now, or nil. With flush, part-filled batches
// do not wait for company.
func (t *Table[T]) Next(now time.Time, flush bool) *Call[T] {
	t.releaseDue(now)
	if len(t.calls) >= t.cfg.MaxInFlight {
		return nil
	}
	if t.fillsBatch(event.Unregister) {
		t.turn = event.Unregister
	}
	for range t.methods {
		op := t.turn
		t.turn = 1 - t.turn
		// A few removals take turns with a backlog of signups, so that a trickle cannot starve it.
		hurry := op == event.Unregister && t.fillsBatch(event.Register) && t.pacer.open(event.Register, now)
		if entries := t.pick(op, now, flush || hurry); len(entries) > 0 {
			return t.start(op, entries, now)
		}
	}
	return nil
}

func (t *Table[T]) releaseDue(now time.Time) {
	for len(t.waiting) > 0 && !t.waiting[0].due.After(now) {
		e := heap.Pop(&t.waiting).(*Entry[T])
		m := &t.methods[e.Op]
		if e.isolated {
			m.isolated.pushBack(e)
		} else {
			m.due.pushByDue(e)
		}
	}
}

// hasFull reports whether a full batch of op could start now.
func (t *Table[T]) hasFull(op event.Op, now time.Time) bool {
	m := &t.methods[op]
	m.dropEmptyHalves()
	return m.fresh.len+m.due.len >= t.sizeLimit(op) && len(m.halves) == 0 && !m.allFailing() && t.pacer.open(op, now)
}

func (t *Table[T]) pickFull(op event.Op, now time.Time) []*Entry[T] {
	if !t.hasFull(op, now) {
		return nil
	}
	return t.methods[op].takeBatch(t.sizeLimit(op))
}

// fillsBatch reports whether a caller with queues has a backlog of op.
func (t *Table[T]) fillsBatch(op event.Op) bool {
	return t.cfg.RemovalsFirst && t.methods[op].fresh.len >= t.sizeLimit(op)
}

func (t *Table[T]) pick(op event.Op, now time.Time, flush bool) []*Entry[T] {
	m, size := &t.methods[op], t.sizeLimit(op)
	if !t.pacer.open(op, now) {
		return nil
	}
	if m.allFailing() {
		return m.probe(now)
	}
	if entries := m.isolate(size, now); entries != nil {
		return entries
	}
	queued := m.fresh.len + m.due.len
	ready := queued >= size || queued > 0 && (flush || !now.Before(m.waitingSince().Add(t.cfg.BatchWait)))
	if !ready || m.isolated.len > 0 && m.started%isolatedEvery == 0 {
		return m.isolated.take(nil, 1)
	}
	return m.takeBatch(size)
}

// takeBatch lets retries and fresh events each count on half of a batch, so that neither starves.
func (m *method[T]) takeBatch(size int) []*Entry[T] {
	entries := make([]*Entry[T], 0, min(size, m.fresh.len+m.due.len))
	entries = m.fresh.take(entries, size-min(m.due.len, (size+int(m.started%2))/2))
	return m.due.take(entries, size-len(entries))
}

// isolatedEvery leaves most calls to the batches, however many accounts are sent alone.
const isolatedEvery = 4

func (t *Table[T]) sizeLimit(op event.Op) int { return t.pacer.ops[op].size.of(t.cfg.BatchSize) }

// waitingSince returns when the open batch got its first entry, or the zero
// time if it has none.
func (m *method[T]) waitingSince() time.Time {
	var since time.Time
	for _, head := range [...]*Entry[T]{m.fresh.head, m.due.head} {
		if head != nil && (since.IsZero() || head.Due.Before(since)) {
			since = head.Due
		}
	}
	return since
}

func (t *Table[T]) start(op event.Op, entries []*Entry[T], now time.Time) *Call[T] {
	m := &t.methods[op]
	m.started++
	m.inFlight++
	if !t.pacer.Failing(op) && m.refusals == 0 {
		m.otherWorks = false
	}
	for _, e := range entries {
		e.inFlight = true
	}
	call := &Call[T]{Table: t, Op: op, Entries: entries, number: m.started, started: now, permit: t.pacer.enter(op, now)}
	t.calls = append(t.calls, call)
	return call
}

// Wake returns the first moment after now at which time alone may give Next
// something to return, or the zero time if there is none.
func (t *Table[T]) Wake(now time.Time) time.Time {
	var wake time.Time
	consider := func(at time.Time) { wake = sooner(wake, at, now) }
	consider(t.pacer.until)
	if len(t.waiting) > 0 {
		// A due retry matters only once it can close a batch, so falling due is
		// noticed in steps rather than one entry at a time.
		consider(t.waiting[0].due.Add(min(t.cfg.BatchWait, dueStep)))
	}
	for op := range t.methods {
		m := &t.methods[op]
		consider(t.pacer.ops[op].until)
		consider(t.pacer.named[op])
		consider(m.probeAt)
		if since := m.waitingSince(); !since.IsZero() {
			consider(since.Add(t.cfg.BatchWait))
		}
	}
	return wake
}

// sooner returns at if that is after now and before wake, which may be zero.
func sooner(wake, at, now time.Time) time.Time {
	if at.After(now) && (wake.IsZero() || at.Before(wake)) {
		return at
	}
	return wake
}

const dueStep = 10 * time.Millisecond
