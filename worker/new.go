package worker

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"time"

	"go.opentelemetry.io/otel/metric"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"connectsync/hashing"
	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/command/check"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/group"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/owner"
	"connectsync/worker/internal/plain/resend"
)

// New checks cfg. It opens no connection.
func New(cfg Config) (*Worker, error) {
	if cfg.Destination == nil {
		return nil, errors.New("the configuration has no destination")
	}
	cfg.RetryTopic = cmp.Or(cfg.RetryTopic, cfg.Group+".retry")
	cfg.DeadLetterTopic = cmp.Or(cfg.DeadLetterTopic, cfg.Group+".dead")
	cfg.Events.Directory = cfg.Directory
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
		Group:   cfg.Group, Topics: cfg.Topics, RetryTopic: cfg.RetryTopic, BatchSize: cfg.BatchSize, MaxPending: cfg.MaxPending, Directory: cfg.Directory,
	})
	if err != nil {
		return nil, fmt.Errorf("register the metrics: %w", err)
	}
	return assemble(&cfg, format, standard, telemetry), nil
}

// assemble gives each job what it needs. docs/architecture.md has a line for each.
func assemble(cfg *Config, format, standard *event.Format, telemetry *observe.Telemetry) *Worker {
	info := cfg.Destination.Info()
	name, log := info.Name(), telemetry.Log
	records, requests := cfg.directoryTopics()
	own := []string{cfg.RetryTopic, cfg.DeadLetterTopic}
	if cfg.Directory {
		own = append(own, records, requests)
	}
	kafka := kafkaio.New(kafkaio.Config{Brokers: cfg.Brokers, TLS: cfg.TLS, SASL: cfg.SASL, Topics: slices.Concat(cfg.Topics, own)})
	retries := journal.Topic{Kafka: kafka, Name: cfg.RetryTopic, Log: log}
	letters := deadletter.Topic{Kafka: kafka, Name: cfg.DeadLetterTopic, Scheme: info.Scheme, Log: log}
	topics := &layout.Topics{
		Kafka: kafka, Log: log, Group: cfg.Group, Destination: name, Events: cfg.Topics, Journal: retries, DeadLetters: letters.Name,
		Lanes: cfg.Lanes, Create: cfg.CreateTopics, DeadLetterRetention: cfg.DeadLetterRetention,
	}
	var accounts *topic.Topic
	if cfg.Directory {
		topics.Directory, topics.Requests = records, requests
		accounts = &topic.Topic{
			Kafka: kafka, Log: log, Group: cfg.Group, Journal: retries, Records: fact.PartitionOf(records, 0), Requests: fact.PartitionOf(requests, 0),
		}
	}
	sender := &send.Sender{Destination: cfg.Destination, Timeout: cfg.CallTimeout, Telemetry: telemetry}
	table := batch.Config{
		BatchSize: cfg.BatchSize, BatchWait: cfg.BatchWait, MaxInFlight: cfg.MaxInFlight, MaxPending: cfg.MaxPending,
		MaxAttempts: cfg.RetryAttempts, RetryDelay: batch.Curve(cfg.RetryInitial, cfg.RetryMax), Shuffle: rand.Shuffle,
		LateWindow: cfg.lateWindow(),
	}
	resender := &resend.Resender{
		Stream: resend.Stream{
			Kafka: kafka, Topics: cfg.Topics, Letters: letters, Group: cfg.Group, Destination: name,
			Scheme: info.Scheme, Format: format, Standard: standard, Telemetry: telemetry,
		},
		Table: table, Pacer: cfg.pacer(), Sender: sender,
	}
	table.Queued = cfg.Directory
	return &Worker{
		noBrokers: len(cfg.Brokers) == 0, telemetry: telemetry, topics: topics, letters: letters, resender: resender,
		directory: accounts, stateDir: cfg.StateDir, preview: destination.IsPreview(cfg.Destination),
		checker: check.Checker{Topics: topics, Format: format, BatchSize: cfg.BatchSize, Directory: accounts, Rebuild: cfg.RebuildDirectory, Abandon: cfg.AbandonDirectory},
		member: &group.Member{Topics: topics, Telemetry: telemetry, Owner: &owner.Owner{
			Kafka: kafka, Journal: retries, DeadLetters: letters, Format: format, Telemetry: telemetry,
			Sender: sender, Pacing: sender.NewPacing(cfg.pacer()),
			Directory: cfg.ownersDirectory(accounts, telemetry), AbandonDirectory: cfg.AbandonDirectory,
			Pipeline:        pipeline.Config{Table: table, OrderMemory: cfg.OrderMemory, RetryMax: cfg.RetryMax, Destination: name},
			SharesBatchWait: info.SharedRateLimit && cfg.BatchWait == info.BatchWait,
			Group:           cfg.Group, SessionTimeout: cfg.SessionTimeout, ShutdownTimeout: cfg.ShutdownTimeout,
		}},
	}
}

func (c *Config) ownersDirectory(t *topic.Topic, telemetry *observe.Telemetry) *owner.Directory {
	if t == nil {
		return nil
	}
	info := c.Destination.Info()
	return &owner.Directory{Follower: topic.NewFollower(*t, telemetry, c.StateDir), Rebuild: c.RebuildDirectory, Config: ledger.Config{
		Group: c.Group, Destination: info.Name(), Requests: t.Requests, SendsAccounts: info.Scheme == hashing.Connect,
		Retention: c.DirectoryRetention, LateWindow: c.lateWindow(), MaxWrite: ledger.MaxWrite,
	}}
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
	return batch.PacerConfig{
		Pause: batch.Curve(c.RetryInitial, min(c.RetryMax, maxPause)), LongPause: batch.Curve(c.RetryInitial, c.RetryMax), Spacing: spacing,
	}
}
