package integration_test

import (
	"encoding/csv"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker"
)

func TestReport(t *testing.T) {
	t.Parallel()
	const reason = `=1+1, "<script>x</script>"`
	s := newDirectorySite(t, hashing.Audiences, 2)
	s.set("CONSENT=opt-out", "MATCH_KEYS=email,phone")
	s.signUp(users(1, 30)...)
	s.publish(s.event("user.updated", 1, `,"phone":"+447400123456"`), s.event("user.created", 40, email(6)), s.event("user.updated", 7, email(41)))
	s.run()
	eventually(t, "the signups", s.idle)
	s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Unregister, 8)})
	s.deleteByID(1, 5, 6, 8, 99)
	s.publish(s.event("user.updated", 2, `,"consent":false`), &kgo.Record{Topic: s.created, Value: []byte(`{"type":"user.deleted"` + email(9) + `}`)})
	s.command("remove", "--reason", "ticket for "+address(3), address(3)).wait(2).says("--reason holds an address")
	s.command("remove", "--reason", reason, address(3), address(50)).wait(0)
	s.command("remove", "--reason", "T-7", "--id", "4", "--id", "5").wait(0)
	s.command("remove", "--id", "4").wait(0)
	until(t, "all but one removal", func() bool {
		return s.caughtUp(s.topics()...) == nil && fmt.Sprint(s.nothingOwed()) == `the directory has "owed":1`
	})

	type report struct {
		worker.RemovalReport
		Removals []worker.ReportedRemoval
	}
	r := printed[report](s.command("report", "--format", "json", "--overdue", "1ms").wait(0))
	got := map[string]string{}
	for _, e := range r.Removals {
		got[e.Hash] += fmt.Sprintf("%s|%s|%s|%t", e.Cause, e.Reason, e.State, e.Overdue)
		if confirmed := e.Audiences[0].ConfirmedAt; (e.State == worker.Removed) == confirmed.IsZero() || time.Since(e.AskedAt) > time.Hour {
			t.Errorf("%+v has the wrong times", e)
		}
	}
	want := map[string]string{
		s.hash(1): "left||removed|false", s.hash(2): "withdrew consent||removed|false", s.hash(9): "left||removed|false",
		s.hash(3): "removed by hand|" + reason + "|removed|false", s.hash(50): "removed by hand|" + reason + "|removed|false",
		s.hash(4): "removed by hand|T-7|removed|false", s.hash(5): "removed by hand|T-7|removed|false",
		s.hash(6): "left||registered|false", s.hash(8): "left||pending|true", "": "left||unknown|false",
	}
	if !maps.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	equal(t, "the counts", fmt.Sprint(r.Listed, r.Open, r.Overdue, r.Audiences[0].OwedRemovals), "10 3 1 1")
	equal(t, "explain's reason", s.explain("--id", "4").Reason, "T-7")

	past := printed[report](s.command("report", "--format", "json", "--overdue", "1ms", "--since", "2020-01-01", "--until", "1h").wait(0))
	equal(t, "a range with nobody", fmt.Sprint(len(past.Removals), past.OverdueUnlisted), "0 1")

	rows, err := csv.NewReader(strings.NewReader(s.command("report", "--format", "csv").wait(0).stdout.String())).ReadAll()
	must(t, err)
	equal(t, "rows", len(rows), 11)
	equal(t, "the reason as a cell", rows[slices.IndexFunc(rows, func(row []string) bool { return row[0] == s.hash(3) })][4], "'"+reason)

	dir := t.TempDir()
	s.command("report", "--output", filepath.Join(dir, "r-{date}.html")).wait(0)
	files, _ := filepath.Glob(filepath.Join(dir, "r-2*.html"))
	page, err := os.ReadFile(files[0])
	must(t, err)
	forbidLeaks(t, "the page", string(page))
	equal(t, "the page's verdict and escapes", fmt.Sprint(strings.Contains(string(page), "No removal is overdue"), strings.Contains(string(page), "<script")), "true false")
}

func TestReportPassesOverAChangeOfKey(t *testing.T) {
	t.Parallel()
	s := plannedSite(t, shared.Addrs, hashing.Connect, 1)
	s.withDirectory()
	s.playSample("deferrable-key-shift.jsonl")
	s.run()
	eventually(t, "the group to catch up", s.idle)
	s.command("report", "--format", "json").wait(0).says(`"listed": 0`)
}
