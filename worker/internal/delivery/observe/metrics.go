package observe

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/deadletter"
)

// Gauges is the state of the lanes that this worker owns.
type Gauges struct {
	Lanes   int
	Pending int
	Lag     map[string]int64 // by topic
	Oldest  [2]int64         // by operation: when the oldest undelivered event was published, or 0
}

// metrics counts in plain atomics that are read at collection. An instrument
// call for each event would cost about as much as hashing it.
type metrics struct {
	delivered, unverified, replaced, stale, deadLettered, retries [2]atomic.Int64

	skipped, unreadable, exhausted, rejected, rebalances atomic.Int64

	kafkaErrors [len(requestNames)]atomic.Int64
	lost        map[string]*atomic.Int64
	skips       skips
	unchanged   atomic.Pointer[[2]atomic.Int64] // nil unless the mode has such events
	gauges      atomic.Pointer[Gauges]

	fill, callTime metric.Float64Histogram
}

// SetGauges publishes the lanes' state.
func (m *metrics) SetGauges(g Gauges) { m.gauges.Store(&g) }

// Rebalanced counts a new generation.
func (m *metrics) Rebalanced() { m.rebalances.Add(1) }

// Totals is a summary of the counters.
type Totals struct {
	Delivered, Retries, Replaced, Skipped, DeadLetters int64
}

// Totals returns the counts so far.
func (m *metrics) Totals() Totals {
	both := func(n *[2]atomic.Int64) int64 { return n[0].Load() + n[1].Load() }
	return Totals{
		Delivered: both(&m.delivered) + both(&m.unverified), Retries: both(&m.retries), Replaced: both(&m.replaced),
		Skipped: m.skipped.Load(), DeadLetters: both(&m.deadLettered) + m.unreadable.Load(),
	}
}

// Series reports one value under labels, given as names and values in turn.
type Series func(value int64, labels ...string)

// Registry registers metrics whose values are read at collection.
type Registry struct {
	Err   error
	meter metric.Meter
}

// Registry returns one for a mode's own metrics.
func (t *Telemetry) Registry() *Registry { return &Registry{meter: t.cfg.Meters.Meter(scope)} }

func (r *Registry) Counter(name, help string, read func(Series)) {
	_, err := r.meter.Int64ObservableCounter("connectsync."+name, metric.WithDescription(help), callback(read))
	r.Err = errors.Join(r.Err, err)
}

func (r *Registry) Gauge(name, unit, help string, read func(Series)) {
	_, err := r.meter.Int64ObservableGauge("connectsync."+name, metric.WithUnit(unit), metric.WithDescription(help), callback(read))
	r.Err = errors.Join(r.Err, err)
}

func callback(read func(Series)) metric.Int64ObservableOption {
	return metric.WithInt64Callback(func(_ context.Context, o metric.Int64Observer) error {
		read(func(value int64, labels ...string) { o.Observe(value, labelled(labels...)) })
		return nil
	})
}

// CountUnchanged adds the outcome of the events that cost no call.
func (t *Telemetry) CountUnchanged() { t.unchanged.Store(new([2]atomic.Int64)) }

