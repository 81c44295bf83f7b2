package integration_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker"
)

// lateCall is the first call that the API gets. It takes effect only once it is released.
type lateCall struct {
	t             *testing.T
	op            atomic.Pointer[fbsim.Op]
	release       func()
	freed, landed atomic.Bool
}

// delayFirstCall holds the next call. With overtaken, it lands right after the first opposite call.
func (s *site) delayFirstCall(overtaken bool) *lateCall {
	free := make(chan struct{})
	c := &lateCall{t: s.t, release: sync.OnceFunc(func() { close(free) })}
	s.sim.SetFaults(fbsim.Faults{
		Before: func(op fbsim.Op, _ []string) {
			if c.op.CompareAndSwap(nil, &op) {
				select {
				case <-free:
					c.freed.Store(true)
				case <-s.t.Context().Done():
				}
			}
		},
		After: func(op fbsim.Op, _ []string) {
			if op == *c.op.Load() && c.freed.Load() {
				c.landed.Store(true)
			} else if op != *c.op.Load() && overtaken {
				c.release()
			}
		},
	})
	return c
}

func (c *lateCall) await() { until(c.t, "the call", func() bool { return c.op.Load() != nil }) }

func (c *lateCall) land() {
	c.release()
	until(c.t, "the late call to land", c.landed.Load)
}

// bothWays runs a test for a late signup and for a late removal, each with another destination.
func bothWays(t *testing.T, test func(*testing.T, *site, fbsim.Op)) {
	t.Parallel()
	for op, scheme := range map[fbsim.Op]hashing.Scheme{fbsim.Register: hashing.Connect, fbsim.Unregister: hashing.Audiences} {
		t.Run("late "+string(op), func(t *testing.T) {
			t.Parallel()
			test(t, newSite(t, scheme, 1), op)
		})
	}
}

// inBothModes runs a test without the directory and with it.
func inBothModes(t *testing.T, test func(*testing.T, *site, fbsim.Op)) {
	t.Parallel()
	t.Run("plain", func(t *testing.T) { bothWays(t, test) })
	t.Run("directory", func(t *testing.T) {
		bothWays(t, func(t *testing.T, s *site, op fbsim.Op) {
			s.withDirectory()
			test(t, s, op)
		})
	})
}

// freezeInACall stops a new worker while its call is held, and publishes the opposite event.
func (s *site) freezeInACall(op fbsim.Op, overtaken bool) (*process, *lateCall) {
	late := s.delayFirstCall(overtaken)
	s.do(op, 1)
	frozen := s.run()
	late.await()
	frozen.signal(syscall.SIGSTOP)
	s.do(opposite(op), 1)
	return frozen, late
}

// evictAll removes the group's members, as an operator can.
func (s *site) evictAll() {
	groups, err := s.admin.DescribeGroups(s.t.Context(), s.group)
	must(s.t, err)
	for _, member := range groups[s.group].Members {
		leave := kmsg.NewPtrLeaveGroupRequest()
		leave.Group, leave.MemberID = s.group, member.MemberID
		leave.Members = []kmsg.LeaveGroupRequestMember{{MemberID: member.MemberID}}
		_, err := leave.RequestWith(s.t.Context(), s.kafka)
		must(s.t, err)
	}
}

// A session of 30 seconds outlasts the freeze, so the worker's own clock tells it nothing.
func TestLateCallOfAWorkerEvictedEarlyUnderDefaultTimeouts(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site, op fbsim.Op) {
		s.set("SESSION_TIMEOUT=30s", "LATE_CALL_WINDOW=0s", "RETRY_MAX=15m")
		frozen, late := s.freezeInACall(op, true)
		s.evictAll()
		s.run()
		until(t, "the late call to land", late.landed.Load)
		frozen.signal(syscall.SIGCONT)
		s.settleAfterThaw()
	})
}

