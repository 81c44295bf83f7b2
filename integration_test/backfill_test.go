package integration_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// export writes the users to a file, as registered now, and returns the flags to send it.
func (s *site) export(ids ...int) (asOf, path string) {
	s.t.Helper()
	s.expect(true, ids...)
	rows := []byte("User ID;E-Mail\r\n")
	for _, id := range ids {
		rows = fmt.Appendf(rows, "%06d;%s\r\n", id, address(id))
	}
	path = filepath.Join(s.t.TempDir(), "users.csv")
	must(s.t, os.WriteFile(path, rows, 0o600))
	s.clock = s.clock.Add(time.Microsecond)
	return "--as-of=" + s.clock.Format(time.RFC3339Nano), path
}

func TestBackfillNeverUndoesALaterEvent(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.leave(0) // and came back before the export, unseen by the stream
		asOf, path := s.export(users(0, 2500)...)
		s.leave(users(100, 200)...)
		s.signUp(150)
		s.run()
		s.awaitCommit()

		// User 5 leaves, and is removed, while the call that registers them is on its way.
		var delayed atomic.Bool
		free := make(chan struct{})
		s.sim.SetFaults(fbsim.Faults{Before: func(op fbsim.Op, hashes []string) {
			if op == fbsim.Register && slices.Contains(hashes, s.hash(5)) && delayed.CompareAndSwap(false, true) {
				select {
				case <-free:
				case <-t.Context().Done():
				}
			}
		}})
		backfill := s.command("backfill", "--batch-size=1000", asOf, path)
		until(t, "the call", delayed.Load)
		s.leave(5)
		s.awaitCommit()
		close(free)

		backfill.wait(0).says("2500 rows: 2399 sent, 101 sent as a later event says, 0 rejected")
		s.settleCleanly()
	})
}

func TestBackfillWithoutBrokers(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := plannedSite(t, shared.Addrs, scheme, 1)
		s.set("BROKERS=", "BATCH_SIZE=1000", "BATCH_WAIT=1h", "ACCOUNT_URL_TEMPLATE=https://www.example.com/u/{user_id}")
		_, path := s.export(users(0, 4500)...)

		dry := s.command("backfill", "--dry-run", path).wait(0)
		equal(t, "lines of the dry run", strings.Count(dry.stdout.String(), "register "), 4500)
		equal(t, "calls of the dry run", s.sim.Stats().Calls, 0)

		s.command("backfill", path).wait(0).says("later events cannot be checked")
		must(t, s.matches())
		equal(t, "calls", s.sim.Stats().Calls, 5)
		if scheme == hashing.Connect {
			equal(t, "account", s.sim.Registered()[s.hash(4321)],
				fbsim.Account{EmailHash: s.hash(4321), AccountID: "004321", AccountURL: "https://www.example.com/u/004321"})
		}

		launch(t, s.env, strings.NewReader(address(1)+"\n"+address(2)+"\n"), "backfill", "--unregister", "-").wait(0)
		s.expect(false, 1, 2)
		must(t, s.matches())
	})
}

func TestBackfillOutlastsAnOutageAndReportsRejectedRows(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	_, path := s.export(users(0, 1001)...)
	content, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, append(content, "7;not an address\r\n"...), 0o600))
	s.sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{HTTPStatus: 503}})
	backfill := s.command("backfill", "--retry-attempts=3", path)
	until(t, "probes", func() bool { return s.sim.Stats().Calls > 5 })

	s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 10), Refuse: s.among(fbsim.Register, 20, 1000)})
	s.expect(false, 10, 20, 1000)
	backfill.wait(3).says("line 12: missing from the reply at each of 3 attempts", "line 22: the destination refuses it",
		"line 1002: the destination refuses it", "line 1003: ", "1002 rows: 998 sent, 0 sent as a later event says, 4 rejected")
	must(t, s.matches())
}

func TestKilledBackfillResumes(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		s.set("BATCH_SIZE=500", "MAX_IN_FLIGHT=1", "BATCH_WAIT=1h")
		asOf, path := s.export(users(0, 3000)...)
		// The third call takes effect, but the backfill never hears of it.
		s.sim.SetFaults(fbsim.Faults{After: func(fbsim.Op, []string) {
			if s.sim.Count() == 1500 {
				<-t.Context().Done()
			}
		}})
		first := s.command("backfill", asOf, path)
		until(t, "a checkpoint", func() bool {
			content, _ := os.ReadFile(path + ".checkpoint")
			return strings.Contains(string(content), `"line":1001`) && s.sim.Count() == 1500
		})
		first.signal(syscall.SIGKILL)
		s.sim.SetFaults(fbsim.Faults{})

		_, other := s.export(users(1, 3000)...)
		s.command("backfill", asOf, "--checkpoint", path+".checkpoint", other).wait(1).says("written for other rows")

		// No worker runs, so only the resumed backfill can take user 1200 out.
		s.leave(1200)
		s.command("backfill", asOf, path).wait(0).says("Resuming after line 1001", "3000 rows: 2999 sent, 1 sent as")
		must(t, s.matches())
		equal(t, "rows sent", s.sim.Stats().Rows, 3500)
		if _, err := os.Stat(path + ".checkpoint"); err == nil {
			t.Error("the checkpoint outlives the backfill")
		}
	})
}

func TestBackfillRefusesAGapInTheStream(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	asOf, path := s.export(1, 2)
	s.leave(1)
	s.expire(s.created)
	s.command("backfill", asOf, path).wait(1).says("retention may have removed later events", s.created, "--allow-gap")
	equal(t, "calls", s.sim.Stats().Calls, 0)
	s.command("backfill", asOf, "--allow-gap", path).wait(0)
	equal(t, "registered", s.sim.Count(), 2)
}
