package integration_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker"
)

func (s *site) explain(args ...string) (e worker.Explanation) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.command(append([]string{"explain", "--json"}, args...)...).wait(0).stdout.String()), &e))
	return e
}

func TestQuestionsSayHowToTurnTheDirectoryOn(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	for _, command := range []string{"explain", "remove", "audit"} {
		s.command(command, address(1)).wait(2).says("is needed for this command")
	}
	s.withDirectory()
	s.command("explain", address(1)).wait(1).says("has no directory")
	s.command("remove", address(1), "no address").wait(2).says("argument 2", "nothing was changed")
}

func TestExplain(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		const trace = "4bf92f3577b34da6a3ce929d0e0e4736"
		s := newDirectorySite(t, scheme, 1, 1)
		s.set("RETRY_INITIAL=1h", "RETRY_MAX=1h")
		s.signUp(1, 2, 3, 4)
		s.publish(s.event("user.created", 7, email(2)))
		running := s.run()
		s.settle()
		deletion := s.event("user.deleted", 1, "")
		deletion.Headers = []kgo.RecordHeader{{Key: "traceparent", Value: []byte("00-" + trace + "-00f067aa0ba902b7-01")}}
		s.publish(s.event("user.deleted", 2, ""), deletion, s.event("user.created", 8, email(4)))
		s.expect(false, 1)
		s.settle()
		s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
		s.deleteByID(3)
		running.reaches(1, "pending_retries")
		s.awaitCommit()
		running.stop()

		for _, name := range []string{address(1), s.hash(1), "--id=1"} {
			e := s.explain(name)
			c := e.Cause
			equal(t, "a deleted user", fmt.Sprintln(e.State, e.Hash, e.ConfirmedAt.IsZero(), c.Type, c.Topic, c.Offset, c.TraceID),
				fmt.Sprintln(worker.Removed, s.hash(1), false, "user.deactivated", s.deactivated, 1, trace))
		}
		s.command("explain", address(1)).wait(0).says("This address is removed", "had received the call")
		s.command("explain", "--id=2").wait(0).says("This account has left, but another", "account 7")
		equal(t, "an account that was written after its address", s.explain("--id=8").State, worker.Registered)
		e := s.explain("--id=3")
		equal(t, "a removal that waits", fmt.Sprintln(e.State, e.Operation, e.Retry != nil, e.ConfirmedAt.IsZero()), "pending unregister true true\n")
		equal(t, "a stranger", s.explain(address(50)).State, worker.Unknown)
		s.deleteByID(7)
		s.command("explain", address(2)).wait(0).says("yet to read 1 events")
	})
}

func TestRemoveKeepsPeopleOut(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2, 2)
		s.set("RETRY_ATTEMPTS=1000")
		s.signUp(users(10, 20)...)
		running := s.run()
		s.settle()
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 4)})
		s.signUp(4)
		running.exceeds(0, "retries_total")
		s.publishValues(`{"type":"user.created","user_id":5,"email":"user5@example.com","occurred_at":"yesterday"}`)
		s.awaitCommit()

		s.command("remove", address(4), address(5), s.hash(10), "--id=11").wait(0).says("4 of 4 removed")
		launch(t, s.env, strings.NewReader(address(12)+"\r\n"), "remove").wait(0)
		s.expect(false, 4, 5, 10, 11, 12)
		must(t, s.matches())
		s.command("remove", "--id=999").wait(3).says("knows no address")

		s.sim.SetFaults(fbsim.Faults{})
		s.signUp(10, 12)
		s.publish(s.event("user.email_changed", 11, email(111)))
		asOf, path := s.export(4, 10, 12)
		s.command("backfill", asOf, path).wait(0)
		s.command("dead-letters", "replay", "--field-occurred-at=none").wait(0)
		s.expect(false, 4, 5, 10, 12, 111)
		s.settle()
		equal(t, "barred", s.explain("--id=11").Barred, true)

		s.command("remove", "--undo", address(10), "--id=11").wait(0)
		s.expect(true, 10, 111)
		must(t, s.matches())

		s.sim.SetFaults(fbsim.Faults{Refuse: s.among(fbsim.Unregister, 13)})
		s.command("remove", address(13), address(14)).wait(3).says("argument 1: its call was given up")
		equal(t, "a refused removal", s.explain(address(13)).State, worker.DeadLettered)
		s.expire(s.deadTopic())
		until(t, "status to show it without its letter", func() bool {
			return strings.Contains(s.command("status", "--offline").wait(0).stdout.String(), "removals given up: 1")
		})
	})
}

