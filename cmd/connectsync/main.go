// Command connectsync keeps Facebook in step with a site's user list.
package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"connectsync/cmd/internal/cli"
	"connectsync/cmd/internal/memory"
)

// version is set by the linker: -X main.version=...
var version string

func main() {
	memory.Tune(os.Getenv)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(cli.Main(ctx, cli.Process{
		Version: buildVersion(), Args: os.Args[1:], Getenv: os.Getenv, Environ: os.Environ(),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
	}))
}

// buildVersion returns the linker's version or else the module's, with the
// commit where that does not name it.
func buildVersion() string {
	info, ok := debug.ReadBuildInfo()
	if version != "" || !ok {
		return cmp.Or(version, "dev")
	}
	name := cmp.Or(strings.TrimPrefix(info.Main.Version, "(devel)"), "dev")
	for _, s := range info.Settings {
		if commit := s.Value[:min(len(s.Value), 12)]; s.Key == "vcs.revision" && !strings.Contains(name, commit) {
			name += "-" + commit
		}
	}
	return name
}
