package integration_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// unregister removes users as the runbook says.
func (s *site) unregister(ids ...int) {
	s.t.Helper()
	var addresses strings.Builder
	for _, id := range ids {
		addresses.WriteString(address(id) + "\n")
	}
	s.expect(false, ids...)
	launch(s.t, s.env, strings.NewReader(addresses.String()), "backfill", "--unregister", "-").wait(0)
}

func TestNothingOlderUndoesACommandsRemoval(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		const delivered, exhausted, unreadable, pending, unread, returns = 1, 2, 3, 4, 5, 6
		s.signUp(delivered, returns)
		odd := s.events(fbsim.Register, unreadable)[0]
		odd.Value = bytes.Replace(odd.Value, []byte(`"email"`), []byte(`"mail"`), 1)
		s.publish(odd)
		worker := s.run("--retry-attempts", "1")
		s.awaitCommit()
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, exhausted, pending)})
		s.signUp(exhausted)
		s.awaitCommit()
		worker.stop()
		s.signUp(pending)
		worker = s.run()
		s.awaitCommit()
		worker.stop()
		s.signUp(unread)
		asOf, path := s.export(delivered)

		launch(t, s.env, strings.NewReader(address(delivered)), "backfill", "--unregister", "--dry-run", "-").wait(0).says("unregister " + s.hash(delivered))
		equal(t, "records in the dead-letter topic after a dry run", len(s.read(s.deadTopic())), 2)
		s.unregister(delivered, exhausted, unreadable, pending, unread, returns)
		must(t, s.matches())

		s.sim.SetFaults(fbsim.Faults{})
		s.clock = time.Now()
		s.signUp(returns)
		s.run()
		s.settle()
		s.command("dead-letters", "replay", "--field-email", "mail").wait(0).says("0 resent, 2 sent as a later event says")
		s.command("backfill", asOf, path).wait(0)
		must(t, s.matches())
	})
}

func TestCommandsRemovalReachesARunningWorker(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 1)})
		s.signUp(1)
		worker := s.run()
		s.awaitCommit()
		s.unregister(1)
		worker.reaches(0, "pending_retries")
		s.sim.SetFaults(fbsim.Faults{})
		s.settle()
	})
}

func TestCommandsRemovalPrecedesTheFirstRun(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 2, 2)
	s.signUp(1, 2)
	s.unregister(1)
	s.run()
	s.settle()
}

func TestReplayedRemovalIsNotUndoneByAnOlderRetry(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 1)})
	s.signUp(1)
	odd := s.events(fbsim.Unregister, 1)[0]
	odd.Value = bytes.Replace(odd.Value, []byte(`"email"`), []byte(`"mail"`), 1)
	s.publish(odd)
	worker := s.run()
	s.awaitCommit()
	s.command("dead-letters", "replay", "--field-email", "mail").wait(0).says("1 resent")
	worker.reaches(0, "pending_retries")
	s.sim.SetFaults(fbsim.Faults{})
	s.settle()
}

func TestReceiptHidesNoLaterLetter(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.publish(&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"type":"user.deactivated","mail":%q}`, address(1))})
	s.runUntilSettled()
	s.command("dead-letters", "replay", "--field-email", "mail").wait(0)
	equal(t, "dead letters", len(s.deadLetters()), 0)

	s.rewind()
	s.run()
	s.settle()
	equal(t, "dead letters after the reset", len(s.deadLetters()), 1)
}

func TestReplayWithoutTheWorkersTypesKeepsTheLetter(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.signUp(1)
	s.publish(&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"type":"churned","mail":%q}`, address(1))},
		&kgo.Record{Topic: s.created, Value: []byte(`{"type":"churned"}`)})
	s.run("--deactivated-types", "churned")
	s.settle()
	s.command("dead-letters", "replay", "--field-email", "mail").wait(3).says("skipped: churned", "2 remain")
	s.command("dead-letters", "replay", "--field-email", "mail", "--deactivated-types", "churned").wait(3).says("1 resent")
	equal(t, "registered", s.sim.Count(), 0)
	s.command("dead-letters", "replay", "--discard-skipped").wait(0).says("1 ask for nothing")
	equal(t, "dead letters", len(s.deadLetters()), 0)
}

func TestUnreadableLaterEventIsNotPassedOver(t *testing.T) {
	t.Parallel()
	for name, value := range map[string]string{
		"another field": `{"type":"user.deactivated","mail":"user1@example.com"}`,
		"only the ID":   `{"type":"user.deactivated","user_id":1}`,
		"another type":  `{"type":"account.closed","email":"user1@example.com"}`,
		"not JSON":      `user1@example.com has left`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, hashing.Connect, 1)
			s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
			s.signUp(1, 2)
			asOf, path := s.export(1, 2)
			s.publish(&kgo.Record{Topic: s.created, Value: []byte(`{"type":"user.created","email":"none"}`)}, &kgo.Record{Topic: s.created, Value: []byte(value)})
			s.expect(false, 1, 2)
			s.run("--retry-attempts", "1")
			s.settle()
			s.sim.SetFaults(fbsim.Faults{})

			s.command("backfill", asOf, path).wait(1).says("1 later events may be removals", "offset 3")
			must(t, s.matches())
			s.command("dead-letters", "replay", "--reason", "exhausted").wait(3).says("names this user", "1 resent")
			s.expect(true, 2)
			must(t, s.matches())
			s.command("dead-letters", "replay", "--reason", "exhausted", "--allow-unreadable").wait(0)
			equal(t, "registered", s.sim.Count(), 2)
		})
	}
}

func TestQuietPartitionIsNoGapForARecentExport(t *testing.T) {
	t.Parallel()
	t.Run("by its retention", func(t *testing.T) {
		t.Parallel()
		s := plannedSite(t, shared.Addrs, hashing.Connect, 2)
		s.createTopics(map[string]*string{"retention.ms": new("3600000")}, 1, 1)
		s.leave(1)
		s.expire(s.deactivated)
		asOf, path := s.export(2)
		s.command("backfill", "--as-of", time.Now().Add(-2*time.Hour).Format(time.RFC3339), path).wait(1).says("retention may have removed")
		s.command("backfill", asOf, path).wait(0)
	})
	t.Run("by what the worker has read", func(t *testing.T) {
		t.Parallel()
		s := newSite(t, hashing.Connect, 1, 1)
		s.leave(1)
		s.run()
		s.settle()
		s.expire(s.deactivated)
		early, _ := s.export(2)
		s.clock = time.Now()
		asOf, path := s.export(2)
		s.command("backfill", early, path).wait(1).says("retention may have removed")
		s.command("backfill", asOf, path).wait(0)
	})
}
