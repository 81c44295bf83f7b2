package batch

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
)

// backlog offers heldUp events of the failing operation and then flowing ones of
// the other, as the table has room for them.
type backlog struct {
	*rig
	failing         event.Op
	heldUp, flowing int
	offered         int
}

func (b *backlog) admit() {
	offer := [...]func(int){b.offer, b.remove}
	b.Park(b.now)
	for ; b.Room() > 0 && b.offered < b.heldUp+b.flowing; b.Park(b.now) {
		if b.offered++; b.offered <= b.heldUp {
			offer[b.failing](b.offered)
		} else {
			offer[1-b.failing](b.offered)
		}
	}
}

// work lets ten minutes pass. Calls take up to slowest, and so end in any order.
func (b *backlog) work(rng *rand.Rand, slowest time.Duration, failure Reply) {
	type reply struct {
		call *Call[int]
		at   time.Time
	}
	var replies []reply
	for end := b.now.Add(10 * time.Minute); b.now.Before(end); {
		b.admit()
		if call := b.Next(b.now, false); call != nil {
			replies = append(replies, reply{call, b.now.Add(time.Duration(rng.Int64N(int64(slowest))))})
			slices.SortFunc(replies, func(a, b reply) int { return a.at.Compare(b.at) })
			continue
		}
		if b.now = b.Wake(b.now); b.now.IsZero() {
			b.now = end
		}
		if len(replies) > 0 && !replies[0].at.After(b.now) {
			call := replies[0].call
			b.now, replies = replies[0].at, replies[1:]
			b.Complete(call, map[event.Op]Reply{b.failing: failure}[call.Op], b.now)
		}
	}
	for _, r := range replies {
		b.Complete(r.call, failure, b.now)
	}
	b.admit()
}

// requireParked fails the test unless the other operation's events are delivered,
// and the failing one's are all pending, with no attempt spent.
func (b *backlog) requireParked(t *testing.T, what string) {
	t.Helper()
	if b.delivered != b.flowing || b.Pending() != b.heldUp || len(b.rejected) > 0 {
		t.Fatalf("%s: %d delivered, %d of %d pending, %d given up", what, b.delivered, b.Pending(), b.heldUp, len(b.rejected))
	}
	for e := range b.All() {
		if e.Attempts > 0 {
			t.Fatalf("%s: an attempt was spent", what)
		}
	}
}

// requireRecovery fails the test unless everything is delivered within an hour of good calls.
func (b *backlog) requireRecovery(t *testing.T, what string) {
	t.Helper()
	b.run(time.Hour, 0, none)
	if b.delivered != b.heldUp+b.flowing {
		t.Fatalf("%s: %d of %d delivered afterwards", what, b.delivered, b.heldUp+b.flowing)
	}
}

var operationFailures = map[string]Reply{
	"server errors":    serverError,
	"refused set-up":   {Failed: true, Class: fbapi.Setup},
	"bad data":         {Failed: true, Class: fbapi.BadData},
	"its own limit":    {Failed: true, Class: fbapi.Throttled, OperationOnly: true, OperationWait: time.Hour},
	"too few to leave": {Failed: true, Class: fbapi.Setup, OperationOnly: true},
}

func TestFailingOperationMakesRoomForTheOther(t *testing.T) {
	for name, failure := range operationFailures {
		for _, failing := range []event.Op{event.Register, event.Unregister} {
			b := &backlog{rig: newRig(0), failing: failing, heldUp: 5000, flowing: 100}
			for range 60 {
				b.admit()
				b.answer(time.Second, func(call *Call[int]) Reply { return map[event.Op]Reply{failing: failure}[call.Op] })
			}
			b.Park(b.now)
			what := fmt.Sprintf("%s, %s", name, failing)
			b.requireParked(t, what)
			b.requireRecovery(t, what)
		}
	}
}

func TestFailingOperationIsParkedOnceTheOtherWorks(t *testing.T) {
	for name, failure := range operationFailures {
		for seed := range uint64(200) {
			rng := rand.New(rand.NewPCG(seed, 0))
			b := &backlog{rig: newRig(0), failing: event.Op(seed % 2), heldUp: 500 + rng.IntN(500), flowing: 10}
			b.cfg.BatchSize, b.cfg.MaxInFlight, b.cfg.BatchWait = 100, 1+rng.IntN(4), time.Millisecond<<rng.IntN(11)
			b.work(rng, time.Millisecond<<rng.IntN(13), failure)
			what := fmt.Sprintf("%s, seed %d", name, seed)
			b.requireParked(t, what)
			b.requireRecovery(t, what)
		}
	}
}

func TestOutageAfterGoodCallsParksNothingWhileThereIsRoom(t *testing.T) {
	b := &backlog{rig: newRig(0), failing: event.Register, heldUp: 10}
	b.remove(0)
	b.run(time.Minute, 0, none)
	b.work(rand.New(rand.NewPCG(1, 0)), time.Second, Reply{Failed: true, Class: fbapi.Setup})
	if b.delivered != 1 || b.Len() != 10 || b.Pending() > 0 {
		t.Errorf("%d delivered, and %d of %d pending", b.delivered, b.Pending(), b.Len())
	}
}