func TestAuditFindsAndMendsDifferences(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2, 2)
		s.signUp(users(0, 100)...)
		s.publishValues(`{"type":"user.created","user_id":"=1+1","email":"user150@example.com"}`)
		s.expect(true, 150)
		s.run()
		s.settle()
		s.command("remove", address(50)).wait(0)

		// The events never told of 0, 1 and 150 leaving, nor of 100 and 101. 2 and 101 leave after the export, and 200 comes.
		s.clock = time.Now()
		asOf, path := s.export(users(2, 102)...)
		s.deleteByID(2)
		s.leave(101)
		s.signUp(200)
		s.expect(false, 50, 100)
		s.settle()
		list := filepath.Join(t.TempDir(), "differences.csv")
		var got worker.AuditResult
		must(t, json.Unmarshal([]byte(s.command("audit", asOf, "--json", "--differences", list, path).wait(3).stdout.String()), &got))
		equal(t, "the audit", got, worker.AuditResult{Exported: 100, Wanted: 100, Ignored: 4, Missing: 1, Extra: 3})
		listed, err := os.ReadFile(list)
		must(t, err)
		for _, line := range []string{"extra," + s.hash(150) + ",'=1+1,", "missing," + s.hash(100) + ",'000100,"} {
			equal(t, "lines with "+line, strings.Count(string(listed), line), 1)
		}
		s.command("audit", asOf, "--differences", path, path).wait(2).says("not an earlier list")

		cutOff := func(args ...string) *process {
			return launch(t, s.env, strings.NewReader(address(3)+"\n"), append(args, asOf, "--fix", "-")...)
		}
		cutOff("audit").wait(3).says("over a tenth")
		s.command("audit", "--fix", path).wait(2).says("--as-of")
		must(t, s.matches())

		s.command("audit", asOf, "--fix", path).wait(0)
		s.expect(false, 0, 1, 150)
		s.expect(true, 100)
		must(t, s.matches())
		s.command("audit", asOf, path).wait(0)

		cutOff("audit", "--force").wait(0)
		s.expect(false, users(4, 102)...)
		s.settle()

		s.command("audit", asOf, "--fix", path).wait(0)
		s.expect(true, users(4, 101)...)
		s.expect(false, 50)
		s.settle()
	})
}

func TestRemovedMeansEveryAddressOfThePerson(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 1)
		s.signUp(1)
		running := s.run("--retry-attempts", "1")
		s.settle()
		s.sim.SetFaults(fbsim.Faults{Invalid: s.among(fbsim.Unregister, 1)})
		s.publish(s.event("user.email_changed", 1, email(2)))
		running.reaches(1, "dead_letters_total")
		s.deleteByID(1)
		s.expect(true, 1)
		s.settle()

		for _, name := range []string{"--id=1", address(2)} {
			e := s.explain(name)
			equal(t, "the answer", fmt.Sprint(e.State, " ", e.AddressState, e.OtherAddresses), "dead_lettered removed[{"+s.hash(1)+" dead_lettered}]")
			s.command("remove", name).wait(3).says("its call was given up")
		}
		s.command("explain", "--id=1").wait(0).says("Another address of this person's may still be registered")
		s.sim.SetFaults(fbsim.Faults{})
		s.command("remove", "--id=1").wait(0)
		equal(t, "registered", s.sim.Count(), 0)
		equal(t, "the answer at last", s.explain("--id=1").State, worker.Removed)
	})
}