func TestLateCallOfAKilledWorker(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site, op fbsim.Op) {
		s.set("LATE_CALL_WINDOW=15s")
		frozen, late := s.freezeInACall(op, true)
		frozen.kill()
		s.evictAll()
		s.run()
		until(t, "the late call to land", late.landed.Load)
		s.settleAfterThaw()
	})
}

func TestDirectoryUndoesACallThatLandsAfterTheWindow(t *testing.T) {
	t.Parallel()
	for name, signals := range map[string][]syscall.Signal{
		"it never wakes": nil, "it wakes": {syscall.SIGCONT}, "it wakes to shut down": {syscall.SIGTERM, syscall.SIGCONT},
	} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, s *site, op fbsim.Op) {
				s.withDirectory()
				frozen, late := s.freezeInACall(op, false)
				next := s.run()
				s.settle()
				time.Sleep(2 * time.Second) // twice the window

				// The doubt outlasts a clean handover, and the disk.
				next.stop()
				s.withDirectory()
				s.run().reaches(1, "owned_lanes")
				for _, signal := range signals {
					frozen.signal(signal)
				}
				if len(signals) == 2 {
					frozen.wait(0)
				}
				late.land()
				s.settleAfterThaw()
			})
		})
	}
}

func (s *site) status() (status worker.Status) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.command("status", "--offline", "--json").wait(0).stdout.String()), &status))
	return status
}

func TestRepeatsShowButAreNotOwed(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.set("LATE_CALL_WINDOW=1h")
	frozen, _ := s.freezeInACall(fbsim.Register, false)
	frozen.kill()
	s.evictAll()
	next := s.run()
	s.signUp(2)
	s.settle()
	s.command("remove", address(1)).wait(0)

	e := s.explain(address(1))
	if e.State != worker.Removed || e.Repeat == nil || e.Repeat.Until.Sub(e.ConfirmedAt).Hours() < 23 || e.Repeat.Next.Sub(e.ConfirmedAt).Hours() > 1 {
		t.Errorf("the explanation: %+v, repeat %+v", e, e.Repeat)
	}
	s.command("explain", address(1)).wait(0).says("this removal is repeated")
	equal(t, "the repeat of a signup that reversed nothing", s.explain(address(2)).Repeat, nil)
	status := s.status()
	equal(t, "repeated, owed and pending", fmt.Sprint(status.Directory.RepeatedRemovals, status.Directory.Owed, status.PendingRetries), "1 0 0")
	s.command("status", "--offline").wait(0).says("removals: 1, signups: 0; they are confirmed")
	next.reaches(1, "directory_repeating")
}

// behindAProxy has the first call answered with an error page, and passed on later.
func (s *site) behindAProxy(status int) (passOn func()) {
	var first atomic.Pointer[http.Request]
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		r = r.Clone(s.t.Context())
		r.Body = io.NopCloser(bytes.NewReader(body))
		if r.Method != http.MethodGet && first.CompareAndSwap(nil, r) {
			http.Error(w, "<html>The origin did not answer in time.</html>", status)
			return
		}
		s.sim.ServeHTTP(w, r)
	}))
	s.t.Cleanup(proxy.Close)
	s.set("API_URL=" + proxy.URL + apiPaths[s.scheme])
	return func() { s.sim.ServeHTTP(httptest.NewRecorder(), first.Load()) }
}

func TestProxysErrorPageIsNoAnswer(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site, op fbsim.Op) {
		s.set("LATE_CALL_WINDOW=1h", "RETRY_MAX=1h")
		passOn := s.behindAProxy(map[fbsim.Op]int{fbsim.Register: 524, fbsim.Unregister: 503}[op])
		s.do(op, 1)
		first := s.run()
		s.settle()
		s.do(opposite(op), 1)
		first.reaches(1, "pending_retries")
		passOn()
		if s.matches() == nil {
			t.Fatal("the late call changed nothing")
		}

		// The repeat is in the journal. A shorter window spares the test the hour.
		first.stop()
		s.run("--late-call-window", "1s", "--retry-max", "1s")
		s.settleCleanly()
	})
}