func (t *Telemetry) register(meter metric.Meter) error {
	t.SetGauges(Gauges{})
	t.skips.byType = map[event.SkipError]int64{otherTypes: 0}
	t.lost = map[string]*atomic.Int64{t.cfg.RetryTopic: {}}
	for _, topic := range t.cfg.Topics {
		t.lost[topic] = new(atomic.Int64)
	}

	r := &Registry{meter: meter}
	counter, gauge := r.Counter, r.Gauge
	histogram := func(name, unit, help string, bounds ...float64) metric.Float64Histogram {
		h, err := meter.Float64Histogram("connectsync."+name, metric.WithUnit(unit), metric.WithDescription(help),
			metric.WithExplicitBucketBoundaries(bounds...))
		r.Err = errors.Join(r.Err, err)
		return h
	}

	counter("events", "Events by how they ended.", t.readEvents)
	counter("skipped_records", "Records that asked for nothing, by type.", t.skips.read)
	counter("stale_events", "Events dropped because another for the address has a later time.", func(s Series) { byOperation(s, &t.stale) })
	counter("retries", "Hashes put on the retry topic.", func(s Series) { byOperation(s, &t.retries) })
	counter("dead_letters", "Dead letters stored.", func(s Series) {
		s(t.unreadable.Load(), "reason", deadletter.Unreadable)
		s(t.exhausted.Load(), "reason", deadletter.Exhausted)
		s(t.rejected.Load(), "reason", deadletter.Rejected)
	})
	counter("rebalances", "Group generations joined.", func(s Series) { s(t.rebalances.Load()) })
	counter("lost_records", "Records that left Kafka before they were read.", func(s Series) {
		for topic, n := range t.lost {
			s(n.Load(), "topic", topic)
		}
	})
	counter("kafka_errors", "Failed Kafka requests.", func(s Series) {
		for request, name := range requestNames {
			s(t.kafkaErrors[request].Load(), "request", name)
		}
	})
	gauge("pending_retries", "", "Hashes that wait for a retry.", func(s Series) { s(int64(t.gauges.Load().Pending)) })
	gauge("pending_retries_limit", "", "Pending retries at which reading stops.", func(s Series) { s(int64(t.cfg.MaxPending)) })
	gauge("owned_lanes", "", "Lanes that this worker owns.", func(s Series) { s(int64(t.gauges.Load().Lanes)) })
	gauge("lag_records", "", "Records past the committed offsets of the owned lanes.", func(s Series) {
		for _, topic := range t.cfg.Topics {
			s(t.gauges.Load().Lag[topic], "topic", topic)
		}
	})
	gauge("oldest_undelivered_age", "s", "Time since the oldest undelivered event was published.", t.readOldest)
	gauge("paused", "", "1 while work is held up for this reason.", t.readPaused)
	t.fill = histogram("batch_fill_ratio", "", "Size of a call as a share of the batch size.", 0.01, 0.1, 0.25, 0.5, 0.75, 0.95, 1)
	t.callTime = histogram("call_duration", "s", "Duration of API calls.", 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
	return r.Err
}

func labelled(labels ...string) metric.MeasurementOption {
	var attrs []attribute.KeyValue
	for i := 0; i < len(labels); i += 2 {
		attrs = append(attrs, attribute.String(labels[i], labels[i+1]))
	}
	return metric.WithAttributes(attrs...)
}

func byOperation(s Series, counts *[2]atomic.Int64, labels ...string) {
	for op := range counts {
		s(counts[op].Load(), append([]string{"operation", event.Op(op).String()}, labels...)...)
	}
}

func (t *Telemetry) readEvents(s Series) {
	byOperation(s, &t.delivered, "outcome", "delivered")
	byOperation(s, &t.unverified, "outcome", "unverified")
	byOperation(s, &t.replaced, "outcome", "replaced")
	byOperation(s, &t.deadLettered, "outcome", deadLettered)
	if counts := t.unchanged.Load(); counts != nil {
		byOperation(s, counts, "outcome", "unchanged")
	}
	s(t.unreadable.Load(), "operation", "none", "outcome", deadLettered)
	s(t.skipped.Load(), "operation", "none", "outcome", "skipped")
}

func (t *Telemetry) readOldest(s Series) {
	for op, published := range t.gauges.Load().Oldest {
		var age time.Duration
		if published != 0 {
			age = max(0, time.Since(time.Unix(0, published)))
		}
		s(int64(age.Seconds()), "operation", event.Op(op).String())
	}
}

func (t *Telemetry) readPaused(s Series) {
	for _, reason := range pauseReasons {
		var paused int64
		if t.Pauses.Has(reason) {
			paused = 1
		}
		s(paused, "reason", reason)
	}
}
