//go:build soak

package integration_test

import (
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// TestSoak has three workers deliver a million events for 200,000 users, while
// one of them is killed or frozen 50 times. Between those the API takes turns at omitting
// hashes, refusing one operation, failing for a few accounts, and acting on
// calls after they have timed out.
func TestSoak(t *testing.T) { soak(t, false) }

func TestSoakWithTheDirectory(t *testing.T) { soak(t, true) }

func soak(t *testing.T, directory bool) {
	const events, kills = maxLoad, 50
	patience = 10 * time.Minute
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 6, 6)
		s.set("API_TIMEOUT=3s", "LATE_CALL_WINDOW=10s")
		if directory {
			s.withDirectory()
		} else {
			s.watchCommits()
		}
		disks := []string{t.TempDir(), t.TempDir(), t.TempDir()}
		run := func(i int) *process { return s.run("--state-dir", disks[i]) }
		workers := []*process{run(0), run(1), run(2)}
		published, stopLoad := s.load(200_000, 250)
		faults := s.soakFaults()
		for kill := 1; kill <= kills; kill++ {
			s.sim.SetFaults(faults[kill%len(faults)])
			if directory {
				// activeOf would wait until no pause is reported, and the faults cause some.
				until(t, "an active worker", func() bool {
					return slices.ContainsFunc(workers, func(w *process) bool { return w.metric("owned_lanes") == 6 })
				})
			} else {
				awaitLanes(t, 6, workers...)
			}
			until(t, "more events", func() bool { return published.Load() >= int64(kill*events/(kills+1)) })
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
		until(t, "the last event", func() bool { return published.Load() >= events })
		stopLoad()
		s.sim.SetFaults(fbsim.Faults{})
		s.settleAfterThaw()
		equal(t, "dead letters", len(s.read(s.deadTopic())), 0)
		t.Logf("%d events, %d kills and freezes, %d addresses: none wrong; %+v", published.Load(), kills, len(s.want), s.sim.Stats())
	})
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