func TestBarFollowsThePersonAndAnUndoLiftsOnlyItsOwn(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.signUp(1, 2)
	s.run()
	s.settle()
	s.command("remove", address(1), "--id=2").wait(0)
	previous := fmt.Sprintf(`,"previous_email":%q`, address(1))
	s.publish(s.event("user.email_changed", 7, email(17)+previous), s.event("user.created", 8, email(2)), s.event("user.email_changed", 8, email(18)))
	s.publishValues(`{"type":"user.email_changed"` + email(19) + previous + "}")
	s.expect(false, 1, 2)
	s.settle()

	s.command("remove", "--undo", "--id=7").wait(0)
	s.command("remove", "--undo", "--id=1").wait(3).says("still kept out by another removal")
	s.expect(true, 17)
	must(t, s.matches())
	s.command("remove", "--undo", address(1), "--id=2").wait(0)
	s.expect(true, 2, 18, 19) // the change with no ID has ended the claim on address 1
	must(t, s.matches())
}

func TestAuditComparesAccounts(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 1)
		s.signUp(users(0, 50)...)
		s.run()
		s.settle()

		// Account 1 has gone. Account 102 has taken 2's place, and 103 the address that 3 has left.
		s.clock = time.Now()
		asOf, path := s.exportWithIDs("%d", append(users(4, 50), 0)...)
		rows, err := os.ReadFile(path)
		must(t, err)
		must(t, os.WriteFile(path, fmt.Appendf(rows, "102,%s\n103,%s\n3,%s\n", address(2), address(3), address(203)), 0o600))
		var got worker.AuditResult
		must(t, json.Unmarshal([]byte(s.command("audit", asOf, "--json", path).wait(3).stdout.String()), &got))
		equal(t, "the audit", got, worker.AuditResult{Exported: 50, Wanted: 50, ByAccount: true, Missing: 3, Extra: 2})
		s.command("audit", asOf, "--fix", path).wait(0)
		s.expect(false, 1)
		s.expect(true, 203)
		must(t, s.matches())
		s.command("audit", asOf, path).wait(0)

		s.clock = time.Now()
		s.publish(s.event("user.updated", 1, email(1)), s.event("user.deleted", 102, ""))
		s.expect(false, 2)
		s.settle()
	})
}

func TestStatusShowsAPause(t *testing.T) {
	t.Parallel()
	for _, directory := range []bool{false, true} {
		t.Run(fmt.Sprint("directory=", directory), func(t *testing.T) {
			t.Parallel()
			s := newSite(t, hashing.Audiences, 2)
			if directory {
				s.withDirectory()
			}
			paused := func() bool {
				return strings.Contains(s.command("status", "--offline").wait(0).stdout.String(), "setup: ")
			}
			s.sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: 190}})
			s.signUp(1)
			s.run().reaches(1, "paused", `reason="setup"`)
			until(t, "status to show the pause", paused)
			s.sim.SetFaults(fbsim.Faults{})
			until(t, "the pause to go", func() bool { return !paused() })
		})
	}
}

func TestListFindsAPerson(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1, 1)
	s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 41, 42)})
	s.signUp(41, 42)
	s.expect(false, 41, 42)
	s.publishValues(`{"who":"USER41@example.com"`, `{"type":"user.deleted","user_id":"u-7"`)
	s.run("--retry-attempts=1")
	s.settle()
	for filter, want := range map[string]int{"--address=" + address(41): 2, "--user-id=41": 2, "--user-id=u-7": 1, "--address=" + address(3): 0} {
		var letters []worker.DeadLetter
		must(t, json.Unmarshal([]byte(s.command("dead-letters", "list", "--json", filter).wait(0).stdout.String()), &letters))
		equal(t, "letters for "+filter[:9], len(letters), want)
	}
	equal(t, "a user named only in a letter", s.explain("--id=u-7").State, worker.DeadLettered)
}
