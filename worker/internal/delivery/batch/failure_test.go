package batch

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

var serverError = Reply{Failed: true, Class: fbapi.Transient}

func (r *rig) remove(id int) {
	r.Offer(&Entry[int]{Fact: fact.Fact{Rank: fact.Rank{Op: event.Unregister}, Hash: strconv.Itoa(id)}, Tag: id}, r.now)
}

func holds(call *Call[int], id int) bool {
	return slices.ContainsFunc(call.Entries, func(e *Entry[int]) bool { return e.Tag == id })
}

func TestAccountThatDrawsServerErrorsIsIsolated(t *testing.T) {
	r := newRig(0)
	r.cfg.MaxAttempts = 4
	for id := range 51 {
		r.remove(id)
	}
	answer := func(call *Call[int]) Reply {
		if holds(call, 0) {
			return serverError
		}
		return Reply{}
	}
	for id := 100; id < 130; id++ {
		r.offer(id)
		r.answer(time.Second, answer)
	}
	r.answer(time.Second, answer)
	if r.delivered != 80 || r.Len() != 1 || !r.Get("0").Pending() || !r.Get("0").Isolated() {
		t.Fatalf("%d delivered and %d left", r.delivered, r.Len())
	}
	// No removal has succeeded since, so this may be an outage.
	r.answer(24*time.Hour, answer)
	if len(r.rejected) > 0 || r.pacer.Failing(event.Unregister) {
		t.Fatalf("given up: %v; paused: %t", r.rejected, r.pacer.Failing(event.Unregister))
	}
	r.cfg.MaxAttempts = r.Get("0").Attempts + 1
	r.remove(200)
	r.answer(time.Second+time.Millisecond, answer)
	if r.delivered != 81 {
		t.Error("it holds up a later removal")
	}
	r.answer(2*time.Minute, answer)
	if !slices.Equal(r.rejected, []int{0}) {
		t.Errorf("after its attempts, given up: %v", r.rejected)
	}
}

func TestRefusedOperationIsProbedSparingly(t *testing.T) {
	r := newRig(0)
	r.remove(1)
	r.answer(6*time.Hour, func(*Call[int]) Reply { return Reply{Failed: true, Class: fbapi.Setup, OperationOnly: true} })
	if r.calls > 45 {
		t.Errorf("%d calls in six hours", r.calls)
	}
}

func TestFailingSizeIsRemembered(t *testing.T) {
	for _, largest := range []int{10, 100, 700} {
		r, failures := newRig(0), 0
		feed := func(rounds int, answer func(*Call[int]) Reply) {
			for next := r.delivered + r.Len(); rounds > 0; {
				for ; r.Room() > 0; next++ {
					r.offer(next)
				}
				if call := r.Next(r.now, false); call != nil {
					r.Complete(call, answer(call), r.now)
					rounds--
				} else {
					r.now = r.Wake(r.now)
				}
			}
		}
		feed(400, func(call *Call[int]) Reply {
			if len(call.Entries) > largest {
				failures++
				return serverError
			}
			return Reply{}
		})
		if failures > 20 || r.delivered < 400*largest/2 || len(r.rejected) > 0 {
			t.Errorf("up to %d rows: %d of 400 calls failed, and %d rows were delivered", largest, failures, r.delivered)
		}
		feed(800, func(*Call[int]) Reply { return Reply{} })
		if r.sizeLimit(event.Register) != 1000 {
			t.Errorf("up to %d rows: the size has grown back only to %d", largest, r.sizeLimit(event.Register))
		}
	}
}

func TestRemovalIsRepeatedOnceAnUnansweredSignupCannotLand(t *testing.T) {
	r := newRig(2)
	r.Complete(r.Next(r.now, true), Reply{Failed: true, Unanswered: true}, r.now)
	cutOff := r.now
	r.remove(0)
	r.remove(5)
	var sent [2][]time.Duration
	r.answer(time.Hour, func(call *Call[int]) Reply {
		for i, id := range []int{0, 5} {
			if holds(call, id) {
				sent[i] = append(sent[i], r.now.Sub(cutOff))
			}
		}
		return Reply{}
	})
	if len(sent[0]) != 2 || sent[0][0] > 2*time.Second || sent[0][1] < lateWindow || len(sent[1]) != 1 || r.Len() > 0 || !r.Quiet(r.now) {
		t.Errorf("the removals were sent after %v", sent)
	}
}
