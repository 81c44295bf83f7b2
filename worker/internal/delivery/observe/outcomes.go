package observe

import (
	"time"

	"go.opentelemetry.io/otel/trace"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
)

// Outcomes records what becomes of each event of one table. It is not safe for
// concurrent use.
type Outcomes struct {
	t     *Telemetry
	batch *Batch // whose result is being applied, if any
}

// Outcomes returns a recorder for one table.
func (t *Telemetry) Outcomes() *Outcomes { return &Outcomes{t: t} }

// Apply runs complete, and lays the outcomes that it causes to b's call.
func (o *Outcomes) Apply(b *Batch, complete func()) {
	o.batch = b
	complete()
	o.batch = nil
	o.t.delivered[b.op].Add(b.delivered)
	for _, span := range b.attempts {
		if b.result.Failed {
			span.SetAttributes(outcomeKey.String("held"))
			fail(span, b.result.Class.String(), "the call failed whole")
		} else if b.result.Short {
			span.SetAttributes(outcomeKey.String("held"))
		} else {
			span.SetAttributes(outcomeKey.String("given_up"))
		}
		span.End()
	}
}

// Deferred implements pipeline.Observer.
func (o *Outcomes) Deferred(f *fact.Fact) {
	o.t.retries[f.Op].Add(1)
	if f.Trace != "" {
		o.spanOf(f, "retry").End()
	}
}

// Isolated implements pipeline.Observer.
func (o *Outcomes) Isolated(f *fact.Fact) {
	o.t.Log.WarnContext(fact.TraceContext(f.Trace), "one account makes calls fail while others succeed; it is retried alone",
		"operation", f.Op.String(), "partition", f.Partition.String(), "offset", f.Offset)
}

// Finished implements pipeline.Observer.
func (o *Outcomes) Finished(f *fact.Fact, how batch.Outcome) {
	m, outcome := &o.t.metrics, how.String()
	switch how {
	case batch.Duplicate:
		return
	case batch.Overtaken, batch.Stale:
		m.replaced[f.Op].Add(1)
		outcome = "replaced"
		if how == batch.Stale {
			o.dropped(f)
		}
	case batch.Delivered:
		if o.batch.unverified > 0 {
			o.batch.unverified--
			m.unverified[f.Op].Add(1)
		} else {
			o.batch.delivered++
		}
		if o.batch.hasUnverified {
			outcome = "unverified" // any row of the call may be an invalid one
		}
	default:
		m.deadLettered[f.Op].Add(1)
		outcome = deadLettered
	}
	if f.Trace != "" {
		span := o.spanOf(f, outcome)
		if how.DeadLetter() {
			span.SetAttributes(reasonKey.String(how.String()))
			fail(span, how.String(), "set aside as a dead letter")
		}
		span.End()
	}
}

// Unchanged records an event that costs no call, perhaps because it is stale. See CountUnchanged.
func (o *Outcomes) Unchanged(f *fact.Fact, stale bool) {
	o.t.unchanged.Load()[f.Op].Add(1)
	if stale {
		o.dropped(f)
	}
	if f.Trace != "" {
		o.spanOf(f, "unchanged").End()
	}
}

func (o *Outcomes) dropped(f *fact.Fact) {
	o.t.stale[f.Op].Add(1)
	if f.Op == event.Unregister {
		o.warnStale(f, "dropped a removal as stale: a signup for the address has a later time")
	}
}

// OverrodeRemoval implements pipeline.Observer.
func (o *Outcomes) OverrodeRemoval(signup *fact.Fact) {
	o.t.stale[event.Unregister].Add(1)
	o.warnStale(signup, "a signup makes a removal stale that was published after it, but has an earlier time")
}

func (o *Outcomes) warnStale(f *fact.Fact, message string) {
	o.t.Log.WarnContext(fact.TraceContext(f.Trace), message, "partition", f.Partition.String(), "offset", f.Offset,
		"occurred_at", time.Unix(0, f.Time).UTC(), "published", time.Unix(0, f.Published).UTC())
}

// spanOf returns f's present attempt or, outside a call, a span of its own.
func (o *Outcomes) spanOf(f *fact.Fact, outcome string) trace.Span {
	var span trace.Span
	if o.batch != nil {
		span = o.batch.attempts[f]
		delete(o.batch.attempts, f)
	}
	if span == nil {
		span = o.t.eventSpan(f, outcome+" "+f.Op.String())
	}
	span.SetAttributes(outcomeKey.String(outcome))
	return span
}

// LettersStored records dead letters that Kafka has acknowledged.
func (t *Telemetry) LettersStored(topic string, letters []*deadletter.Letter) {
	for _, d := range letters {
		switch d.Reason {
		case deadletter.Exhausted:
			t.exhausted.Add(1)
		case deadletter.Rejected:
			t.rejected.Add(1)
		default:
			t.unreadable.Add(1)
			t.traceUnreadable(topic, d)
		}
	}
	// One line stands for all that were written together, as they can be millions.
	first := letters[0]
	t.Log.WarnContext(fact.TraceContext(first.Fact.Trace), "set aside as dead letters", "count", len(letters), "first_reason", first.Reason,
		"first_detail", first.Detail, "first_partition", first.Fact.Partition.String(), "first_offset", first.Fact.Offset)
}

func (t *Telemetry) traceUnreadable(topic string, d *deadletter.Letter) {
	if d.Fact.Trace == "" {
		return
	}
	span := t.eventSpan(&d.Fact, deadLettered, trace.WithAttributes(outcomeKey.String(deadLettered), reasonKey.String(d.Reason)))
	fail(span, d.Reason, d.Detail)
	t.publish(trace.ContextWithSpan(fact.TraceContext(d.Fact.Trace), span), topic, 1)(true)
	span.End()
}
