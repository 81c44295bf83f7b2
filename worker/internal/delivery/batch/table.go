// Package batch decides what is sent when: batches, retries, the isolation of
// bad accounts, and pauses. It has no sockets, goroutines or clock, and is not safe for
// concurrent use. The worker, backfill and replay all drive it.
package batch

import (
	"container/heap"
	"iter"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// Outcome is how an entry left the table.
type Outcome uint8

// The outcomes. The last two are dead letters.
const (
	Delivered Outcome = iota
	Overtaken         // by a newer fact that arrived after it
	Stale             // a newer fact had arrived before it
	Duplicate         // the table already holds this very event
	Exhausted         // not confirmed at any attempt
	Rejected          // the destination refuses this very account
)

// DeadLetter reports whether the entry was set aside.
func (o Outcome) DeadLetter() bool { return o >= Exhausted }

func (o Outcome) String() string {
	return [...]string{"delivered", "overtaken", "stale", "duplicate", "exhausted", "rejected"}[o]
}

// Listener hears what becomes of entries. Its methods must not call the table.
type Listener[T any] interface {
	// Deferred says that e now waits for another try.
	Deferred(e *Entry[T])
	// Isolated says that e makes calls fail while others succeed, and is now sent alone.
	Isolated(e *Entry[T])
	// GaveUp says that e will not be sent again. It stays in the table, where a
	// newer fact can still replace it, until DeadLetterStored is called.
	GaveUp(e *Entry[T], why Outcome)
	// Finished says that e has left the table.
	Finished(e *Entry[T], how Outcome)
}

// Config sizes a table.
type Config struct {
	BatchSize   int
	BatchWait   time.Duration
	MaxInFlight int
	MaxPending  int
	MaxAttempts int
	// RemovalsFirst suits a caller that has a queue of its own for each operation.
	RemovalsFirst bool
	// Judge, if set, may drop a fact that meets another for its address, and may change
	// its rank. Otherwise the last that is offered is the newest.
	Judge func(arrival, held *fact.Fact) (how Outcome, drop bool)
	// LateWindow is how long after a call has ended without an answer the
	// destination may still act on it.
	LateWindow time.Duration
	// RetryDelay gives the wait after the nth attempt, counted from 1.
	RetryDelay func(n int) time.Duration
	// Shuffle has the signature of rand.Shuffle.
	Shuffle func(n int, swap func(i, j int))
}

// Table holds the newest undelivered fact of each address.
type Table[T any] struct {
	Audience Audience

	cfg      Config
	batches  int // how many batches' worth of each operation a caller with queues may add
	pacer    *Pacer
	listener Listener[T]

	entries    map[string]*Entry[T]
	methods    [2]method[T]
	waiting    retryHeap[T]
	pending    int
	calls      []*Call[T] // under way, oldest first
	turn       event.Op   // the method that is asked first for the next call
	doubts     doubts
	inputEnded bool
}

// New returns an empty table. The pacer may outlive it.
func New[T any](cfg Config, pacer *Pacer, listener Listener[T]) *Table[T] {
	return &Table[T]{cfg: cfg, batches: 2, pacer: pacer, listener: listener, entries: map[string]*Entry[T]{}}
}

// Room returns how many more fresh facts the table wants. Two batches' worth
// ensures that one method's batch can fill.
func (t *Table[T]) Room() int {
	if t.Full() {
		return 0
	}
	return max(0, 2*t.cfg.BatchSize-t.methods[0].fresh.len-t.methods[1].fresh.len)
}

// RoomFor is Room for a caller with queues. At the limit of the pending retries,
// an operation that has less than half of them need not wait.
func (t *Table[T]) RoomFor(op event.Op) int {
	if m := &t.methods[op]; !t.Full() || 2*m.entries < t.cfg.MaxPending {
		return max(0, t.batches*t.cfg.BatchSize-m.fresh.len)
	}
	return 0
}

// Full reports whether the pending retries have reached their limit.
func (t *Table[T]) Full() bool { return t.pending >= t.cfg.MaxPending }

// Len returns the number of addresses that have an entry.
func (t *Table[T]) Len() int { return len(t.entries) }

// Pending returns the number of deferred entries.
func (t *Table[T]) Pending() int { return t.pending }

// InFlight returns the number of calls under way.
func (t *Table[T]) InFlight() int { return len(t.calls) }

// OldestCall returns when the oldest call under way began, or now if there is none.
func (t *Table[T]) OldestCall(now time.Time) time.Time {
	if len(t.calls) == 0 {
		return now
	}
	return t.calls[0].started
}

// Get returns the entry of hash that is, or will next be, sent.
func (t *Table[T]) Get(hash string) *Entry[T] { return t.entries[hash] }

// All yields every entry, in no order.
func (t *Table[T]) All() iter.Seq[*Entry[T]] {
	return func(yield func(*Entry[T]) bool) {
		for _, e := range t.entries {
			if !yield(e) || e.successor != nil && !yield(e.successor) {
				return
			}
		}
	}
}

// Offer adds a fresh fact. Whichever of it and the address's present entry is
// the older is finished.
func (t *Table[T]) Offer(e *Entry[T], now time.Time) {
	e.Due = now
	t.insert(e)
}

// Restore adds a retry that an earlier owner deferred, with Attempts and Due set.
func (t *Table[T]) Restore(e *Entry[T]) {
	t.markPending(e)
	t.insert(e)
}

func (t *Table[T]) insert(e *Entry[T]) {
	present := t.entries[e.Hash]
	if present == nil {
		t.enter(e)
		return
	}
	newest := present
	if present.successor != nil {
		newest = present.successor
	}
	if t.cfg.Judge != nil {
		if how, drop := t.cfg.Judge(&e.Fact, &newest.Fact); drop {
			t.release(e, how)
			return
		}
	}
	if present.inFlight {
		// Two calls for one hash could take effect in either order.
		if present.successor != nil {
			t.release(present.successor, Overtaken)
		}
		present.successor = e
		return
	}
	if !e.pending && !present.pending {
		e.Due = present.Due // or an address that keeps changing would never be sent
	}
	t.finish(present, Overtaken)
	t.enter(e)
}

func (t *Table[T]) enter(e *Entry[T]) {
	t.entries[e.Hash] = e
	t.methods[e.Op].entries++
	if e.pending {
		heap.Push(&t.waiting, e)
		return
	}
	t.methods[e.Op].fresh.pushByDue(e)
}

// DeadLetterStored finishes an entry that was given up, once its dead letter is safe.
func (t *Table[T]) DeadLetterStored(e *Entry[T], why Outcome) {
	if t.entries[e.Hash] == e {
		t.finish(e, why)
	}
}

// finish takes e out of the table and lets its successor in.
func (t *Table[T]) finish(e *Entry[T], how Outcome) {
	if e.list != nil {
		e.list.remove(e)
	} else if e.heapIndex > 0 {
		heap.Remove(&t.waiting, e.heapIndex-1)
	}
	delete(t.entries, e.Hash)
	t.methods[e.Op].entries--
	t.release(e, how)
	if next := e.successor; next != nil {
		e.successor = nil
		t.enter(next)
	}
}

func (t *Table[T]) release(e *Entry[T], how Outcome) {
	if e.pending {
		t.pending--
	}
	t.listener.Finished(e, how)
}

func (t *Table[T]) markPending(e *Entry[T]) {
	if !e.pending {
		e.pending = true
		t.pending++
	}
}
