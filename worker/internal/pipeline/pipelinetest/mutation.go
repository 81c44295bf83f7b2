// Package pipelinetest is what the two modes' simulations share.
package pipelinetest

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// RequireCaught compiles the calling package with each mutation in turn, through a
// build overlay, and expects its TestSimulation to fail. A mutation is the name of
// a safeguard, its file, its text and what replaces that. With -short, it only
// checks that each mutation still fits its file.
func RequireCaught(t *testing.T, mutations [][4]string) {
	for _, m := range mutations {
		t.Run(m[0], func(t *testing.T) {
			overlay := overlayWith(t, m[1], m[2], m[3])
			if testing.Short() {
				return
			}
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
