package cli

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/telemetry"
	"connectsync/worker"
	"connectsync/worker/destination"
)

// instance is a worker and what it reports to.
type instance struct {
	*worker.Worker
	cfg       worker.Config
	log       *slog.Logger
	telemetry *telemetry.Telemetry
}

// launch says how a command sets its worker up.
type launch struct {
	// preview, if set, takes the calls in the destination's place, whose URL and
	// secrets are then not needed.
	preview func([]destination.Call) error
	// destination, if set, replaces that of the settings.
	destination destination.Destination
	// needsKafka reports missing brokers along with the other faults.
	needsKafka     bool
	needsDirectory bool
	adjust         func(*worker.Config)
}

// Commands that only read Kafka, or act through the directory, need none of the destination's secrets.
var (
	inspecting       = launch{preview: noCalls, needsKafka: true}
	throughDirectory = launch{preview: noCalls, needsDirectory: true}
)

// withWorker returns a command's RunE, which starts a worker for run and stops it afterwards.
func (a *app) withWorker(l launch, run func(*cobra.Command, []string, *instance) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if a.dryRun {
			l.preview = a.previewIfDry()
		}
		in, err := a.start(cmd.Context(), l)
		if err != nil {
			return err
		}
		defer in.stop()
		return run(cmd, args, in)
	}
}

// start checks the settings, reporting as many faults at once as it can.
func (a *app) start(ctx context.Context, l launch) (*instance, error) {
	info, err := a.settings.Info()
	if err != nil {
		return nil, usage(err)
	}
	level, json, logErr := a.settings.Logging()
	in := &instance{log: telemetry.NewLog(a.Stderr, level, json)}
	d, destinationErr := l.destination, error(nil)
	if d == nil && l.preview == nil {
		d, destinationErr = a.settings.Destination(telemetry.DescribeHTTP, in.log)
	}
	if d == nil || destinationErr != nil {
		d = destination.PreviewTo(info, l.preview)
	}
	cfg, cfgErr := a.settings.Worker(d, in.log)
	if l.adjust != nil {
		l.adjust(&cfg)
	}
	if l.needsKafka && len(cfg.Brokers) == 0 {
		cfgErr = errors.Join(worker.ErrNoBrokers, cfgErr)
	}

	if in.telemetry, err = telemetry.Start(ctx, a.Version, a.settings.HTTP, in.log); err != nil {
		return nil, usage(err)
	}
	cfg.Logger, cfg.TracerProvider, cfg.MeterProvider = in.log, in.telemetry.Tracers, in.telemetry.Meters
	in.cfg = cfg
	in.Worker, err = worker.New(cfg)
	if err = errors.Join(cfgErr, destinationErr, logErr, err); err != nil {
		in.telemetry.Stop(0)
		return nil, usage(err)
	}
	if l.needsDirectory && !cfg.Directory {
		in.stop()
		return nil, usage(worker.ErrNoDirectory)
	}
	return in, nil
}

// stop flushes the telemetry, in the share of the shutdown limit that Run leaves.
func (in *instance) stop() {
	in.Close()
	in.telemetry.Stop(min(10*time.Second, in.cfg.ShutdownTimeout/12))
}
