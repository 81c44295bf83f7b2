package batch

import (
	"maps"
	"time"

	"connectsync/worker/event"
)

// lateCalls remembers the calls that ended without an answer. The destination
// may still act on one, after a later call for the same address.
type lateCalls struct {
	window time.Duration
	until  [2]map[string]time.Time // by operation and hash: when it can no longer land
	latest time.Time
	pruned time.Time
	// signupsUntil covers an earlier owner's calls, whose addresses are unknown.
	signupsUntil time.Time
}

// ExpectLate says that a call which held hash has just ended without an answer.
func (t *Table[T]) ExpectLate(op event.Op, hash string, now time.Time) {
	l := &t.late
	if l.until[op] == nil {
		l.until[op] = map[string]time.Time{}
	}
	l.latest = now.Add(l.window)
	l.until[op][hash] = l.latest
}

// ExpectLateSignups says that an earlier owner may have left calls under way.
// Every removal is then repeated once those can no longer land.
func (t *Table[T]) ExpectLateSignups(now time.Time) {
	t.late.signupsUntil = now.Add(t.late.window)
	t.late.latest = t.late.signupsUntil
}

// LateUntil returns when an unanswered call of op for hash can no longer land.
func (t *Table[T]) LateUntil(op event.Op, hash string) time.Time {
	until := t.late.until[op][hash]
	if op == event.Register {
		extend(&until, t.late.signupsUntil)
	}
	return until
}

// Quiet reports whether no call is under way, and none can still land.
func (t *Table[T]) Quiet(now time.Time) bool { return len(t.calls) == 0 && !now.Before(t.late.latest) }

// prune forgets the calls that could no longer land when the oldest call under way began.
func (l *lateCalls) prune(oldestCall time.Time) {
	if oldestCall.Sub(l.pruned) < l.window {
		return
	}
	l.pruned = oldestCall
	for op := range l.until {
		if maps.DeleteFunc(l.until[op], func(_ string, until time.Time) bool { return until.Before(oldestCall) }); len(l.until[op]) == 0 {
			l.until[op] = nil
		}
	}
}
