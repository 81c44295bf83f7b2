package integration_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func opposite(op fbsim.Op) fbsim.Op {
	if op == fbsim.Register {
		return fbsim.Unregister
	}
	return fbsim.Register
}

// TestNewestEventWinsOverARetry has an event wait for its retry while the
// opposite one arrives, and disturbs the worker between every two steps.
func TestNewestEventWinsOverARetry(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		for _, disturbance := range []string{"kill", "rebalance"} {
			t.Run(disturbance, func(t *testing.T) {
				t.Parallel()
				s := newSite(t, scheme, 2, 2)
				s.watchCommits()
				worker := s.run()
				disturb := func() {
					if disturbance == "kill" {
						worker.kill()
						worker = s.run()
					} else {
						next := s.run().says("joined the group")
						worker.stop()
						worker = next
					}
				}
				owned := func() { worker.reaches(2, "owned_lanes") }

				// Those who stay wait to be registered, and those who go to be
				// removed. Of each, half change their minds during the wait, and
				// half only after the retry was delivered.
				stay, goes := users(0, 8), users(8, 16)
				early := func(ids []int) []int { return ids[:4] }
				late := func(ids []int) []int { return ids[4:] }
				s.signUp(goes...)
				s.settle()
				omitSignup, omitRemoval := s.among(fbsim.Register, stay...), s.among(fbsim.Unregister, goes...)
				omit := func(op fbsim.Op, hash string) bool { return omitSignup(op, hash) || omitRemoval(op, hash) }

				// The first attempt is under way.
				call := s.holdCall(fbsim.Faults{Omit: omit})
				s.signUp(stay...)
				s.leave(goes...)
				call.during(disturbance, disturb)

				// The retries are stored.
				s.awaitCommit()
				disturb()
				owned()

				// The later events are published, but perhaps not read.
				s.leave(early(stay)...)
				s.signUp(early(goes)...)
				disturb()

				// They are delivered and committed.
				s.awaitCommit()
				disturb()
				owned()

				// A retry takes effect, but the worker has not heard so.
				call = s.holdCall(fbsim.Faults{})
				call.during(disturbance, disturb)

				// The retries were delivered, and then the later events come.
				eventually(t, "the retries", s.matches)
				s.leave(late(stay)...)
				s.signUp(late(goes)...)
				s.awaitCommit()
				disturb()
				owned()
				s.settleCleanly()
			})
		}
	})
}

// heldCall is a call that has taken effect, but is not answered yet.
type heldCall struct {
	t             *testing.T
	entered, free chan struct{}
}

// holdCall sets faults, and holds the reply to the next call.
func (s *site) holdCall(faults fbsim.Faults) *heldCall {
	h := &heldCall{s.t, make(chan struct{}), make(chan struct{})}
	var once sync.Once
	faults.After = func(fbsim.Op, []string) {
		first := false
		once.Do(func() { first = true })
		if first {
			close(h.entered)
			select {
			case <-h.free:
			case <-s.t.Context().Done():
			}
		}
	}
	s.sim.SetFaults(faults)
	return h
}

func (h *heldCall) await() {
	h.t.Helper()
	until(h.t, "a call", func() bool {
		select {
		case <-h.entered:
			return true
		default:
			return false
		}
	})
}

func (h *heldCall) release() { close(h.free) }

// during disturbs the worker while the call is held. A rebalance waits for the
// call, so there it is released once the newcomer has had time to ask for one.
func (h *heldCall) during(disturbance string, disturb func()) {
	h.t.Helper()
	h.await()
	if disturbance == "kill" {
		defer h.release()
	} else {
		time.AfterFunc(2*time.Second, h.release)
	}
	disturb()
}

// TestBacklogOfSeparateTopicsIsMerged publishes one whole topic before the
// other. The worker has no memory of events, so only merging can order them.
func TestBacklogOfSeparateTopicsIsMerged(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		for _, sizes := range [][]int32{{3, 3}, {6, 4}, {1, 5}} {
			for _, long := range []fbsim.Op{fbsim.Register, fbsim.Unregister} {
				t.Run(fmt.Sprint(sizes, long), func(t *testing.T) {
					t.Parallel()
					s := newSite(t, scheme, sizes...)
					first := s.events(opposite(long), users(0, 100)...)
					many := s.events(long, users(0, 6000)...)
					last := s.events(opposite(long), users(5900, 6000)...)
					s.publish(slices.Concat(first, last)...)
					s.publish(many...)
					s.run("--order-memory", "0", "--batch-size", "500")
					s.settleCleanly()
					equal(t, "hashes in two calls at once", s.sim.Stats().Overlaps, 0)
				})
			}
		}
	})
}

func TestEventPublishedAfterALaterOneIsStale(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 4, 2)
		var late [2][]*kgo.Record
		for round := range late {
			stayed, left := users(40*round, 40*round+20), users(40*round+20, 40*round+40)
			late[round] = slices.Concat(s.events(fbsim.Unregister, stayed...), s.events(fbsim.Register, left...))
			s.signUp(stayed...)
			s.leave(left...)
		}
		worker := s.run()
		s.settle()
		s.publish(late[0]...)
		s.settle()

		worker.kill()
		s.publish(late[1]...)
		s.run()
		s.settleCleanly()
		equal(t, "rows sent", s.sim.Stats().Rows, 80)
	})
}

func TestOneLaneOrdersEventsWithNoKey(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 5)
		s.keyless, s.kafka = true, s.client(kgo.RecordPartitioner(kgo.RoundRobinPartitioner()))
		s.set("LANES=1")
		a, b := s.run().says("joined the group"), s.run().says("joined the group")
		until(t, "one owner and one standby", func() bool { return a.metric("owned_lanes")+b.metric("owned_lanes") == 1 })
		for round := range 6 {
			s.signUp(users(0, 301)...)
			s.leave(users(50*round, 301)...)
		}
		s.settleCleanly()
		equal(t, "registered", s.sim.Count(), 250)
	})
}

func TestChangeOfAddress(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 2)})
		s.signUp(1, 2)
		s.run()
		s.awaitCommit()
		for _, id := range []int{1, 2} { // one is registered, and one waits for its retry
			s.publish(&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil,
				`{"type":"user.email_changed","previous_email":%q,"email":%q}`, address(id), address(id+10))})
		}
		s.expect(false, 1, 2)
		s.expect(true, 11, 12)
		s.awaitCommit()
		s.sim.SetFaults(fbsim.Faults{})
		s.settleCleanly()
	})
}
