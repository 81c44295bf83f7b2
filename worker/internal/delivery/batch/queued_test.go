package batch

import (
	"fmt"
	"testing"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

type unheard struct{}

func (unheard) Deferred(*Entry[int])          {}
func (unheard) Isolated(*Entry[int])          {}
func (unheard) GaveUp(*Entry[int], Outcome)   {}
func (unheard) Finished(*Entry[int], Outcome) {}

// queuedTable is fed from a queue for each operation.
type queuedTable struct {
	*Table[int]
	left [2]int
}

func newQueuedTable(signups, removals int) *queuedTable {
	hour := func(int) time.Duration { return time.Hour }
	cfg := Config{RemovalsFirst: true, BatchSize: 10, BatchWait: time.Hour, MaxInFlight: 1, MaxPending: 100, MaxAttempts: 9, RetryDelay: hour}
	return &queuedTable{New[int](cfg, NewPacer(PacerConfig{Pause: hour, LongPause: hour}), unheard{}), [2]int{signups, removals}}
}

// call makes the next call, and returns its operation's initial and its size. With omit, nothing arrives.
func (q *queuedTable) call(omit bool) string {
	now := time.Unix(1e9, 0)
	for op := range event.Op(2) {
		for n := min(q.RoomFor(op), q.left[op]); n > 0; n-- {
			q.left[op]--
			q.Offer(&Entry[int]{Fact: fact.Fact{Rank: fact.Rank{Op: op}, Hash: fmt.Sprint(op, q.left[op])}}, now)
		}
	}
	call := q.Next(now, false)
	if call == nil {
		return ""
	}
	var result Reply
	for _, e := range call.Entries {
		if omit {
			result.Missing = append(result.Missing, e.Hash)
		}
	}
	q.Complete(call, result, now)
	return fmt.Sprintf("%.1s%d ", call.Op, len(call.Entries))
}

func TestQueuedRemovalsGoFirst(t *testing.T) {
	q, calls := newQueuedTable(1000, 33), ""
	for range 6 {
		calls += q.call(false)
	}
	if want := "u10 u10 u10 r10 u3 r10 "; calls != want {
		t.Errorf("the calls are %s, want %s", calls, want)
	}
}

func TestPendingSignupsLeaveBoundedRoomForQueuedRemovals(t *testing.T) {
	q := newQueuedTable(1000, 0)
	for q.call(true) != "" {
	}
	q.left[event.Unregister] = 1000
	if q.call(true) != "u10 " {
		t.Error("pending signups hold the removals up")
	}
	for q.call(true) != "" {
	}
	if q.Len() > 200 {
		t.Errorf("the table has grown to %d entries", q.Len())
	}
}
