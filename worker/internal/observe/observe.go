// Package observe turns what the worker does into logs, metrics and spans.
package observe

import (
	"context"
	"log/slog"
	"time"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"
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

// Lost reports records that retention removed before they were read.
func (t *Telemetry) Lost(topic string, partition int, from, to int64) {
	t.lost[topic].Add(to - from)
	t.Log.Error("records were lost: retention removed them before they were read; a backfill restores the signups among them",
		"topic", topic, "partition", partition, "from_offset", from, "to_offset", to, "records", to-from)
}

// Rewound reports a position beyond the end of its log.
func (t *Telemetry) Rewound(topic string, partition int, offset, end int64) {
	t.lost[topic].Add(offset - end)
	t.Log.Error("the offset is past the log's end, so the topic was truncated or made anew and records may be lost; reading from its start",
		"topic", topic, "partition", partition, "offset", offset, "end", end)
}
