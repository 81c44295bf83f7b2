//go:build soak

package integration_test

import (
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// TestSoak has three workers deliver a million events for 200,000 users, while
// one of them is killed or frozen 50 times. Between those the API takes turns at omitting
// hashes, refusing one operation, failing for a few accounts, and acting on
// calls after they have timed out.
func TestSoak(t *testing.T) { soak(t, false) }

func TestSoakWithTheDirectory(t *testing.T) { soak(t, true) }

const soakUsers, soakKills = 200_000, 50

func init() { patience = 10 * time.Minute }

func soak(t *testing.T, directory bool) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 6, 6)
		if directory {
			s.withDirectory()
		} else {
			s.watchCommits()
		}
		events := s.soak(directory, s.comeOrGo, s.soakFaults(), nil)
		s.settleAfterThaw()
		equal(t, "dead letters", len(s.read(s.deadTopic())), 0)
		t.Logf("%d events, %d kills and freezes, %d addresses: none wrong; %+v", events, soakKills, len(s.want), s.sim.Stats())
	})
}

// soak returns once the events are published and the faults are over. change, unless
// nil, changes the settings halfway, and in the end every worker has the new ones.
func (s *site) soak(directory bool, next func(id int) *kgo.Record, faults []fbsim.Faults, change func()) (events int64) {
	t := s.t
	s.set("API_TIMEOUT=3s", "LATE_CALL_WINDOW=10s")
	disks := []string{t.TempDir(), t.TempDir(), t.TempDir()}
	run := func(i int) *process { return s.run("--state-dir", disks[i]) }
	workers := []*process{run(0), run(1), run(2)}
	published, stopLoad := s.loadWith(next, soakUsers, 250)
	var outdated []*process
	for kill := 1; kill <= soakKills; kill++ {
		s.sim.SetFaults(faults[kill%len(faults)])
		if change != nil && kill == soakKills/2 {
			change()
			outdated = slices.Clone(workers)
		}
		if directory {
			// activeOf would wait until no pause is reported, and the faults cause some.
			until(t, "an active worker", func() bool {
				return slices.ContainsFunc(workers, func(w *process) bool { return w.metric("owned_lanes") == 6 })
			})
		} else {
			awaitLanes(t, 6, workers...)
		}
		until(t, "more events", func() bool { return published.Load() >= int64(kill*maxLoad/(soakKills+1)) })
		time.Sleep(rand.N(time.Second))
		victim := rand.IntN(len(workers))
		if directory && kill%2 == 0 {
			victim = max(0, slices.IndexFunc(workers, func(w *process) bool { return w.metric("owned_lanes") == 6 }))
		}
		if kill%4 == 0 {
			s.freeze(workers[victim], slices.Delete(slices.Clone(workers), victim, victim+1))
		} else {
			workers[victim].kill()
			workers[victim] = run(victim)
		}
	}
	for _, old := range outdated {
		old.kill()
	}
	until(t, "the last event", func() bool { return published.Load() >= maxLoad })
	stopLoad()
	s.sim.SetFaults(fbsim.Faults{})
	return published.Load()
}

// freeze stops a worker until the others own every lane.
func (s *site) freeze(frozen *process, others []*process) {
	frozen.signal(syscall.SIGSTOP)
	until(s.t, "the others to take over", func() bool { return others[0].metric("owned_lanes")+others[1].metric("owned_lanes") == 6 })
	time.Sleep(rand.N(2 * time.Second))
	frozen.signal(syscall.SIGCONT)
}

func (s *site) soakFaults() []fbsim.Faults {
	refuse := func(refused fbsim.Op) fbsim.Faults {
		return fbsim.Faults{FailIf: func(op fbsim.Op, _ []string) fbsim.Failure {
			return map[fbsim.Op]fbsim.Failure{refused: {HTTPStatus: 503}}[op]
		}}
	}
	bad := s.among(fbsim.Unregister, users(0, 100)...)
	failForSome := fbsim.Faults{FailIf: func(op fbsim.Op, hashes []string) fbsim.Failure {
		if slices.ContainsFunc(hashes, func(hash string) bool { return bad(op, hash) }) {
			return fbsim.Failure{HTTPStatus: 500}
		}
		return fbsim.Failure{}
	}}
	landLate := fbsim.Faults{Before: func(fbsim.Op, []string) {
		if rand.IntN(10) == 0 {
			time.Sleep(5 * time.Second)
		}
	}}
	return []fbsim.Faults{landLate, s.omissions(), refuse(fbsim.Register), s.omissions(), failForSome, s.omissions(), refuse(fbsim.Unregister)}
}
