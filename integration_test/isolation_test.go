package integration_test

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func TestAccountThatDrawsServerErrorsHoldsUpNobody(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		s.signUp(users(0, 51)...)
		worker := s.run()
		s.settle()
		s.sim.SetFaults(fbsim.Faults{FailIf: func(op fbsim.Op, hashes []string) fbsim.Failure {
			if op == fbsim.Unregister && slices.Contains(hashes, s.hash(0)) {
				return map[hashing.Scheme]fbsim.Failure{hashing.Connect: {Code: 1}, hashing.Audiences: {HTTPStatus: 500}}[scheme]
			}
			return fbsim.Failure{}
		}})
		s.leave(users(0, 51)...)
		s.expect(true, 0)
		next := 100
		eventually(t, "the other removals, while signups trickle in", func() error {
			s.signUp(next)
			next++
			if slices.ContainsFunc(users(1, 51), func(id int) bool { return s.sim.Has(s.hash(id)) }) {
				return errors.New("some are still registered")
			}
			return nil
		})
		s.awaitCommit()
		must(t, s.matches())
		worker.says("retried alone")
		worker.exceeds(0, "oldest_undelivered_age_seconds", `operation="unregister"`)
		until(t, "status to show the one removal", func() bool {
			return strings.Contains(s.command("status").wait(0).stdout.String(), "removals: 1")
		})

		s.sim.SetFaults(fbsim.Faults{})
		s.expect(false, 0)
		s.settleCleanly()
	})
}

func TestRefusedOperationHoldsUpNoOther(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		for name, c := range map[string]struct {
			refused fbsim.Op
			failure fbsim.Failure
		}{
			"signups are bad data":     {fbsim.Register, fbsim.Failure{Code: 100}},
			"removals fail":            {fbsim.Unregister, fbsim.Failure{HTTPStatus: 503}},
			"removals are not allowed": {fbsim.Unregister, fbsim.Failure{Code: 200, Subcode: 1870047}},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s := newSite(t, scheme, 1)
				held, flowing := users(0, 5000), users(5000, 5050)
				s.set("BATCH_SIZE=1000", "RETRY_ATTEMPTS=1")
				worker := s.run()
				if c.refused == fbsim.Register {
					s.signUp(flowing...)
				} else {
					s.signUp(held...)
				}
				s.settle()
				// With slow calls, the other operation succeeds before this one counts as held up.
				s.sim.SetFaults(fbsim.Faults{Latency: 100 * time.Millisecond, FailIf: func(op fbsim.Op, _ []string) fbsim.Failure {
					return map[fbsim.Op]fbsim.Failure{c.refused: c.failure}[op]
				}})
				s.do(c.refused, held...)
				s.do(opposite(c.refused), flowing...)
				s.awaitCommit()
				for _, id := range flowing {
					equal(t, "registered", s.sim.Has(s.hash(id)), c.refused == fbsim.Unregister)
				}
				worker.reaches(5000, "pending_retries")
				worker.exceeds(0, "paused")

				s.sim.SetFaults(fbsim.Faults{})
				s.settleCleanly()
				worker.reaches(0, "paused")
			})
		}
	})
}

func TestInheritedRetriesPastTheLimitWaitInTheJournal(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 2)
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.signUp(users(0, 12_000)...)
	first := s.run("--retry-initial", "1h", "--retry-max", "1h")
	s.awaitCommit()
	first.stop()
	s.leave(users(0, 100)...)

	var tried sync.Map
	s.sim.SetFaults(fbsim.Faults{Omit: func(_ fbsim.Op, hash string) bool {
		tried.Store(hash, true)
		return true
	}})
	heir := s.run("--max-pending", "100")
	heir.reaches(12_000, "pending_retries")
	heir.exceeds(6000, "retries_total")
	held := 0
	for range tried.Range {
		held++
	}
	if held > 6000 {
		t.Errorf("it holds %d retries", held)
	}
	s.sim.SetFaults(fbsim.Faults{})
	s.settleCleanly()
}
