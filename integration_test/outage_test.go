package integration_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// TestOutageHoldsEverything gives each hash two attempts, and outlasts them in
// every class of failure.
func TestOutageHoldsEverything(t *testing.T) {
	type outage struct {
		name, reason string
		failure      fbsim.Failure
	}
	common := []outage{
		{"server error", "transient", fbsim.Failure{HTTPStatus: 503}},
		{"web page", "transient", fbsim.Failure{HTML: true}},
		{"cut-off reply", "transient", fbsim.Failure{CutOff: true}},
		{"dropped connection", "transient", fbsim.Failure{Drop: true}},
		{"service down", "transient", fbsim.Failure{Code: 2}},
		{"throttled", "throttled", fbsim.Failure{Code: 4}},
		{"invalid parameter on every call", "bad_data", fbsim.Failure{Code: 100}},
	}
	own := map[hashing.Scheme][]outage{
		hashing.Connect: {{"bad signature", "setup", fbsim.Failure{Code: 104}}, {"retired", "setup", fbsim.Failure{Code: 12}}},
		hashing.Audiences: {
			{"expired token", "setup", fbsim.Failure{Code: 190}},
			{"terms not accepted", "setup", fbsim.Failure{Code: 200, Subcode: 1870090}},
			{"inaccessible audience", "setup", fbsim.Failure{Code: 100, Subcode: 33}},
		},
	}
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		for _, o := range append(own[scheme], common...) {
			t.Run(o.name, func(t *testing.T) {
				t.Parallel()
				s := newSite(t, scheme, 2, 2)
				s.sim.SetFaults(fbsim.Faults{Fail: o.failure})
				s.signUp(users(0, 1500)...)
				s.leave(users(1400, 1600)...)
				start := time.Now()
				worker := s.run("--retry-attempts", "2", "--retry-initial", "250ms", "--retry-max", "250ms")
				worker.reaches(1, "paused", `reason="`+o.reason+`"`)
				paused := s.sim.Stats().Calls
				until(t, "probes", func() bool { return s.sim.Stats().Calls >= paused+8 })

				// Each method probes at most every 187 ms, after about 20 calls in each generation to find the fault.
				if calls, limit := s.sim.Stats().Calls, 44*int(worker.metric("rebalances_total"))+int(time.Since(start)/(187*time.Millisecond/2)); calls > limit {
					t.Errorf("%d calls, want at most %d", calls, limit)
				}
				status, reason := worker.get("/readyz")
				if status != http.StatusOK || !strings.Contains(reason, o.reason) {
					t.Errorf("/readyz: %d %s", status, reason)
				}
				status, _ = worker.get("/livez")
				equal(t, "/livez", status, http.StatusOK)
				worker.exceeds(0, "oldest_undelivered_age_seconds", `operation="unregister"`)
				worker.exceeds(1000, "lag_records")

				s.sim.SetFaults(fbsim.Faults{})
				s.settleCleanly()
				worker.reaches(0, "paused")
				worker.reaches(0, "oldest_undelivered_age_seconds")
			})
		}
	})
}

// callTimes returns a hook that notes when calls arrive.
func callTimes() (hook func(fbsim.Op, []string), times func() []time.Time) {
	var mu sync.Mutex
	var seen []time.Time
	return func(fbsim.Op, []string) {
			mu.Lock()
			defer mu.Unlock()
			seen = append(seen, time.Now())
		}, func() []time.Time {
			mu.Lock()
			defer mu.Unlock()
			return seen
		}
}

func TestRetryAfterIsHonoured(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		hook, times := callTimes()
		s.sim.SetFaults(fbsim.Faults{Before: hook, Fail: fbsim.Failure{HTTPStatus: 429, RetryAfter: 3 * time.Second}})
		s.signUp(1)
		s.run()
		until(t, "a second call", func() bool { return len(times()) >= 2 })
		if gap := times()[1].Sub(times()[0]); gap < 3*time.Second {
			t.Errorf("the second call came after %s", gap)
		}
	})
}

func TestCallsPerSecondAreCapped(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.signUp(users(0, 21)...)
	start := time.Now()
	s.run("--batch-size", "1", "--max-calls-per-second", "5")
	s.settleCleanly()
	if took := time.Since(start); took < 4*time.Second {
		t.Errorf("21 calls took only %s", took)
	}
}

func TestRefusedAccountIsIsolated(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 3)
		s.sim.SetFaults(fbsim.Faults{Refuse: s.among(fbsim.Register, 500)})
		s.signUp(users(0, 1000)...)
		s.expect(false, 500)
		s.run("--batch-size", "1000", "--batch-wait", "1h")
		s.settle()
		letters := s.deadLetters()
		if len(letters) != 1 || letters[0] != (letter{Reason: "rejected", Hash: s.hash(500)}) {
			t.Errorf("dead letters: %+v", letters)
		}
	})
}

func TestInvalidAudienceRowsAreNeverCalledDelivered(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Audiences, 1)
	s.sim.SetFaults(fbsim.Faults{Invalid: s.among(fbsim.Register, 1, 11)})
	s.signUp(users(0, 10)...)
	s.expect(false, 1)
	worker := s.run()
	s.settle()
	worker.reaches(1, "dead_letters_total", `reason="rejected"`)

	s.sim.SetFaults(fbsim.Faults{Invalid: s.among(fbsim.Register, 1, 11), HideSamples: true})
	s.signUp(users(10, 20)...)
	s.expect(false, 11)
	s.settle()
	worker.says("invalid rows without naming them")
	worker.reaches(1, "events_total", `outcome="unverified"`)
	worker.reaches(18, "events_total", `outcome="delivered"`)
}

func TestRotatedSecretIsPickedUp(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		variable, value, rotate := "API_SECRET", credentials.Secret, s.sim.SetSecret
		if scheme == hashing.Audiences {
			variable, value, rotate = "ACCESS_TOKEN", credentials.AccessToken, s.sim.SetAccessToken
		}
		file := filepath.Join(t.TempDir(), "secret")
		must(t, os.WriteFile(file, []byte(value+"\n"), 0o600))
		s.set(variable+"=", variable+"_FILE="+file)
		worker := s.run()
		s.signUp(1)
		s.settle()

		rotate("rotated")
		s.signUp(2)
		worker.reaches(1, "paused", `reason="setup"`)
		must(t, os.WriteFile(file, []byte("rotated\n"), 0o600))
		s.settleCleanly()
	})
}
