// Package cli is connectsync's commands.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

// Process is what a command may see of the outside.
type Process struct {
	Version        string
	Args           []string
	Getenv         func(string) string
	Environ        []string
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// The exit codes, beside 0.
const (
	exitFailure = 1
	exitUsage   = 2
	exitPartial = 3 // some rows or dead letters were not delivered, or an audit found differences
)

// exitError is an error with an exit code of its own.
type exitError struct {
	error
	code int
}

func (e exitError) Unwrap() error { return e.error }

// usage marks an error as the fault of a flag or setting.
func usage(err error) error {
	if err == nil {
		return nil
	}
	return exitError{err, exitUsage}
}

type app struct {
	Process
	change
	settings *settings.Settings
	// givenSettings are those on the command line, quoted for a shell.
	givenSettings []string
	started       bool // the command line was understood
	fullHelp      bool // it is the command help, and not --help
}

// Main runs a command and returns its exit code. The end of ctx asks it to stop.
func Main(ctx context.Context, p Process) int {
	a := &app{Process: p, settings: settings.New(p.Getenv)}
	cmd, err := a.root().ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	message, code := a.settings.NameVariables(err.Error()), exitFailure
	switch exit, ok := errors.AsType[exitError](err); {
	case ok:
		code = exit.code
	case errors.Is(err, worker.ErrNoBrokers):
		code = exitUsage
	case !a.started:
		message, code = fmt.Sprintf("%s\nsee `%s --help`", message, cmd.CommandPath()), exitUsage
	}
	if errors.Is(err, worker.ErrNoWorker) {
		message += "\nstart one with the same variables, and run this again: " + a.workerCommand()
	}
	for line := range strings.Lines(message) {
		a.notef("connectsync: %s", strings.TrimSuffix(line, "\n"))
	}
	return code
}

// workerCommand returns the command line of a worker with the settings that this one has as flags.
func (a *app) workerCommand() string {
	return strings.Join(append([]string{"connectsync run"}, a.givenSettings...), " ")
}

var shellSafe = regexp.MustCompile(`^[\w=,.:/@+-]+$`)

func shellWord(text string) string {
	if shellSafe.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "connectsync",
		Short: "Keep Facebook in step with a site's user list",
		Long: `connectsync reads signups and deactivations from Kafka, and sends their hashed
addresses to a Meta Custom Audience or to Facebook's retired connect calls.
Nothing is lost, and the newest event for an address wins.`,
		Example: `  connectsync demo
  connectsync init
  connectsync run --help`,
		Version: a.Version, SilenceErrors: true, SilenceUsage: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			a.started, a.fullHelp = true, cmd.Name() == "help"
			cmd.InheritedFlags().VisitAll(func(f *pflag.Flag) {
				if f.Changed && !settings.MayHoldSecret(f) {
					a.givenSettings = append(a.givenSettings, shellWord("--"+f.Name+"="+f.Value.String()))
				}
			})
			known := flagNames(cmd.Root())
			for _, warning := range settings.UnknownVariables(a.Environ, known) {
				a.notef("connectsync: %s", warning)
			}
			return usage(a.settings.Load(cmd.Flags(), known))
		},
	}
	root.SetArgs(a.Args)
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	// Every command accepts every setting, but its help shows only those it uses.
	for _, group := range a.settings.Groups {
		root.PersistentFlags().AddFlagSet(group.Flags)
	}
	root.SetUsageFunc(a.printUsage)
	root.AddCommand(a.initCommand(), a.runCommand(), a.demoCommand(), a.checkCommand(), a.statusCommand(), a.backfillCommand(),
		a.explainCommand(), a.removeCommand(), a.auditCommand(), a.reportCommand(), a.deadLettersCommand(),
		a.audiencesCommand(), a.hashCommand(), a.lookupCommand(), a.sourcesCommand(), a.simulateCommand())
	offerValues(root)
	return root
}

// flagNames returns the flags of a command and of all beneath it.
func flagNames(cmd *cobra.Command) (names []string) {
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		if settings.Settable(f.Name) {
			names = append(names, f.Name)
		}
	})
	for _, child := range cmd.Commands() {
		names = append(names, flagNames(child)...)
	}
	return names
}

// parent returns a command that only holds others.
func parent(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		return usage(fmt.Errorf("%s needs a command; see `%s --help`", use, cmd.CommandPath()))
	}}
	cmd.AddCommand(children...)
	return cmd
}

// notef writes a line for the operator, apart from a command's output.
func (a *app) notef(format string, args ...any) { _, _ = fmt.Fprintf(a.Stderr, format+"\n", args...) }