func TestCommandsRemovalOutlastsAnUnansweredSignup(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.set("LATE_CALL_WINDOW=20s")
	passOn := sync.OnceFunc(s.behindAProxy(http.StatusInternalServerError))
	s.signUp(1)
	s.runUntilSettled()
	var landed atomic.Bool
	s.sim.SetFaults(fbsim.Faults{After: func(op fbsim.Op, _ []string) {
		if op == fbsim.Unregister {
			passOn()
			landed.Store(true)
		}
	}})
	s.unregister(1)
	equal(t, "the late signup has landed", landed.Load(), true)
	must(t, s.matches())
}

func TestRemovalOutlastsACallThatWasCutOff(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		for _, cause := range []string{"timeout", "SIGTERM", "SIGKILL"} {
			t.Run(cause, func(t *testing.T) {
				t.Parallel()
				s := newSite(t, scheme, 1)
				s.set("LATE_CALL_WINDOW=1h", "RETRY_MAX=1h", "SHUTDOWN_TIMEOUT=3s", "API_TIMEOUT="+map[bool]string{true: "2s", false: "1h"}[cause == "timeout"])
				late := s.delayFirstCall(false)
				s.signUp(1)
				worker := s.run()
				late.await()
				s.leave(1)
				switch cause {
				case "SIGTERM":
					worker.stop()
					worker = s.run()
				case "SIGKILL":
					worker.kill()
					worker = s.run()
				}
				s.awaitCommit()
				worker.reaches(1, "pending_retries")
				late.land()

				// The repeat is in the journal. A shorter window spares the test the hour.
				worker.stop()
				s.run("--late-call-window", "1s", "--retry-max", "1s")
				s.settleCleanly()
			})
		}
	})
}

func TestCleanHandoverCostsNoCall(t *testing.T) {
	inBothModes(t, func(t *testing.T, s *site, op fbsim.Op) {
		s.set("LATE_CALL_WINDOW=1h")
		s.do(op, 1)
		s.runUntilSettled()
		s.do(opposite(op), 1)
		s.run()
		s.settleCleanly()
		equal(t, "rows sent", s.sim.Stats().Rows, 2)
		if d := s.status().Directory; d != nil {
			equal(t, "repeats", d.RepeatedRemovals+d.RepeatedSignups, 0)
		}
	})
}

func TestCrashDoesNotDoubleABacklogOfSignups(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.set("LATE_CALL_WINDOW=1h")
	s.signUp(0)
	first := s.run()
	s.settle()
	first.kill()
	s.evictAll()
	s.signUp(users(1, 3000)...)
	s.run()
	s.settleCleanly()
	equal(t, "rows sent", s.sim.Stats().Rows, 3000)
}

func TestBackfillResendsWhatTheDestinationHasLost(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 1)
		s.signUp(1, 2, 3)
		asOf, path := s.exportWithIDs("%d", 1, 2, 3, 4)
		s.expect(false, 4)
		s.deleteByID(2)
		s.run()
		s.settle()
		s.command("remove", address(3)).wait(0)
		s.command("backfill", asOf, path).wait(0)

		// With no brokers, a backfill passes the directory by.
		behindItsBack := []string{"backfill", "--directory=false", "--brokers=", path}
		s.command(append(behindItsBack, "--unregister")...).wait(0)
		s.command("backfill", asOf, path).wait(0)
		equal(t, "registered by an ordinary backfill", s.sim.Count(), 0)
		s.expect(true, 4)
		s.expect(false, 3)
		s.command("backfill", "--resend", asOf, path).wait(0)
		must(t, s.matches())

		s.command(behindItsBack...).wait(0)
		s.command("backfill", "--resend", asOf, path).wait(0)
		must(t, s.matches())
	})
}
