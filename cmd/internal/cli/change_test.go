package cli

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
)

// A command is taken to change something unless it is listed here. TestDryRunsChangeNothing runs the others.
var changeNothing = []string{"audiences list", "audiences plan", "check", "dead-letters list", "demo", "explain", "hash", "report", "simulate", "sources", "status"}

func TestEveryCommandThatChangesAnythingHasADryRunAndJSON(t *testing.T) {
	a := &app{Process: Process{Stdout: io.Discard}, settings: settings.New(func(string) string { return "" })}
	var changing []string
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		for _, child := range cmd.Commands() {
			visit(child)
		}
		name := strings.TrimPrefix(cmd.CommandPath(), "connectsync ")
		if cmd.HasSubCommands() || slices.Contains(changeNothing, name) || strings.HasPrefix(name, "lookup") {
			return
		}
		changing, a.change = append(changing, name), change{}
		if err := cmd.ParseFlags([]string{"--dry-run", "--json"}); err != nil || !a.dryRun || !a.asJSON {
			t.Errorf("%s must be made with app.changing: %v", name, err)
		}
	}
	visit(a.root())
	if got, want := strings.Join(changing, ", "), "audiences create, audiences trial, audit, backfill, dead-letters replay, init, remove, run"; got != want {
		t.Errorf("these change things: %s; add any new one to TestDryRunsChangeNothing", got)
	}
}
