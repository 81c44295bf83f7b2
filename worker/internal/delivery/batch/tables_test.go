package batch

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// audiences runs tables a, b and c, with batches of ten, on a clock of their own.
type audiences struct {
	*Tables[int]
	now     time.Time
	offered int
}

func newAudiences(partFilled int) *audiences {
	r := &audiences{now: time.Unix(1e9, 0)}
	curve := Curve(time.Second, time.Minute)
	r.Tables = NewTables[int](Config{BatchSize: 10, BatchWait: 30 * time.Second, MaxInFlight: 1, MaxPending: 1000, RemovalsFirst: true, RetryDelay: curve},
		NewPacer(PacerConfig{Pause: curve, LongPause: curve, PartFilled: partFilled, PartFilledIn: 5 * time.Minute}), new(rig))
	r.Divide([]Audience{{ID: "a"}, {ID: "b"}, {ID: "c"}})
	return r
}

func (r *audiences) offer(op event.Op, n int, ids ...string) {
	for _, id := range ids {
		for range n {
			r.offered++
			r.Of(id).Offer(&Entry[int]{Fact: fact.Fact{Rank: fact.Rank{Op: op}, Hash: strconv.Itoa(r.offered)}}, r.now)
		}
	}
}

// calls answers every call that can start now, and names each by its audience, operation and size.
func (r *audiences) calls(answer func(*Call[int]) Reply) (made []string) {
	for call := r.Next(r.now, false); call != nil; call = r.Next(r.now, false) {
		made = append(made, fmt.Sprint(call.Table.Audience.ID, "+-"[call.Op:call.Op+1], len(call.Entries)))
		call.Table.Complete(call, answer(call), r.now)
	}
	return made
}

func accept(*Call[int]) Reply { return Reply{} }

func TestFullRemovalsGoFirstAndTheRestTakeTurns(t *testing.T) {
	r := newAudiences(0)
	r.offer(event.Register, 20, "a", "b")
	r.offer(event.Register, 1, "c")
	r.offer(event.Unregister, 2, "a", "b")
	r.offer(event.Unregister, 20, "c")
	r.now = r.now.Add(time.Minute)
	if got := strings.Join(r.calls(accept), " "); got != "c-10 c-10 c+1 a+10 a-2 b+10 b-2 a+10 b+10" {
		t.Errorf("the calls are %s", got)
	}
}

func TestPartFilledCallsStayWithinTheBudgetAndStarveNobody(t *testing.T) {
	r := newAudiences(20)
	var starts []time.Time
	turns := map[string]int{}
	for end := r.now.Add(time.Hour); r.now.Before(end); r.now = r.now.Add(time.Second) {
		if r.now.Second() == 0 {
			r.offer(event.Register, 1, "b", "c")
			r.offer(event.Unregister, 1, "a", "b", "c")
			r.offer(event.Register, 10, "a")
		}
		for _, call := range r.calls(accept) {
			if turns[call[:2]]++; !strings.HasSuffix(call, "10") {
				starts = append(starts, r.now)
			}
		}
	}
	for i := 20; i < len(starts); i++ {
		if starts[i].Sub(starts[i-20]) < 5*time.Minute {
			t.Fatalf("21 part-filled calls in %s", starts[i].Sub(starts[i-20]))
		}
	}
	for _, queue := range []string{"a-", "b-", "c-", "b+", "c+"} {
		if turns[queue] < 36 || turns["a+"] != 60 {
			t.Fatalf("the calls are %v", turns)
		}
	}
}

func TestOnlyARateLimitHoldsTheOtherAudiences(t *testing.T) {
	for want, refusal := range map[string]Reply{
		"a+10 b+10 c+10 b-1":  {Failed: true, Class: fbapi.Setup},
		"a+10":                {Failed: true, Class: fbapi.Throttled},
		"a+10 b-1":            {Failed: true, Class: fbapi.Throttled, OperationOnly: true},
		"a+10 b-1 and a wait": {OperationWait: time.Hour},
	} {
		r := newAudiences(0)
		r.offer(event.Register, 10, "a", "b", "c")
		got := r.calls(func(c *Call[int]) Reply { return map[string]Reply{"a": refusal}[c.Table.Audience.ID] })
		r.Of("b").Offer(&Entry[int]{Fact: fact.Fact{Rank: fact.Rank{Op: event.Unregister}}}, r.now.Add(-time.Minute))
		got = append(got, r.calls(accept)...)
		if strings.Join(got, " ") != strings.TrimSuffix(want, " and a wait") || !r.Wake(r.now).After(r.now) {
			t.Errorf("after %+v the calls are %v", refusal, got)
		}
	}
}
