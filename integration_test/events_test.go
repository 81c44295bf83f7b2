package integration_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/hashing"
)

const eventSamples = "../worker/event/testdata/"

func (s *site) publishValues(values ...string) {
	s.t.Helper()
	for _, value := range values {
		s.publish(&kgo.Record{Topic: s.created, Key: []byte("1"), Value: []byte(value)})
	}
}

func (p *process) neverSaid(text string) {
	p.t.Helper()
	if strings.Contains(p.stdout.String(), text) {
		p.t.Errorf("the output has %q:\n%s", text, p.stdout.String())
	}
}

func TestCheckShowsWhatWouldKeepAUserIn(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.publishValues(`{"type":"login"}`, `{"type":"user1@example.com"}`, `{"type":"user.banned"}`, "")
	s.command("check").wait(1).says("none of the 4", "login (1), tombstone (1), unnamed (1)", "look like removals: user.banned (1)")

	ahead := fmt.Sprintf(`{"type":"user.created","email":%q,"occurred_at":%d}`, address(1), time.Now().Add(2*time.Hour+30*time.Minute).UnixMilli())
	s.publishValues(ahead, ahead, ahead, `{"type":"user.deleted","user_id":1}`)
	report := s.command("check").wait(0).says("no removal", "steady offset, 2h", "ahead of", "set --directory")
	forbidLeaks(t, "the report", report.stdout.String())

	s.publishValues(`{"type":"user.deleted","email":"user1@example.com"}`)
	s.command("check").wait(0).neverSaid("no removal")
}

func TestCheckSuggestsASource(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	sample, err := os.ReadFile(eventSamples + "sources/stripe.jsonl")
	must(t, err)
	s.publishValues(strings.Split(strings.TrimSpace(string(sample)), "\n")...)
	s.command("check").wait(1).says("--source stripe")
	s.command("check", "--source", "stripe").wait(0).says("4 register, 1 unregister")
	s.run("--source", "clerk").wait(2).says("--directory", "no address")
}

func TestDemoIsNotOKWithASkippedRemoval(t *testing.T) {
	t.Parallel()
	const signup = `{"type":"user.created","email":"a@example.org"}` + "\n" + `{"type":"order.cancelled"}` + "\n"
	launch(t, nil, strings.NewReader(signup+`{"type":"user.banned","email":"a@example.org"}`), "demo", "--events", "-").wait(0).
		says("skipped: order.cancelled (1)", "look like removals: user.banned (1)", "WARNING").neverSaid("OK")
	launch(t, nil, strings.NewReader(signup+`{"type":"user.deleted","email":"a@example.org"}`), "demo", "--events", "-").wait(0).
		says("0 registered, 0 expected", "OK")
}

func TestDemoReadsWholeRecordsAndSeveralSoftDeleteFlags(t *testing.T) {
	t.Parallel()
	launch(t, nil, nil, "demo", "--events", eventSamples+"debezium/cloudevents.jsonl",
		"--soft-delete-field", "deleted_at", "--soft-delete-field", "sign_in_count=9").wait(0).says("1 registered, 1 expected", "OK")
}

func TestAMappingMakesSeveralEventsOfARecord(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	path := filepath.Join(t.TempDir(), "mapping.jq")
	must(t, os.WriteFile(path, []byte("(.joined[] | {type: \"user.created\", email: .}),\n(.left[] | {type: \"user.deleted\" email: .})"), 0o600))
	s.run("--mapping", path).wait(2).says("CONNECTSYNC_MAPPING", "line 2, column 34")

	must(t, os.WriteFile(path, []byte(`(.joined[] | {type: "user.created", email: .}), (.left[] | {type: "user.deleted", email: .})`), 0o600))
	s.set("MAPPING=" + path)
	s.publishValues(
		fmt.Sprintf(`{"joined":[%q,%q,%q],"left":[%[2]q]}`, address(1), address(2), address(3)),
		fmt.Sprintf(`{"joined":%q}`, address(4)),
		fmt.Sprintf(`{"joined":[%q],"left":[%q]}`, address(5), address(3)))
	s.expect(true, 1, 5)
	s.run()
	s.settle()
	letters := s.command("dead-letters", "list").wait(0).says("cannot iterate over")
	forbidLeaks(t, "the list of dead letters", letters.stdout.String())
}

func TestAPrintedSourceServesAsAMapping(t *testing.T) {
	t.Parallel()
	launch(t, nil, nil, "sources").wait(0).says("keycloak", "stripe")
	launch(t, nil, nil, "sources", "okta").wait(2).says("is not one of")
	path := filepath.Join(t.TempDir(), "mapping.jq")
	must(t, os.WriteFile(path, []byte(launch(t, nil, nil, "sources", "fusionauth").wait(0).stdout.String()), 0o600))
	launch(t, nil, nil, "demo", "--mapping", path, "--events", eventSamples+"sources/fusionauth.jsonl").wait(0).says("2 registered, 2 expected", "OK")
}
