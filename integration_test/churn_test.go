package integration_test

import (
	"context"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// maxLoad is the most events that load publishes.
const maxLoad = 1_000_000

// load has users come and go at random, perRound of them ten times a second,
// until maxLoad events are published or stop is called.
func (s *site) load(population, perRound int) (published *atomic.Int64, stop func()) {
	return s.loadWith(s.comeOrGo, population, perRound)
}

func (s *site) comeOrGo(id int) *kgo.Record {
	return s.events([]fbsim.Op{fbsim.Register, fbsim.Unregister}[rand.IntN(2)], id)[0]
}

// loadWith is load with the events that next makes for each user.
func (s *site) loadWith(next func(id int) *kgo.Record, population, perRound int) (published *atomic.Int64, stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	published = new(atomic.Int64)
	var publishing sync.WaitGroup
	publishing.Go(func() {
		for ; ctx.Err() == nil && published.Load() < maxLoad; time.Sleep(100 * time.Millisecond) {
			var records []*kgo.Record
			for range perRound {
				records = append(records, next(rand.IntN(population)))
			}
			if err := s.kafka.ProduceSync(context.WithoutCancel(ctx), records...).FirstErr(); err != nil {
				s.t.Errorf("publish: %v", err)
				return
			}
			published.Add(int64(perRound))
		}
	})
	stop = func() {
		cancel()
		publishing.Wait()
	}
	s.t.Cleanup(stop)
	return published, stop
}

// omissions makes calls fail in part. An audience cannot say which rows are
// missing, so one omission there retries a whole call.
func (s *site) omissions() fbsim.Faults {
	return fbsim.Faults{OmitRate: map[hashing.Scheme]float64{hashing.Connect: 0.2, hashing.Audiences: 0.002}[s.scheme]}
}

func (s *site) omitSome() { s.sim.SetFaults(s.omissions()) }

// awaitLanes waits until the workers own all the lanes between them, and each has some.
func awaitLanes(t *testing.T, lanes int, workers ...*process) {
	t.Helper()
	until(t, "the lanes to be shared out", func() bool {
		total := 0
		for _, worker := range workers {
			owned := int(worker.metric("owned_lanes"))
			total += owned
			if owned == 0 {
				return false
			}
		}
		return total == lanes
	})
}

func TestThreeWorkersUnderChurn(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 6, 6)
		s.omitSome()
		s.watchCommits()
		a, b, c := s.run(), s.run(), s.run()
		_, stopLoad := s.load(2000, 40)
		awaitLanes(t, 6, a, b, c)

		a.kill()
		a = s.run()
		awaitLanes(t, 6, a, b, c)

		b.stop()
		b = s.run()
		awaitLanes(t, 6, a, b, c)

		c.signal(syscall.SIGSTOP)
		awaitLanes(t, 6, a, b)
		c.signal(syscall.SIGCONT)
		awaitLanes(t, 6, a, b, c)

		stopLoad()
		s.settleAfterThaw()
		s.settleCleanly()
	})
}

// A session timeout beyond the test's patience shows that the lanes were handed
// over, and the count of rows that nothing had to be repeated.
func TestGracefulRestartRepeatsNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 4)
		s.set("SESSION_TIMEOUT=4m", "BATCH_SIZE=10")
		s.sim.SetFaults(fbsim.Faults{Latency: 20 * time.Millisecond})
		s.signUp(users(0, 1500)...)
		for range 3 {
			before := s.sim.Count()
			worker := s.run()
			until(t, "progress", func() bool { return s.sim.Count() > before || before == 1500 })
			worker.says("joined the group").stop()
		}
		s.run()
		s.settleCleanly()
		equal(t, "rows sent", s.sim.Stats().Rows, 1500)
	})
}

func TestShutdownWaitsForItsCallAndCommits(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		call := s.holdCall(fbsim.Faults{})
		s.signUp(1)
		worker := s.run("--shutdown-timeout", "2m")
		call.await()
		worker.signal(syscall.SIGTERM)
		until(t, "/readyz to fail", func() bool {
			status, reason := worker.get("/readyz")
			return status == http.StatusServiceUnavailable && reason == "shutting down\n"
		})
		equal(t, "committed before the reply", s.committedEvents(), 0)
		call.release()
		worker.wait(0)
		equal(t, "committed", s.committedEvents(), 1)
	})
}

func TestSlowCallCausesNoRebalance(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		s.sim.SetFaults(fbsim.Faults{Latency: 9 * time.Second})
		s.signUp(1)
		worker := s.run()
		s.settleCleanly()
		equal(t, "generations", worker.metric("rebalances_total"), 1)
		equal(t, "calls", s.sim.Stats().Calls, 1)
	})
}
