// Package worker keeps a destination in step with the signup events in Kafka.
//
// Whatever crashes, rebalances, retries or outages happen, nothing is lost, the
// newest event for an address wins, and one address never holds up the others.
// docs/delivery.md says how, and within what limits.
package worker

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/metric"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"connectsync/worker/event"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/owner"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/resend"
	"connectsync/worker/internal/send"
)

// Worker is a checked Config and its connections. Of Run, DryRun, Backfill and
// Replay, one may be under way at a time.
type Worker struct {
	cfg       Config
	log       *slog.Logger
	kafka     *kafkaio.Client
	format    *event.Format
	standard  *event.Format
	telemetry *observe.Telemetry
	owner     *owner.Owner
	notReady  atomic.Pointer[string]
}

// New checks cfg. It opens no connection.
func New(cfg Config) (*Worker, error) {
	if cfg.Destination == nil {
		return nil, errors.New("the configuration has no destination")
	}
	cfg.RetryTopic = cmp.Or(cfg.RetryTopic, cfg.Group+".retry")
	cfg.DeadLetterTopic = cmp.Or(cfg.DeadLetterTopic, cfg.Group+".dead")
	info := cfg.Destination.Info()
	format, err := event.NewFormat(cfg.Events, info.Scheme)
	standard, standardErr := event.NewFormat(event.Config{}, info.Scheme)
	if err = errors.Join(cfg.validate(), err, standardErr); err != nil {
		return nil, err
	}

	w := &Worker{cfg: cfg, format: format, standard: standard, log: cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))}
	w.telemetry, err = observe.New(observe.Config{
		Log:     w.log,
		Tracers: cmp.Or[trace.TracerProvider](cfg.TracerProvider, tracenoop.NewTracerProvider()),
		Meters:  cmp.Or[metric.MeterProvider](cfg.MeterProvider, metricnoop.NewMeterProvider()),
		Group:   cfg.Group, Topics: cfg.Topics, RetryTopic: cfg.RetryTopic, BatchSize: cfg.BatchSize, MaxPending: cfg.MaxPending,
	})
	if err != nil {
		return nil, fmt.Errorf("register the metrics: %w", err)
	}
	w.kafka = kafkaio.New(kafkaio.Config{Brokers: cfg.Brokers, TLS: cfg.TLS, SASL: cfg.SASL, Topics: w.allTopics()})
	w.owner = &owner.Owner{
		Kafka: w.kafka, Format: format, Telemetry: w.telemetry, Pacer: w.newPacer(), Outage: w.telemetry.Pauses.New(),
		Sender: &send.Sender{Destination: cfg.Destination, Timeout: cfg.CallTimeout, Telemetry: w.telemetry},
		Core: pipeline.Config{
			OrderMemory: cfg.OrderMemory, RetryMax: cfg.RetryMax, Destination: info.Name(),
			Table: batch.Config{
				BatchSize: cfg.BatchSize, BatchWait: cfg.BatchWait, MaxInFlight: cfg.MaxInFlight, MaxPending: cfg.MaxPending,
				MaxAttempts: cfg.RetryAttempts, RetryDelay: batch.Curve(cfg.RetryInitial, cfg.RetryMax), Shuffle: rand.Shuffle,
			},
		},
		Group: cfg.Group, RetryTopic: cfg.RetryTopic, DeadLetterTopic: cfg.DeadLetterTopic,
		SessionTimeout: cfg.SessionTimeout, ShutdownTimeout: cfg.ShutdownTimeout,
	}
	w.setNotReady("starting")
	return w, nil
}

// Close cuts the connections to Kafka and the schema registry.
func (w *Worker) Close() {
	w.kafka.Close()
	w.format.Close()
}

func (w *Worker) allTopics() []string {
	return slices.Concat(w.cfg.Topics, []string{w.cfg.RetryTopic, w.cfg.DeadLetterTopic})
}

// ErrNoBrokers is returned by what needs Kafka, where Config.Brokers is empty.
var ErrNoBrokers = errors.New("--brokers is required")

func (w *Worker) requireBrokers() error {
	if len(w.cfg.Brokers) == 0 {
		return ErrNoBrokers
	}
	return nil
}

// maxPause caps the pauses of an outage, unless the server names a time.
const maxPause = time.Minute

func (w *Worker) newPacer() *batch.Pacer {
	var spacing time.Duration
	if w.cfg.MaxCallsPerSecond > 0 {
		spacing = time.Duration(float64(time.Second) / w.cfg.MaxCallsPerSecond)
	}
	return batch.NewPacer(batch.Curve(w.cfg.RetryInitial, min(w.cfg.RetryMax, maxPause)), spacing)
}

func (w *Worker) stream() resend.Stream {
	return resend.Stream{Kafka: w.kafka, Topics: w.cfg.Topics, Format: w.format, Standard: w.standard, Telemetry: w.telemetry}
}

// job returns a run of old facts that lacks only its items and their handler.
func (w *Worker) job(history *resend.History) resend.Job {
	return resend.Job{Table: w.owner.Core.Table, Pacer: w.newPacer(), Sender: w.owner.Sender, History: history}
}

// stallLimit is how long a running worker may make no progress that it could make.
const stallLimit = time.Minute

// Live returns an error if the worker is stuck. It is not stuck while it waits
// for Kafka or the destination.
func (w *Worker) Live() error {
	if stalled := w.owner.Stalled(); stalled > stallLimit {
		return fmt.Errorf("stuck for %s", stalled.Round(time.Second))
	}
	return nil
}

// Ready reports whether the worker is in its group, and why not or what holds
// it up. An outage of the destination leaves it ready.
func (w *Worker) Ready() (ready bool, reason string) {
	if why := w.notReady.Load(); why != nil {
		return false, *why
	}
	if pauses := w.telemetry.Pauses.Describe(); len(pauses) > 0 {
		return true, "paused: " + strings.Join(pauses, "; ")
	}
	return true, "ok"
}

func (w *Worker) setNotReady(reason string) { w.notReady.Store(&reason) }

// Totals counts what a worker has done since it was made.
type Totals struct {
	Delivered, Retries, Replaced, Skipped, DeadLetters int64
}

// Totals returns the counts so far.
func (w *Worker) Totals() Totals { return Totals(w.telemetry.Totals()) }
