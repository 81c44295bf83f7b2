package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/demo"
	"connectsync/cmd/internal/export"
	"connectsync/cmd/internal/settings"
	"connectsync/cmd/internal/telemetry"
	"connectsync/worker"
	"connectsync/worker/audience"
)

func (a *app) demoCommand() *cobra.Command {
	var events string
	var keepRunning, segments bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the worker on an embedded broker and a simulated Facebook",
		Long: `Run the real worker on an embedded broker and a simulated Facebook that omits
hashes, while users leave with their retries pending. It compares the final
state with the events, and exits 1 on a difference. It needs no network.
The story has the directory on, and ends with a deletion by ID and its explanation.
With --segments, --audiences or --consent, it is one of plans, countries and withdrawals.

With --events, a line is a record's value. It can also be a whole record with its
key and headers, as "kcat -C -J" prints it. Records that all name one topic go to
that topic, and any others to user-events.`,
		Example: `  connectsync demo
  connectsync demo --destination audiences
  connectsync demo --segments
  connectsync demo --events my-events.jsonl --field-email user.mail
  connectsync demo --events webhooks.jsonl --source stripe
  connectsync demo --keep-running`,
		Args:        cobra.NoArgs,
		Annotations: uses("destination segments audiences consent events source mapping field-email directory keep-running", settings.Destination, settings.Events),
		RunE: func(cmd *cobra.Command, _ []string) error {
			list, listErr := a.demoAudiences(segments)
			scheme, err := a.settings.Scheme()
			if err = errors.Join(err, listErr); err != nil {
				return usage(err)
			}
			input, err := demo.ReadInput(events, export.Interruptible(cmd.Context(), a.Stdin))
			if err != nil {
				return fmt.Errorf("--events: %w", err)
			}
			stage, err := demo.NewStage(scheme, input, list, telemetry.DescribeHTTP, a.Stdout)
			if err != nil {
				return err
			}
			defer stage.Close()
			stateDir, noDisk := os.MkdirTemp("", "connectsync-demo-")
			if noDisk != nil {
				a.notef("The demo has nowhere to keep a directory: %v", noDisk)
			}
			defer func() { _ = os.RemoveAll(stateDir) }()
			a.settings.Prefer("log-level", "error")
			if (events == "" || list != nil) && noDisk == nil { // own events are read as the user's settings would read them
				a.settings.Prefer("directory", "true")
			}
			adjust := func(cfg *worker.Config) {
				cfg.Audiences = list
				a.adjustForDemo(cfg, stage, stateDir)
			}
			in, err := a.start(cmd.Context(), launch{destination: stage.Destination, adjust: adjust})
			if err != nil {
				return err
			}
			defer in.stop()
			script, err := stage.Script(&in.cfg)
			switch noStory := errors.Is(err, demo.ErrNoStory); {
			case noStory && keepRunning:
				a.notef("The story is left out, as your settings are for other events.")
			case noStory:
				return usage(err)
			case err != nil:
				return err
			}
			if !keepRunning {
				return stage.Play(cmd.Context(), in.Worker, script, explanationText, "")
			}
			a.settings.Prefer("listen", "127.0.0.1:0")
			server, address, err := serve(a.settings.Listen, in.endpoints())
			if err != nil {
				return err
			}
			defer func() { _ = server.Close() }()
			return stage.Play(cmd.Context(), in.Worker, script, explanationText, fmt.Sprintf("http://%s/metrics", address))
		},
	}
	cmd.Flags().StringVar(&events, "events", "", "JSON lines to publish, in order, instead of the built-in story; - is standard input")
	cmd.Flags().BoolVar(&segments, "segments", false, "keep three audiences by rule, and honour consent")
	cmd.Flags().BoolVar(&keepRunning, "keep-running", false, "go on afterwards, and print the broker's address for any Kafka client")
	return cmd
}

// demoAudiences returns the user's list or, for --segments, the demo's own.
func (a *app) demoAudiences(segments bool) (*audience.List, error) {
	list, err := a.settings.Audiences()
	if segments {
		a.settings.Prefer("consent", string(worker.OptOut))
	}
	if segments && list == nil && err == nil {
		a.notef("The file that --audiences would name:\n\n%s", demo.Segments)
		list, err = audience.Parse([]byte(demo.Segments))
	}
	if list != nil {
		a.settings.Prefer("destination", "audiences")
	}
	return list, err
}

// adjustForDemo keeps the settings of a real cluster away from the demo, and
// quickens the waits that the user has not chosen.
func (a *app) adjustForDemo(cfg *worker.Config, stage *demo.Stage, stateDir string) {
	cfg.StateDir = cmp.Or(stateDir, cfg.StateDir)
	cfg.Brokers, cfg.TLS, cfg.SASL, cfg.CreateTopics = []string{stage.Broker}, nil, nil, true
	cfg.Topics = slices.Clone(stage.Topics)
	cfg.Lanes = 1 // so that events with no key keep their order
	if !a.settings.IsSet("batch-wait") {
		cfg.BatchWait = 200 * time.Millisecond
	}
	if !a.settings.IsSet("retry-initial") && !a.settings.IsSet("retry-max") {
		cfg.RetryInitial, cfg.RetryMax = time.Second, 2*time.Second
	}
}
