package integration_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/hashing/phone"
	"connectsync/worker"
)

// londonNumber is one of those that are kept for drama. forbidLeaks looks for them.
func londonNumber(n int) string { return fmt.Sprintf("+4420794600%02d", n) }

func number(n int) string { return fmt.Sprintf(`,"phone":"020 7946 00%02d"`, n) }

func numberKey(n int) string {
	key, _ := phone.Region{}.Key(londonNumber(n))
	return key
}

func newPhoneSite(t *testing.T) *site {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 2, 2)
	s.set("MATCH_KEYS=email,phone", "PHONE_REGION=GB")
	return s
}

// holdsKeys waits until the audience has these users' addresses and these numbers, and nothing more is to come.
func (s *site) holdsKeys(want string) {
	s.t.Helper()
	s.settlesOn(want, func() string {
		return fmt.Sprint(s.usersIn(everyoneID), slices.DeleteFunc(users(0, 100), func(n int) bool { return !s.sim.Has(numberKey(n)) }))
	})
}

func TestEveryNumberThatWasSentIsWithdrawn(t *testing.T) {
	s := newPhoneSite(t)
	s.publish(s.join(1, number(11)), s.join(2, number(12)), s.event("user.created", 3, number(13)), s.join(4, `,"phone":"4.42E+11"`), s.join(5, number(15)))
	running := s.run("--match-keys=email")
	s.holdsKeys("[1 2 4 5] []")
	s.command("remove", londonNumber(11)).wait(1).says("does not send phone numbers")
	equal(t, "the plan", fmt.Sprint(s.planned()), "[77 +4 -0 (0) map[]]")
	running.stop()

	running = s.run()
	s.holdsKeys("[1 2 4 5] [11 12 13 15]")
	equal(t, "rows", s.sim.Stats().Rows, 8)
	running.reaches(1, "directory_unusable_phones_total")
	s.command("check").wait(0).says("4 of 5 sampled signups and updates have a usable number (80%)")
	equal(t, "the hash", hashing.PhoneKey(s.command("hash", "020 7946 0011").wait(0).stdout.String()), numberKey(11)+"\n")

	s.sim.SetFaults(fbsim.Faults{Invalid: func(_ fbsim.Op, key string) bool { return key == numberKey(12) }})
	s.publish(s.update(1, number(21)), s.event("user.deleted", 2, ""))
	s.holdsKeys("[1 4 5] [12 13 15 21]")
	equal(t, "a leaver whose number is still in", s.explain(address(2)).State, worker.DeadLettered)
	s.sim.SetFaults(fbsim.Faults{})
	s.command("dead-letters", "replay").wait(0)
	equal(t, "that leaver, by the number", s.explain("020 7946 0012").State, worker.Removed)
	s.command("explain", "--id=3").wait(0).says("This number is registered")

	s.command("remove", londonNumber(15)).wait(0)
	s.holdsKeys("[1 4] [13 21]")
	running.stop()
	s.run("--match-keys=email", "--directory=false").wait(1).says("has sent phone numbers")
	equal(t, "the plan to turn them off", fmt.Sprint(s.planned("--match-keys=email")), "[77 +0 -2 (0) map[]]")
	s.run("--match-keys=email")
	s.holdsKeys("[1 4] []")
}

func TestExportsCarryNumbers(t *testing.T) {
	s := newPhoneSite(t)
	s.run().says("joined the group")
	export := func(command string, rows ...string) []string {
		content := "id,email,mobile\n"
		for _, row := range rows {
			content += strings.NewReplacer("@", "@example.com", "#", "020 7946 00").Replace(row) + "\n"
		}
		return append(strings.Fields(command), "--as-of", time.Now().Format(time.RFC3339Nano), s.file("users.csv", content))
	}
	first := []string{"1,user1@,#11", "2,user2@,#12", "3,,#13", "4,user4@,4.42E+11", ",user5@,#15", "6,user6@,#16", "7,user7@,#17", "8,user8@,#17"}
	s.command(export("backfill --dry-run", first...)...).wait(0).says("register " + numberKey(11))
	s.command(export("backfill", first...)...).wait(0).says("8 sent", "1 phone numbers were not sent")
	s.holdsKeys("[1 2 4 5 6 7 8] [11 12 13 15 16 17]")
	s.command(export("audit", first...)...).wait(0)
	s.command("audit", s.file("addresses.txt", strings.Join([]string{address(1), address(2), address(4), address(5), address(6), address(7), address(8)}, "\n"))).wait(0)

	second := []string{"1,user1@,#21", "2,user2@,", "4,user4@,#14", "6,,#16", "7,user7@,#17", "8,user8@,"}
	s.command(export("audit --json", second...)...).wait(3).says(`"missing": 2`, `"extra": 7`)
	s.command(export("audit --fix --force", second...)...).wait(0)
	s.holdsKeys("[1 2 4 7 8] [14 16 17 21]")
	s.command(export("audit", second...)...).wait(0)
	s.command("backfill", "--unregister", s.file("gone.csv", "phone\n"+londonNumber(21))).wait(0)
	s.holdsKeys("[2 4 7 8] [14 16 17]")
}

func TestNoPlainNumberIsWritten(t *testing.T) {
	s := newPhoneSite(t)
	s.list(everyone)
	s.set("RETRY_ATTEMPTS=2")
	spans := s.collect("http/protobuf")
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	for n, id := range []string{`"` + londonNumber(0) + `"`, londonNumber(1)[1:], `"tel_020-7946-0002"`} {
		const signup = `{"type":"user.created","user_id":%s,"phone":%q,"account_url":"https://example.org/%[2]s","traits":{"plan":"020 7946 000%d"}}`
		s.publish(&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, signup, id, londonNumber(n), n)})
	}
	running := s.run().says("joined the group")
	until(t, "the calls to be given up", func() bool { return len(s.read(s.deadTopic())) == 3 })
	s.sim.SetFaults(fbsim.Faults{})
	export := s.file("users.csv", "id,phone\n"+londonNumber(3)+","+londonNumber(3))
	for _, args := range [][]string{{"backfill", export}, {"dead-letters", "list"}, {"dead-letters", "replay"}, {"check"}, {"explain", "--id", londonNumber(0)}, {"remove", "--id", londonNumber(3)}} {
		forbidLeaks(t, args[0], s.command(args...).wait(0).stdout.String())
	}
	s.holdsKeys("[] [0 1 2]")
	_, page := running.get("/metrics")
	forbidLeaks(t, "the metrics", page)
	for _, topic := range []string{s.directoryTopic(), s.requestsTopic(), s.retryTopic(), s.deadTopic()} {
		for _, r := range s.read(topic) {
			forbidLeaks(t, topic, fmt.Sprintf("%s %s %s", r.Key, r.Value, r.Headers))
		}
	}
	all := func(ptrace.Span) bool { return true }
	until(t, "spans", func() bool { return len(spans.spans(all)) > 0 })
	for _, span := range spans.spans(all) {
		forbidLeaks(t, "a span", fmt.Sprint(span.Name(), span.Attributes().AsRaw(), span.Status().Message()))
	}
}
