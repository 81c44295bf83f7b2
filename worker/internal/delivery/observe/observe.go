// Package observe turns what the worker does into logs, metrics and spans.
package observe

import (
	"context"
	"log/slog"
	"time"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"connectsync/worker/internal/core/kafkaio"
)

const scope = "connectsync/worker"

// Config is what Telemetry reports to, and about.
type Config struct {
	Log        *slog.Logger
	Tracers    trace.TracerProvider
	Meters     metric.MeterProvider
	Group      string
	Topics     []string // the event topics
	RetryTopic string
	BatchSize  int
	MaxPending int
}

// Telemetry is safe for concurrent use.
type Telemetry struct {
	Log    *slog.Logger
	Pauses *Pauses

	cfg    Config
	tracer trace.Tracer
	metrics
}

// New registers the metrics.
func New(cfg Config) (*Telemetry, error) {
	t := &Telemetry{
		Log: cfg.Log, cfg: cfg, tracer: cfg.Tracers.Tracer(scope),
		Pauses: &Pauses{log: cfg.Log, active: map[*Pause]state{}, logged: map[string]time.Time{}},
	}
	return t, t.register(cfg.Meters.Meter(scope))
}

// Request is a kind of Kafka request.
type Request uint8

// The requests whose failures are counted.
const (
	Join Request = iota
	Fetch
	Produce
	Commit
	Heartbeat
)

var requestNames = [...]string{"join", "fetch", "produce", "commit", "heartbeat"}

// KafkaWatch reports the failures of one activity. Drop it when the activity ends.
type KafkaWatch struct {
	*Pause
	telemetry *Telemetry
	request   Request
}

// WatchKafka returns a watch for an activity that makes this kind of request.
func (t *Telemetry) WatchKafka(request Request) KafkaWatch {
	return KafkaWatch{t.Pauses.New(), t, request}
}

// Report takes the result of a request.
func (w KafkaWatch) Report(err error) {
	if err == nil {
		w.Clear()
		return
	}
	w.telemetry.kafkaErrors[w.request].Add(1)
	w.Set(context.Background(), Kafka, err.Error())
}

// UntilSuccess is kafkaio.UntilSuccess, with its failures reported.
func (t *Telemetry) UntilSuccess(ctx context.Context, request Request, op func() error) error {
	watch := t.WatchKafka(request)
	defer watch.Drop()
	return kafkaio.UntilSuccess(ctx, watch.Report, op)
}
