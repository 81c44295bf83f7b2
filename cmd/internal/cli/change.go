package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"connectsync/cmd/internal/export"
	"connectsync/worker/destination"
)

// change holds the flags of whichever command that changes anything is running.
type change struct {
	dryRun, asJSON, yes bool
	shownCalls          int
}

// changing gives a command that changes anything the flags that all such have.
func (a *app) changing(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&a.dryRun, "dry-run", false, "print what would be done, and change nothing")
	cmd.Flags().BoolVar(&a.asJSON, "json", false, "print JSON")
	return cmd
}

// previewIfDry returns what shows a dry run's calls, or nil in a real one. As JSON, they begin the object that finish ends.
func (a *app) previewIfDry() func([]destination.Call) error {
	if !a.dryRun {
		return nil
	}
	return func(calls []destination.Call) error {
		var text []byte
		for _, call := range calls {
			if a.shownCalls++; !a.asJSON {
				text = fmt.Appendln(text, call)
			} else if a.shownCalls == 1 {
				text = fmt.Appendf(text, "{\n  \"calls\": [\n    %s", encodeJSON(call, ""))
			} else {
				text = fmt.Appendf(text, ",\n    %s", encodeJSON(call, ""))
			}
		}
		_, err := a.Stdout.Write(text)
		return err
	}
}

// callsAsLines shows each call as a JSON object on a line, for a dry run that has no end.
func (a *app) callsAsLines(calls []destination.Call) (err error) {
	for i := 0; i < len(calls) && err == nil; i++ {
		_, err = fmt.Fprintf(a.Stdout, "%s\n", encodeJSON(calls[i], ""))
	}
	return err
}

func noCalls([]destination.Call) error { return nil }

// finish prints a changing command's result, which must encode as an object with a field. In a
// dry run, standard output is otherwise the list of calls.
func finish[T any](a *app, result T, text string) error {
	if !a.asJSON && a.dryRun {
		a.notef("Dry run, nothing was sent: %s", strings.TrimSuffix(text, "\n"))
		return nil
	}
	if a.asJSON {
		start := "{"
		if a.shownCalls > 0 {
			start = "\n  ],"
		} else if a.dryRun {
			start = "{\n  \"calls\": [],"
		}
		text = fmt.Sprintf("%s\n  \"dry_run\": %t,%s\n", start, a.dryRun, encodeJSON(result, "  ")[1:])
	}
	_, err := io.WriteString(a.Stdout, text)
	return err
}

var errDeclined = errors.New("nothing was changed")

// prompt returns the next line of standard input.
func (a *app) prompt(ctx context.Context, question string) (string, error) {
	_, _ = fmt.Fprintf(a.Stderr, "%s ", question)
	answer, err := bufio.NewReader(export.Interruptible(ctx, a.Stdin)).ReadString('\n')
	if err != nil {
		a.notef("")
	}
	return strings.TrimSpace(answer), err
}

// ask returns nil if the answer on standard input is yes.
func (a *app) ask(ctx context.Context, question string) error {
	if answer, _ := a.prompt(ctx, question+" [y/N]"); strings.EqualFold(answer, "y") || strings.EqualFold(answer, "yes") {
		return nil
	}
	return fmt.Errorf("%w; --yes goes on without asking", errDeclined)
}

func (a *app) inTerminal() bool {
	file, ok := a.Stdin.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// exportGuards are the checks of an export that backfill and audit share.
type exportGuards struct {
	*app
	allowOld bool
}

func (g *exportGuards) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&g.allowOld, "allow-old-file", false, "go on although the file was last changed over a day before --as-of")
	cmd.Flags().BoolVar(&g.yes, "yes", false, "do not ask about columns that may tell who has gone")
}

// checkDate refuses an export that cannot be as new as it is said to be. It would register those who have left since.
func (g *exportGuards) checkDate(path string, asOf time.Time) error {
	info, err := os.Stat(path)
	if file, ok := g.Stdin.(*os.File); ok && path == "-" {
		info, err = file.Stat()
	}
	switch {
	case time.Until(asOf) > time.Minute:
		return usage(errors.New("--as-of is in the future, which would hide later events"))
	case err == nil && info.Mode().IsRegular() && asOf.Sub(info.ModTime()) > 24*time.Hour && !g.allowOld:
		return usage(fmt.Errorf("the file was last changed at %s, over a day before --as-of, so it would undo what has happened since\n"+
			"nothing was sent; give the export's true time, or pass --allow-old-file if only the file's time is wrong", moment(info.ModTime())))
	}
	return nil
}

// confirmUnused names the columns that may tell who has gone. If anything is about to be sent, it asks in a terminal.
func (g *exportGuards) confirmUnused(ctx context.Context, path string, unused []string, sends bool) error {
	if unused == nil {
		return nil
	}
	g.notef("These may tell who has gone, but were not used:\n  %s\nIf one does, %s.", strings.Join(unused, "\n  "), export.UnusedAdvice)
	if !sends || g.yes || g.dryRun || path == "-" || !g.inTerminal() {
		return nil
	}
	return g.ask(ctx, "Go on without them?")
}

// sayWhyWaiting names the worker's pause, if it has one before stop is called.
func (a *app) sayWhyWaiting(ctx context.Context, in *instance) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		for !a.dryRun {
			select {
			case <-ctx.Done():
				return
			case <-time.After(3 * time.Second):
			}
			if pause := in.Pause(ctx); pause != "" {
				a.notef("Still waiting, as the calls are paused: %s.", printable(pause))
				return
			}
		}
	}()
	return func() {
		cancel()
		<-ended
	}
}
