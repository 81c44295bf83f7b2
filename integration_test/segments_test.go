package integration_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker"
)

// The simulator's audiences. The first is that of a site with no list.
const everyoneID, payingID, britishID = "77", "78", "79"

const (
	everyone = `{name: everyone, id: 77}`
	paying   = `{name: paying, id: 78, when: '.plan | IN("pro", "team")'}`
	british  = `{name: british, id: 79, when: '.country == "GB"'}`
)

func (s *site) file(name, content string) string {
	path := filepath.Join(s.t.TempDir(), name)
	must(s.t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// list gives the processes started from now on these audiences.
func (s *site) list(audiences ...string) {
	s.set("AUDIENCE_ID=", "AUDIENCES="+s.file("audiences.yaml", "traits: [plan, country]\naudiences:\n  - "+strings.Join(audiences, "\n  - ")+"\n"))
}

func newSegmentedSite(t *testing.T, audiences ...string) *site {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 2, 2)
	s.list(audiences...)
	return s
}

func plan(name string) string { return fmt.Sprintf(`,"traits":{"plan":%q}`, name) }

const agrees, withdraws = `,"consent":true`, `,"consent":false`

func (s *site) join(id int, fields string) *kgo.Record {
	return s.event("user.created", id, email(id)+fields)
}
func (s *site) update(id int, fields string) *kgo.Record { return s.event("user.updated", id, fields) }

// usersIn returns the users in an audience, among the first hundred.
func (s *site) usersIn(audienceID string) []int {
	in := s.sim.Members(audienceID)
	return slices.DeleteFunc(users(0, 100), func(id int) bool { return in[s.hash(id)].EmailHash == "" })
}

// holds waits until the three audiences have these members, and nothing more is to come.
func (s *site) holds(want string) {
	s.t.Helper()
	s.settlesOn(want, func() string { return fmt.Sprint(s.usersIn(everyoneID), s.usersIn(payingID), s.usersIn(britishID)) })
}

func (s *site) settlesOn(want string, members func() string) {
	s.t.Helper()
	compare := func() error {
		if got := members(); got != want {
			return fmt.Errorf("they hold %s, want %s", got, want)
		}
		return nil
	}
	eventually(s.t, "the audiences", compare)
	eventually(s.t, "the group to catch up", s.idle)
	must(s.t, compare())
}

func (s *site) planned(flags ...string) (counts []string) {
	s.t.Helper()
	var p worker.Plan
	must(s.t, json.Unmarshal([]byte(s.command(append([]string{"audiences", "plan", "--json"}, flags...)...).wait(0).stdout.String()), &p))
	for _, a := range p.Audiences {
		counts = append(counts, fmt.Sprintf("%s +%d -%d (%d)", a.ID, a.Add, a.Remove, a.Precautions))
	}
	return append(counts, fmt.Sprint(p.Lacking))
}

func (s *site) rows() string {
	stats := s.sim.Stats()
	paying, british := stats.RowsByAudience[payingID], stats.RowsByAudience[britishID]
	return fmt.Sprint(stats.Rows-paying-british, paying, british)
}

func TestAudiencesFollowTraitsAndDepartures(t *testing.T) {
	s := newSegmentedSite(t, everyone, paying, british)
	spans := s.collect("http/protobuf")
	s.publish(s.join(1, plan("pro")), s.join(2, plan("free")), s.update(3, `,"traits":{"country":"GB"}`), s.join(3, plan("team")),
		s.join(4, `,"traits":{"plan":"pro","country":"mary@example.com"}`))
	running := s.run()
	s.holds("[1 2 3 4] [1 3 4] [3]")
	running.reaches(3, "audience_members", `audience="paying"`, `audience_id="78"`)
	running.reaches(1, "directory_unusable_traits_total")

	s.publish(s.update(1, `,"traits":{"plan":null}`), s.update(2, plan("pro")), s.update(3, plan("team")), s.event("user.deleted", 4, ""))
	s.holds("[1 2 3] [2 3] [3]")
	equal(t, "rows, of which the leaver's went to all three", s.rows(), "5 6 2")
	s.publish(s.join(4, ""))
	s.holds("[1 2 3 4] [2 3] [3]")

	s.command("explain", address(2)).wait(0).says("This address is registered", `Trait plan`, "the account matches the rule: .plan", "never sent", "does not match the rule: .country")
	s.command("remove", "--id=3").wait(0)
	s.holds("[1 2 4] [2] []")
	e := s.explain("--id=3")
	equal(t, "the removed", fmt.Sprint(e.State, " ", e.Audiences[2].State, " ", e.Audiences[2].Reason), "removed removed removed by hand")
	s.command("check").wait(0).says("audience paying", "sampled signups and updates", "for everyone, paying", "it is small", "hold an address")
	s.command("status").wait(0).says("AUDIENCE", "british")
	until(t, "a span that names its audience", func() bool {
		return len(spans.spans(func(span ptrace.Span) bool { return attribute(span, "connectsync.audience.name") == "british" })) > 0
	})
	for _, r := range s.read(s.directoryTopic()) {
		forbidLeaks(t, "the directory", string(r.Value))
	}
}

func TestChangeOfRulesSendsWhatThePlanShows(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 2, 2)
	s.publish(s.join(1, plan("pro")), s.join(2, plan("pro")), s.update(2, plan("free")), s.join(3, ""), s.update(3, plan("team")), s.join(4, plan("pro")))
	running := s.run()
	s.holds("[1 2 3 4] [] []")
	s.deleteByID(4)
	s.holds("[1 2 3] [] []")
	for _, r := range s.read(s.directoryTopic()) {
		equal(t, "the version that a site with no list writes", r.Value[0], 1)
	}

	s.list(paying, everyone)
	equal(t, "the plan", fmt.Sprint(s.planned()), "[78 +2 -0 (1) 77 +0 -0 (0) map[country:3 plan:0]]")
	equal(t, "rows before", s.rows(), "5 0 0")
	running.stop()
	running = s.run()
	s.holds("[1 2 3] [1 3] []")
	equal(t, "rows for a list that carries the audience on", s.rows(), "5 3 0")
	running.stop()

	s.list(`{name: free, id: 77, when: '.plan | test("^f")'}`, `{name: broken, id: 79, when: '.country | test("G")'}`)
	equal(t, "the plan with no worker", fmt.Sprint(s.planned()), "[77 +0 -2 (0) 79 +0 -0 (1) 78 +0 -0 (0) map[country:3 plan:0]]")
	s.command("audiences", "plan").wait(0).says("paying is not listed", "the rule of broken counts as false", "these would be small")
	running = s.run()
	s.holds("[2] [1 3] []")
	running.says("rule fails for some accounts").exceeds(0, "audience_rule_failures_total", `audience="broken"`)
	s.publish(s.event("user.deleted", 1, ""), s.join(5, plan("pro")))
	s.holds("[2] [3] []")
	s.command("status").wait(0).says("not listed, so it gets only removals", "its rule has failed")
	running.stop()

	s.run("--abandon-audiences", payingID).says("joined the group")
	s.deleteByID(2, 3)
	s.holds("[] [3] []")
	equal(t, "the audiences that are left", len(s.status().Audiences), 2)
}

