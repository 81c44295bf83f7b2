//go:build mutation

package pipeline

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// TestSimulationCatchesEachRemovedSafeguard compiles the core with one
// safeguard removed, through a build overlay, and expects TestSimulation to fail.
func TestSimulationCatchesEachRemovedSafeguard(t *testing.T) {
	for _, m := range []struct{ safeguard, file, from, to string }{
		{"closing record after a replacement", "pipeline.go", "if e.Pending() {", "if e.Pending() && how != batch.Replaced {"},
		{"closing record after a delivery", "pipeline.go", "if e.Pending() {", "if e.Pending() && how != batch.Delivered {"},
		{"closing record after a dead letter", "pipeline.go", "if e.Pending() {", "if e.Pending() && !how.DeadLetter() {"},
		{"dead letter stored first", "pipeline.go", "l.post(letter, func() { l.table.DeadLetterStored(e, why) })", "l.post(letter, func() {}); l.table.DeadLetterStored(e, why)"},
		{"commit waits for the journal", "cut.go", " && l.Confirmed() >= l.candidateSeq", ""},
		{"commit waits for delivery", "cut.go", " && l.ended[0].unsettled == 0", ""},
		{"rebuild before sending", "lane.go", "if !l.rebuilt {", "if false {"},
		{"no overtaking of unread records", "lane.go", "head == nil && in.unread:", "false:"},
		{"merge by event time", "lane.go", "return it.Before(other.Rank)", "return false"},
		{"memory of recent events", "lane.go", "len(l.inputs) == 1 ||", "true ||"},
		{"memory refreshed at a handover", "lane.go", "len(l.inputs) == 1 ||", "past || len(l.inputs) == 1 ||"},
		{"memory refreshed first", "lane.go", "case it.Past != other.Past:", "case false:"},
		{"removal last on a tie", "../fact/fact.go", "return r.Op == event.Register && other.Op == event.Unregister", "return false"},
		{"one call at a time for a hash", "../batch/table.go", "if present.inFlight {", "if false {"},
		{"former owners fenced", "../record/view.go", "case r.Owner < v.Fence.Owner:", "case false:"},
		{"second copies ignored", "../record/view.go", "case r.Owner == v.Fence.Owner && r.Seq <= v.Fence.Seq:", "case false:"},
		{"fence kept across the cut", "../record/view.go", "return v.Next, v.Fence", "return v.Next, Fence{}"},
		{"cut at the oldest open record", "../record/view.go", "cut = min(cut, open.Offset)", "cut = max(cut, open.Offset)"},
	} {
		t.Run(m.safeguard, func(t *testing.T) {
			overlay := overlayWith(t, m.file, m.from, m.to)
			out, _ := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-overlay", overlay, "-run", "^TestSimulation$", ".").CombinedOutput()
			_, finding, caught := strings.Cut(string(out), "promise broken: ")
			if !caught {
				t.Fatalf("the simulation did not notice:\n%s", out)
			}
			finding, _, _ = strings.Cut(finding, "\nFAIL")
			t.Log(finding)
		})
	}
}

func overlayWith(t *testing.T, file, from, to string) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	path, err := filepath.Abs(file)
	must(err)
	source, err := os.ReadFile(path)
	must(err)
	if n := strings.Count(string(source), from); n != 1 {
		t.Fatalf("%s holds %q %d times, want once", file, from, n)
	}
	mutant, overlay := filepath.Join(t.TempDir(), "mutant.go"), filepath.Join(t.TempDir(), "overlay.json")
	must(os.WriteFile(mutant, []byte(strings.Replace(string(source), from, to, 1)), 0o600))
	spec, err := json.Marshal(map[string]map[string]string{"Replace": {path: mutant}})
	must(err)
	must(os.WriteFile(overlay, spec, 0o600))
	return overlay
}
