package integration_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// withDirectory turns the directory on for the processes started from now on, and
// gives them an empty disk, which it returns.
func (s *site) withDirectory() (stateDir string) {
	stateDir = s.t.TempDir()
	s.set("DIRECTORY=true", "STATE_DIR="+stateDir)
	return stateDir
}

func newDirectorySite(t *testing.T, scheme hashing.Scheme, partitions ...int32) *site {
	s := newSite(t, scheme, partitions...)
	s.withDirectory()
	return s
}

func (s *site) directoryTopic() string { return s.group + ".directory" }
func (s *site) requestsTopic() string  { return s.group + ".requests" }

var somethingOwed = regexp.MustCompile(`"owed":[1-9]\d*`)

// nothingOwed returns nil unless the group's commits say that its directory owes calls.
func (s *site) nothingOwed() error {
	commits, err := s.commits()
	for _, commit := range commits[s.retryTopic()] {
		if owed := somethingOwed.FindString(commit.Metadata); owed != "" {
			return fmt.Errorf("the directory has %s", owed)
		}
	}
	return err
}

// event returns an event of an account, which happens now. fields is more JSON.
func (s *site) event(kind string, account int, fields string) *kgo.Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clock = s.clock.Add(time.Microsecond)
	r := &kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"type":%q,"user_id":%d,"occurred_at":%q%s}`, kind, account, s.clock.Format(time.RFC3339Nano), fields)}
	if kind == "user.deleted" {
		r.Topic = s.deactivated
	}
	if !s.keyless {
		r.Key = fmt.Append(nil, account)
	}
	return r
}

func email(id int) string { return fmt.Sprintf(`,"email":%q`, address(id)) }

// deleteByID deletes users with events that carry no address.
func (s *site) deleteByID(ids ...int) {
	s.t.Helper()
	var records []*kgo.Record
	for _, id := range ids {
		records = append(records, s.event("user.deleted", id, ""))
	}
	s.expect(false, ids...)
	s.publish(records...)
}

// settleDirectory is settleCleanly, and also looks for leaks in the directory's topics.
func (s *site) settleDirectory() {
	s.t.Helper()
	s.settleCleanly()
	for _, topic := range []string{s.directoryTopic(), s.requestsTopic()} {
		for _, r := range s.read(topic) {
			forbidLeaks(s.t, topic, string(r.Key)+string(r.Value))
		}
	}
}

func TestDirectoryRemovesTheRightAddress(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 3, 2)
		s.signUp(users(0, 50)...)
		s.publishValues(`{"type":"user.created","user_id":"user60@example.com","email":"user60@example.com"}`)
		s.expect(true, 60)
		worker := s.run()
		s.settle()
		worker.stop()

		// The signups leave Kafka, and the worker loses its disk.
		s.expire(s.topics()...)
		s.withDirectory()
		s.deleteByID(1, 99)
		s.publish(
			&kgo.Record{Topic: s.created, Key: []byte("2")},
			s.event("user.email_changed", 3, email(103)),
			s.event("user.updated", 4, email(104)+`,"active":false`),
			s.event("user.updated", 5, `,"email":"deleted"`),
			&kgo.Record{Topic: s.deactivated, Value: []byte(`{"type":"user.deleted","user_id":"user60@example.com"}`)},
		)
		s.expect(false, 2, 3, 4, 5, 60)
		s.expect(true, 103)
		worker = s.run()
		s.settleDirectory()
		worker.reaches(1, "directory_rebuilds_total")
		worker.reaches(1, "directory_unknown_deactivations_total")
		worker.reaches(46, "directory_registered")
		s.command("status").wait(0).says("registered: 46, barred: 0, owed: 0")
	})
}

func TestDirectoryLetsAccountsShareAnAddress(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 4, 4)
		s.keyless = true
		worker := s.run()
		s.publish(s.event("user.created", 1, email(1)+`,"account_url":"https://www.example.com/u/1"`))
		s.publish(s.event("user.created", 2, email(1)), s.event("user.created", 3, email(1)))
		s.expect(true, 1)
		s.settle()

		s.publish(s.event("user.deleted", 3, ""), s.event("user.deleted", 2, email(1)))
		s.settle()
		worker.reaches(2, "directory_kept_addresses_total")
		if scheme == hashing.Connect {
			got := s.sim.Registered()[s.hash(1)]
			equal(t, "the account", got.AccountID+" "+got.AccountURL, "1 https://www.example.com/u/1")
		}
		s.deleteByID(1)
		s.settleDirectory()
	})
}

// rewind sets the group's offsets in the event topics to zero, as a tool would.
func (s *site) rewind() {
	s.t.Helper()
	starts, err := s.admin.ListStartOffsets(s.t.Context(), s.topics()...)
	must(s.t, err)
	s.resetOffsets(starts.Offsets())
}

// resetOffsets commits for the group, as soon as its last member has left.
func (s *site) resetOffsets(to kadm.Offsets) {
	s.t.Helper()
	eventually(s.t, "the offsets to be reset", func() error { return s.admin.CommitAllOffsets(s.t.Context(), s.group, to) })
}

func TestEventsThatChangeNothingCostNoRow(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2, 2)
		s.signUp(users(0, 1100)...)
		s.deleteByID(users(1000, 1100)...)
		worker := s.run()
		s.settle()
		rows, before := s.sim.Stats().Rows, int(worker.metric("events_total", `outcome="unchanged"`))

		for range 10 {
			s.signUp(users(0, 1000)...)
		}
		s.settle()
		worker.reaches(before+10_000, "events_total", `outcome="unchanged"`)
		worker.stop()

		// The signups are read again, and the deletions have left Kafka.
		s.expire(s.deactivated)
		s.rewind()
		s.run().reaches(11_100, "events_total", `outcome="unchanged"`)
		s.settleDirectory()
		equal(t, "rows", s.sim.Stats().Rows, rows)
	})
}

func TestRemovalOvertakesABacklogOfSignups(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		const backlog = 30_000
		s := newDirectorySite(t, scheme, 2)
		s.signUp(backlog)
		worker := s.run()
		s.settle()
		worker.stop()

		s.signUp(users(0, backlog)...)
		s.deleteByID(backlog)
		// The API answers nothing until the directory has taken every event.
		var mu sync.Mutex
		var calls []fbsim.Op
		taken := make(chan struct{})
		s.sim.SetFaults(fbsim.Faults{Before: func(op fbsim.Op, _ []string) {
			select {
			case <-taken:
			case <-t.Context().Done():
			}
			mu.Lock()
			defer mu.Unlock()
			calls = append(calls, op)
		}})
		worker = s.run("--batch-size", "500", "--max-in-flight", "1", "--batch-wait", "1h", "--api-timeout", "5m")
		s.awaitCommit()
		worker.reaches(backlog, "directory_owed", `operation="register"`)
		worker.reaches(1, "directory_owed", `operation="unregister"`)
		close(taken)
		s.settle()
		mu.Lock()
		defer mu.Unlock()
		equal(t, "calls before the removal", slices.Index(calls, fbsim.Unregister), 1)
	})
}

func TestDirectoryRetriesAndReplays(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 1, 2)})
		s.signUp(1, 2)
		s.publish(s.event("user.created", 3, `,"mail":"user3@example.com"`), s.event("user.created", 4, `,"mail":"user4@example.com"`))
		worker := s.run("--retry-attempts", "3")
		worker.reaches(4, "dead_letters_total")
		worker.exceeds(0, "retries_total")

		s.sim.SetFaults(fbsim.Faults{})
		s.deleteByID(2, 4)
		s.awaitCommit()
		s.expect(true, 3)
		s.command("dead-letters", "replay", "--field-email", "mail", "--dry-run").wait(0).says(s.hash(3))
		equal(t, "registered by a dry run", s.sim.Count(), 0)
		s.command("dead-letters", "replay", "--field-email", "mail").wait(0)
		must(t, s.matches())
		equal(t, "dead letters", len(s.deadLetters()), 0)
	})
}

// With the table full of signups, a removal is sent before its own retry has been read again.
func TestDirectoryGoesOnPastAnInheritedRetryThatItReplaced(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.signUp(users(0, 2500)...)
	first := s.run("--retry-initial", "1h", "--retry-max", "1h")
	first.reaches(2500, "pending_retries")
	s.leave(3000)
	first.reaches(2501, "pending_retries")
	first.stop()

	s.run("--max-pending", "100").exceeds(1, "retries_total", `operation="unregister"`)
	s.sim.SetFaults(fbsim.Faults{})
	s.signUp(3001)
	s.settle()
}

// exportWithIDs is export for a file whose IDs are made by a format.
func (s *site) exportWithIDs(idFormat string, ids ...int) (asOf, path string) {
	asOf, path = s.export(ids...)
	rows := []byte("id,email\n")
	for _, id := range ids {
		rows = fmt.Appendf(rows, idFormat+",%s\n", id, address(id))
	}
	must(s.t, os.WriteFile(path, rows, 0o600))
	return asOf, path
}

func TestBackfillTeachesTheDirectory(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2, 2)
		asOf, path := s.exportWithIDs("%d", users(0, 1200)...)
		s.command("backfill", asOf, path).wait(1).says("no worker with the directory is running")

		s.run()
		s.deleteByID(0)
		s.signUp(5000)
		s.awaitCommit()
		s.command("backfill", "--directory=false", asOf, path).wait(1).says("the group's workers have it")
		if backfill := s.command("backfill", asOf, path).wait(0); strings.Contains(backfill.stderr.String(), "--id-column") {
			t.Errorf("warned of sound IDs:\n%s", backfill.stderr.String())
		}
		must(t, s.matches())
		s.deleteByID(1)
		s.unregister(2)
		s.settle()

		// These IDs are not the events', so only an event that names the address can end them.
		asOf, path = s.exportWithIDs("cus_%d", 2000, 2001)
		s.command("backfill", asOf, path).wait(0).says("do not look like the events' IDs")
		s.leave(2000)
		s.settleDirectory()
	})
}

func TestBackfillRefusesWhatTheDirectoryCannotVouchFor(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	asOf, path := s.exportWithIDs("%d", 1)
	s.signUp(2)
	s.expire(s.created)
	s.expect(false, 2)
	s.publishValues(`{"type":"user.deleted"}`)
	s.run().reaches(1, "dead_letters_total")
	s.command("backfill", "--brokers=", asOf, path).wait(2).says("--brokers (CONNECTSYNC_BROKERS) is required").neverSaid("will be sent")
	s.command("backfill", asOf, path).wait(1).says("--allow-gap")
	s.command("backfill", "--allow-gap", asOf, path).wait(1).says("--allow-unreadable")
	s.command("backfill", "--allow-gap", "--allow-unreadable", asOf, path).wait(0)
	must(t, s.matches())
}

func TestDirectoryForgetsWhoLeft(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1, 1)
	s.signUp(1, 2)
	worker := s.run("--directory-retention", "1s")
	s.settle()
	s.deleteByID(1)
	until(t, "the account and its address to be deleted", func() bool {
		return len(slices.DeleteFunc(s.read(s.directoryTopic()), func(r *kgo.Record) bool { return r.Value != nil })) == 2
	})
	worker.stop()

	s.expire(s.deactivated)
	s.rewind()
	s.run().reaches(1, "directory_too_old_signups_total")
	s.settleDirectory()
}

// The signup is older than the second deletion, but that is within the retention.
func TestSecondDeletionDropsNoSignup(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.signUp(1, 2)
	s.deleteByID(1, 2)
	s.runUntilSettled()
	s.clock = time.Now().Add(30 * time.Second)
	signup, again := s.events(fbsim.Register, 3)[0], s.event("user.deleted", 1, "")
	again.Timestamp = s.clock.Add(time.Second)
	s.publish(again)
	s.run("--directory-retention", "1s")
	until(t, "someone to be forgotten", func() bool {
		return slices.ContainsFunc(s.read(s.directoryTopic()), func(r *kgo.Record) bool { return r.Value == nil })
	})
	s.publish(signup)
	s.settle()
}

func TestDryRunWithTheDirectory(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 2)
	s.signUp(1)
	dry := s.run("--dry-run").says(s.hash(1))
	dry.stop()
	s.runUntilSettled()

	stored := len(s.read(s.directoryTopic()))
	s.deleteByID(1)
	s.run("--dry-run").says("unregister", s.hash(1)).stop()
	equal(t, "records of the directory", len(s.read(s.directoryTopic())), stored)
	equal(t, "registered", s.sim.Count(), 1)
}

func TestWithoutTheDirectoryNoTopicOrDiskIsUsed(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	stateDir := filepath.Join(t.TempDir(), "state")
	s.signUp(1)
	s.run("--state-dir", stateDir)
	s.settle()
	topics, err := s.admin.ListTopics(t.Context())
	must(t, err)
	if _, err := os.Stat(stateDir); err == nil || topics.Has(s.directoryTopic()) || topics.Has(s.requestsTopic()) {
		t.Error("a worker without the directory made its folder or topics")
	}
}
