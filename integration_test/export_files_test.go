package integration_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"connectsync/hashing"
)

func saveExport(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "users.txt")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestBackfillLeavesOutMarkedRows(t *testing.T) {
	t.Parallel()
	s := plannedSite(t, shared.Addrs, hashing.Connect, 1)
	s.set("BROKERS=")
	path := saveExport(t, fmt.Sprintf("email,status\nmailto:%s,active\n%s,unsubscribed\n", address(1), address(2)))

	s.command("backfill", "--dry-run", "--show-addresses", path).wait(0).says(fmt.Sprintf("line 2: %s is %q", s.hash(1), address(1)))
	s.command("backfill", path).wait(0).says(`Left out 1 row by column "status"`, "1 sent", "1 left out")
	s.expect(true, 1)
	s.expect(false, 2)
	must(t, s.matches())
	s.command("backfill", "--where", "status=trial", path).wait(1).says("every row was left out")

	s.command("backfill", "--everyone", path).wait(0)
	equal(t, "registered", s.sim.Count(), 2)
	s.command("backfill", "--unregister", path).wait(0)
	equal(t, "registered", s.sim.Count(), 0)
}

func TestBackfillCapsTheRowsThatItLists(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	asOf, _ := s.export()
	s.signUp(users(0, 120)...)
	rows := "email\n" + strings.Repeat("bad\n", 130)
	for id := range 121 {
		rows += address(id) + "\n"
	}
	path, report := saveExport(t, rows), filepath.Join(t.TempDir(), "report")
	s.command("backfill", "--report", path, "--unregister", path).wait(1).says("not an earlier report")

	p := s.command("backfill", asOf, "--unregister", "--report", report, path).wait(3)
	p.says("120 not removed because of a later signup", "Not listed above: 50 rows")
	full, err := os.ReadFile(report)
	must(t, err)
	for reason, count := range map[string]int{"it has no @": 130, "stays registered": 120} {
		equal(t, "lines that say "+reason, strings.Count(p.stderr.String(), reason), 100)
		equal(t, "lines of the report that say "+reason, strings.Count(string(full), reason), count)
	}
}

// The first release wrote the checkpoint for these rows. It rejected the rule
// line, and sent the row below it with its mark and its apostrophes.
func TestReleasedCheckpointResumes(t *testing.T) {
	t.Parallel()
	s := plannedSite(t, shared.Addrs, hashing.Connect, 1)
	s.set("BROKERS=")
	rows := " id | email | status\n----+-------+-------\n'a0 | 'user0@example.com | unsubscribed\n"
	for id := 1; id < 1200; id++ {
		rows += fmt.Sprintf("%d | %s | active\n", id, address(id))
	}
	path := saveExport(t, rows)
	checkpoint, err := os.ReadFile("testdata/checkpoint-v1.json")
	must(t, err)
	must(t, os.WriteFile(path+".checkpoint", checkpoint, 0o600))

	s.command("backfill", path).wait(3).says("Resuming after line 1001", "did not leave out 1 row", "1201 rows: 1200 sent")
	s.expect(true, users(999, 1200)...)
	must(t, s.matches())
	equal(t, "rows sent", s.sim.Stats().Rows, 201)
}