func TestWithdrawalStandsUntilALaterYes(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 2, 2)
		s.publish(s.join(1, ""), s.join(2, agrees), s.join(3, ""), s.update(3, withdraws), s.join(4, ""))
		running := s.run()
		s.holds("[1 2 3 4] [] []")
		s.command("check", "--offline").wait(0).says("some events withdraw consent, which is ignored")
		running.stop()

		s.set("CONSENT=opt-out")
		running = s.run()
		s.holds("[1 2 4] [] []")
		s.publish(s.join(3, ""), s.update(3, email(5)), s.event("user.created", 6, email(3)),
			&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"type":"user.updated"%s%s}`, email(4), withdraws)})
		s.holds("[1 2] [] []")
		s.command("explain", "--id=3").wait(0).says("This address is removed", "Consent was withdrawn")
		running.reaches(3, "directory_withdrawn")
		running.stop()

		s.run("--consent=ignore").wait(1).says("would be registered again")
		s.run("--consent=ignore", "--directory=false").wait(1).says("consent was withdrawn")
		equal(t, "what opt-in would remove", s.planned("--consent=opt-in")[0][len(s.planned()[0])-9:], "+0 -1 (0)")
		running = s.run("--consent=opt-in")
		s.publish(s.update(3, agrees))
		s.holds("[2 5] [] []")
		running.stop()
		s.run("--consent=ignore", "--abandon-consent")
		s.holds("[1 2 3 4 5] [] []")
	})
}

func TestRefusedAudienceHoldsUpNoOther(t *testing.T) {
	s := newSegmentedSite(t, paying, everyone)
	s.set("BATCH_SIZE=10", "MAX_PENDING=20")
	s.sim.SetFaults(fbsim.Faults{RefusedAudience: payingID})
	var signups []*kgo.Record
	for id := range 1000 {
		signups = append(signups, s.join(id, plan("pro")))
	}
	s.publish(signups...)
	running := s.run()
	until(t, "the other audience", func() bool { return s.sim.Count() == 1000 })
	s.deleteByID(1)
	until(t, "its removal", func() bool { return !s.sim.Has(s.hash(1)) })
	s.awaitCommit()
	running.reaches(1, "audience_paused", `audience="paying"`)
	equal(t, "a leaver whom one audience may still hold", s.explain("--id=1").State, worker.Pending)
	until(t, "status to name it", func() bool { return strings.Contains(fmt.Sprint(s.status().Pauses), "audience paying") })
	s.sim.SetFaults(fbsim.Faults{})
	until(t, "the refused audience", func() bool { return s.sim.Size(payingID) == 999 })
}

func TestRetriesAndDeadLettersBelongToOneAudience(t *testing.T) {
	s := newSegmentedSite(t, everyone, paying)
	s.set("RETRY_INITIAL=1h", "RETRY_MAX=1h")
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.publish(s.join(1, plan("pro")))
	running := s.run()
	running.reaches(2, "pending_retries")
	s.awaitCommit()
	running.stop()
	equal(t, "pending retries", s.status().PendingRetries, 2)

	s.sim.SetFaults(fbsim.Faults{Invalid: s.among(fbsim.Register, 2)})
	s.set("RETRY_INITIAL=100ms", "RETRY_MAX=500ms")
	s.publish(s.join(2, plan("pro")))
	running = s.run()
	s.holds("[1] [1] []")
	s.command("dead-letters", "list", "--json").wait(0).says(`"audiences:77"`, `"audiences:78"`)
	running.stop()

	s.sim.SetFaults(fbsim.Faults{})
	s.list(everyone, `{name: paying, id: 78, when: false}`)
	s.run()
	s.holds("[1] [] []")
	s.command("dead-letters", "replay").wait(0).says("2 resent")
	s.holds("[1 2] [] []")
}

func TestExportsCarryTraitsAndConsent(t *testing.T) {
	s := newSegmentedSite(t, everyone, paying, british)
	s.set("CONSENT=opt-in")
	s.publish(s.join(5, agrees), s.join(6, withdraws))
	s.run()
	s.holds("[5] [] []")
	export := func(rows ...string) []string {
		content := "id,email,Plan,land,consent\n"
		for _, row := range rows {
			id, rest, _ := strings.Cut(row, ",")
			content += fmt.Sprintf("%s,user%[1]s@example.com,%s\n", id, rest)
		}
		return []string{"--as-of", time.Now().Format(time.RFC3339Nano), "--trait-column", "country=land", s.file("users.csv", content)}
	}
	first := export("1,pro,GB,yes", "2,free,GB,true", "3,pro,US,", "4,pro,GB,no", "5,team,,no", "6,pro,GB,yes")
	s.command("backfill", "--consent=ignore", s.file("one.csv", address(7))).wait(1).says("but the worker's is opt-in")
	s.command(append([]string{"backfill"}, first...)...).wait(0).says(`consent in column "consent"`, "3 loaded", "1 overridden", "2 withdrawn")
	equal(t, "the audiences as the backfill ends", fmt.Sprint(s.usersIn(everyoneID), s.usersIn(payingID), s.usersIn(britishID)), "[1 2] [1] [1 2]")
	s.command(append([]string{"audit"}, first...)...).wait(0)

	second := export("1,free,GB,yes", "2,free,GB,no", "3,pro,US,yes", "4,pro,GB,no", "5,team,,yes", "6,pro,GB,yes")
	s.command(append([]string{"audit", "--json"}, second...)...).wait(3).says(`"differing": 4`, `"missing": 0`, `"extra": 0`)
	s.command(append([]string{"audit", "--fix", "--force"}, second...)...).wait(0)
	s.holds("[1 3 5] [3 5] [1]")
	s.command(append([]string{"audit"}, second...)...).wait(0)
	s.command("backfill", s.file("bare.csv", "id,email\n7,"+address(7)+"\n")).wait(0).says("Warning: the export has no consent column", "plan, country")
	s.holds("[1 3 5] [3 5] [1]")
}

func TestBadListIsRefusedAtStart(t *testing.T) {
	s := newSegmentedSite(t, everyone, `{name: again, id: 77}`, `{name: typo, id: 79, when: '.plna == "pro"'}`)
	s.run().wait(2).says("line 4: the id 77 is listed twice", `line 5: the rule of typo: it names the trait "plna"`)
	s.list(everyone)
	s.run("--directory=false", "--consent=opt-in").wait(2).says("is needed for --audiences", "is needed for --consent opt-in")
	s.run("--destination=connect").wait(2).says("must be audiences")
	s.run("--audience-id=5").wait(2).says("which it does not list")
}

func TestDemoShowsSegmentsAndAWithdrawal(t *testing.T) {
	t.Parallel()
	launch(t, nil, nil, "demo", "--segments").wait(0).says("paying                1140 members", "0 missing, 0 wrongly registered", "consent was withdrawn")
	launch(t, nil, nil, "demo", "--events", "../worker/event/testdata/faults/segment-consent.jsonl", "--source=segment", "--directory", "--consent=opt-out").
		wait(0).says("0 registered, 0 expected")
}
