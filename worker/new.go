package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"time"

	"go.opentelemetry.io/otel/metric"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"connectsync/hashing"
	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/command/check"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/metrics"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/group"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/owner"
	"connectsync/worker/internal/plain"
	"connectsync/worker/internal/plain/newest"
	"connectsync/worker/internal/plain/resend"
)

// New checks cfg. It opens no connection.
func New(cfg Config) (*Worker, error) {
	if cfg.Destination == nil {
		return nil, errors.New("the configuration has no destination")
	}
	cfg.RetryTopic = cmp.Or(cfg.RetryTopic, cfg.Group+".retry")
	cfg.DeadLetterTopic = cmp.Or(cfg.DeadLetterTopic, cfg.Group+".dead")
	cfg.Events = cfg.EventConfig()
	scheme := cfg.Destination.Info().Scheme
	format, err := event.NewFormat(cfg.Events, scheme)
	standard, standardErr := event.NewFormat(event.Config{}, scheme)
	if err = errors.Join(cfg.validate(), err, standardErr); err != nil {
		return nil, err
	}
	telemetry, err := observe.New(observe.Config{
		Log:     cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		Tracers: cmp.Or[trace.TracerProvider](cfg.TracerProvider, tracenoop.NewTracerProvider()),
		Meters:  cmp.Or[metric.MeterProvider](cfg.MeterProvider, metricnoop.NewMeterProvider()),
		Group:   cfg.Group, Topics: cfg.Topics, RetryTopic: cfg.RetryTopic, BatchSize: cfg.BatchSize, MaxPending: cfg.MaxPending,
	})
	if err != nil {
		return nil, fmt.Errorf("register the metrics: %w", err)
	}
	return assemble(&cfg, format, standard, telemetry)
}

// mode is plain.Mode or directory.Mode. Only assemble knows which.
type mode interface {
	owner.Mode
	Backfill(context.Context, Backfill) error
	Replay(context.Context, Replay) error
	Check(ctx context.Context, l layout.Layout, found func(Level, string))
	Summarize(context.Context, *Status) error
}

