package integration_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func TestReplayNeverUndoesALaterEvent(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		// Users 0 to 3 run out of attempts. 10 to 13 have their address in another field.
		s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
		s.signUp(users(0, 4)...)
		for _, r := range s.events(fbsim.Register, users(10, 14)...) {
			r.Value = []byte(strings.Replace(string(r.Value), `"email"`, `"mail"`, 1))
			s.publish(r)
		}
		s.expect(false, append(users(0, 4), users(10, 14)...)...)
		s.run("--retry-attempts", "2")
		s.settle()
		s.sim.SetFaults(fbsim.Faults{})
		s.leave(0, 10) // in the standard shape, which --field-email cannot read
		s.settle()
		equal(t, "dead letters", len(s.deadLetters()), 8)
		rows := s.sim.Stats().Rows

		dry := s.command("dead-letters", "replay", "--reason", "exhausted", "--dry-run").wait(0)
		dry.says("unregister "+s.hash(0), "register "+s.hash(1))
		equal(t, "rows sent by the dry run", s.sim.Stats().Rows, rows)

		s.command("dead-letters", "replay").wait(3).says("3 resent, 1 sent as a later event says, 0 ask for nothing, 4 remain")
		s.expect(true, 1, 2, 3)
		must(t, s.matches())

		s.command("dead-letters", "replay", "--field-email", "mail").wait(0).says("3 resent, 1 sent as a later event says")
		s.expect(true, 11, 12, 13)
		must(t, s.matches())

		s.command("dead-letters", "replay", "--field-email", "mail").wait(0).says("0 resent")
		equal(t, "rows sent by all replays", s.sim.Stats().Rows-rows, 8)
		equal(t, "dead letters", len(s.deadLetters()), 0)
	})
}

func TestReplayKeepsWhatItCannotDeliver(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.sim.SetFaults(fbsim.Faults{Refuse: s.among(fbsim.Register, 1)})
	s.signUp(users(0, 10)...)
	s.expect(false, 1)
	s.run("--batch-size", "10", "--batch-wait", "1h")
	s.settle()

	s.command("dead-letters", "replay").wait(3).says("the destination refuses it")
	s.command("dead-letters", "replay", "--destination", "audiences", "--api-url", s.api+"/v26.0").wait(3).says("meant for destination connect:")
	equal(t, "dead letters", len(s.deadLetters()), 1)

	s.sim.SetFaults(fbsim.Faults{})
	s.expire(s.created)
	s.command("dead-letters", "replay").wait(1).says("retention may have removed later events")
	s.command("dead-letters", "replay", "--allow-gap").wait(0)
	equal(t, "registered", s.sim.Has(s.hash(1)), true)
}

func TestListMasksAddressesUnlessAsked(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	for i, value := range []string{`{"mail":"marigold@example.com"}`, `{"type":"user.created","email":"marigold.example.com"}`, "\x1b[2J marigold"} {
		s.publish(&kgo.Record{Topic: s.created, Key: []byte("marigold" + strconv.Itoa(i)), Value: []byte(value)})
	}
	s.run()
	s.settle()
	for _, flags := range [][]string{nil, {"--json"}} {
		listed := s.command(append([]string{"dead-letters", "list"}, flags...)...).wait(0).says("m***@e***.c***").stdout.String()
		if strings.Contains(listed, "arigold") || strings.Contains(listed, "\x1b") {
			t.Errorf("list %v shows too much:\n%s", flags, listed)
		}
	}
	s.command("dead-letters", "list", "--show-addresses").wait(0).says("marigold@example.com")
	s.command("dead-letters", "list", "--reason", "exhausted").wait(0).says("No dead letters")

	configs, err := s.admin.DescribeTopicConfigs(t.Context(), s.deadTopic())
	must(t, err)
	retention := ""
	for _, config := range configs[0].Configs {
		if config.Key == "retention.ms" {
			retention = config.MaybeValue()
		}
	}
	equal(t, "the topic's retention", retention, "1209600000")
}
