package batch

import (
	"maps"
	"time"

	"connectsync/worker/event"
)

// doubts remembers the calls that the destination has not answered, by operation.
// It may still act on one after a later call for the same address, so the
// opposite operation is repeated once the doubt is over.
type doubts struct {
	byHash [2]map[string]time.Time // when an address's call can no longer land
	anyone [2]time.Time            // the same, of calls whose addresses are unknown
	latest [2]time.Time
	pruned time.Time
}

// Doubt says that a call of op which held hash may land until a time.
func (t *Table[T]) Doubt(op event.Op, hash string, until time.Time) {
	d := &t.doubts
	if d.byHash[op] == nil {
		d.byHash[op] = map[string]time.Time{}
	}
	if until.After(d.byHash[op][hash]) {
		d.byHash[op][hash] = until
	}
	extend(&d.latest[op], until)
}

// DoubtAll is Doubt for every hash.
func (t *Table[T]) DoubtAll(op event.Op, until time.Time) {
	extend(&t.doubts.anyone[op], until)
	extend(&t.doubts.latest[op], until)
}

// InDoubt reports whether a call of op for hash could still land at a time.
func (t *Table[T]) InDoubt(op event.Op, hash string, at time.Time) bool {
	return at.Before(t.doubts.latest[op]) && at.Before(t.doubtEnds(op, hash))
}

func (t *Table[T]) doubtEnds(op event.Op, hash string) time.Time {
	until := t.doubts.byHash[op][hash]
	extend(&until, t.doubts.anyone[op])
	return until
}

// DoubtsEnd returns, for each operation, when its last unanswered call can no longer land.
func (t *Table[T]) DoubtsEnd() [2]time.Time { return t.doubts.latest }

// Quiet reports whether no call is under way, and none can still land.
func (t *Table[T]) Quiet(now time.Time) bool {
	return len(t.calls) == 0 && !now.Before(t.doubts.latest[0]) && !now.Before(t.doubts.latest[1])
}

// pruneDoubts forgets the calls that could no longer land when the oldest call under way began.
func (t *Table[T]) pruneDoubts(now time.Time) {
	d, oldestCall := &t.doubts, t.OldestCall(now)
	if oldestCall.Sub(d.pruned) < t.cfg.LateWindow {
		return
	}
	d.pruned = oldestCall
	for op := range d.byHash {
		maps.DeleteFunc(d.byHash[op], func(_ string, until time.Time) bool { return until.Before(oldestCall) })
		if len(d.byHash[op]) == 0 {
			d.byHash[op] = nil
		}
	}
}