// assemble chooses the mode, and gives each job what it needs.
func assemble(cfg *Config, format, standard *event.Format, telemetry *observe.Telemetry) (*Worker, error) {
	info := cfg.Destination.Info()
	var firstAudience string
	if cfg.Audiences != nil {
		info.Target, firstAudience = "", cfg.Audiences.Audiences()[0].ID
	}
	name, log := info.Name(), telemetry.Log
	topics := &layout.Topics{
		Log: log, Group: cfg.Group, Destination: name, FirstAudience: firstAudience, Events: cfg.Topics, Journal: journal.Topic{Name: cfg.RetryTopic, Log: log},
		DeadLetters: cfg.DeadLetterTopic, Lanes: cfg.Lanes, Create: cfg.CreateTopics, DeadLetterRetention: cfg.DeadLetterRetention,
	}
	if cfg.Directory {
		topics.Further, topics.OneOwner = directory.Topics(cfg.directoryTopics()), true
	}
	kafka := kafkaio.New(kafkaio.Config{Brokers: cfg.Brokers, TLS: cfg.TLS, SASL: cfg.SASL, Topics: topics.All()})
	topics.Kafka, topics.Journal.Kafka = kafka, kafka
	letters := deadletter.Topic{Kafka: kafka, Name: cfg.DeadLetterTopic, Scheme: info.Scheme, Log: log}
	sender := &send.Sender{Destination: cfg.Destination, Timeout: cfg.CallTimeout, Telemetry: telemetry}
	table := batch.Config{
		BatchSize: cfg.BatchSize, BatchWait: cfg.BatchWait, MaxInFlight: cfg.MaxInFlight, MaxPending: cfg.MaxPending,
		MaxAttempts: cfg.RetryAttempts, RetryDelay: batch.Curve(cfg.RetryInitial, cfg.RetryMax), Shuffle: rand.Shuffle,
		LateWindow: cfg.lateWindow(),
	}
	stream := command.Stream{Kafka: kafka, Events: cfg.Topics, Letters: letters, Group: cfg.Group, Destination: name, Format: format, Telemetry: telemetry}
	resender := &resend.Resender{Stream: resend.Stream{Stream: stream, Standard: standard}, Table: table, Pacer: cfg.pacer(), Sender: sender}

	w := &Worker{noBrokers: len(cfg.Brokers) == 0, telemetry: telemetry, topics: topics, letters: letters}
	preview := destination.IsPreview(cfg.Destination)
	if cfg.Directory {
		counted, err := metrics.New(telemetry)
		if err != nil {
			return nil, fmt.Errorf("register the metrics: %w", err)
		}
		records, requests := cfg.directoryTopics()
		t := topic.Topic{
			Kafka: kafka, Telemetry: telemetry, Group: cfg.Group, Journal: topics.Journal, Phones: format.Phones(), StateDir: cfg.StateDir,
			Records: fact.PartitionOf(records, 0), Requests: fact.PartitionOf(requests, 0),
		}
		w.directory = &directory.Mode{
			Stream: stream, Follower: topic.NewFollower(t, counted), Rebuild: cfg.RebuildDirectory, Offline: w.noBrokers,
			Preview: destination.Preview(info, io.Discard), OnlyPreview: preview,
			Ledger: ledger.Config{
				Group: cfg.Group, Destination: name, Sorting: cfg.sorting(), Requests: t.Requests, SendsAccounts: info.Scheme == hashing.Connect,
				Retention: cfg.DirectoryRetention, LateWindow: table.LateWindow, MaxWrite: ledger.MaxWrite,
			},
		}
		if preview {
			w.directory.Preview = cfg.Destination
		}
		// Without Kafka, a backfill's rows would pass the directory and its bars by.
		w.mode, w.backfillsOffline, table.RemovalsFirst = w.directory, preview, true
	} else {
		w.mode = plain.Mode{Resender: resender, Topics: topics, Offline: w.noBrokers, Preview: preview, Abandon: cfg.AbandonDirectory}
		w.backfillsOffline, table.Judge = true, newest.JudgeEntry
	}
	w.checker = check.Checker{
		Topics: topics, Format: format, BatchSize: cfg.BatchSize, Directory: w.mode.Check,
		List: cfg.Audiences, Consent: cfg.Consent.Heeded(), OptIn: cfg.Consent == OptIn,
	}
	w.member = &group.Member{Topics: topics, Telemetry: telemetry, Owner: &owner.Owner{
		Kafka: kafka, Journal: topics.Journal, DeadLetters: letters, Format: format, Telemetry: telemetry,
		Sender: sender, Pacing: send.NewPacing(cfg.pacer()), Mode: w.mode,
		Pipeline:        pipeline.Config{Table: table, OrderMemory: cfg.OrderMemory, RetryMax: cfg.RetryMax, Destination: name},
		SharesBatchWait: cfg.sharesRateLimit(),
		Group:           cfg.Group, SessionTimeout: cfg.SessionTimeout, ShutdownTimeout: cfg.ShutdownTimeout,
	}}
	return w, nil
}

// sharesRateLimit reports whether BatchWait is the default that keeps part-filled calls within the destination's limit.
func (c *Config) sharesRateLimit() bool {
	info := c.Destination.Info()
	return info.SharedRateLimit && c.BatchWait == info.BatchWait && c.BatchWait > 0
}

func (c *Config) lateWindow() time.Duration {
	return cmp.Or(c.LateCallWindow, max(c.CallTimeout, 30*time.Second))
}

// maxPause caps the pauses of an outage, unless the server names a time.
const maxPause = time.Minute

func (c *Config) pacer() batch.PacerConfig {
	var spacing time.Duration
	if c.MaxCallsPerSecond > 0 {
		spacing = time.Duration(float64(time.Second) / c.MaxCallsPerSecond)
	}
	cfg := batch.PacerConfig{
		Pause: batch.Curve(c.RetryInitial, min(c.RetryMax, maxPause)), LongPause: batch.Curve(c.RetryInitial, c.RetryMax), Spacing: spacing,
	}
	if c.sharesRateLimit() {
		// That is as many as one audience makes, with its two operations.
		cfg.PartFilledIn = 5 * time.Minute
		cfg.PartFilled = int(2 * cfg.PartFilledIn / c.BatchWait)
	}
	return cfg
}
