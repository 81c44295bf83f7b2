package observe

import (
	"context"
	"strconv"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
)

const (
	operationKey = attribute.Key("connectsync.operation")
	outcomeKey   = attribute.Key("connectsync.outcome")
	attemptKey   = attribute.Key("connectsync.attempt")
	reasonKey    = attribute.Key("connectsync.reason")

	deadLettered = "dead_lettered"
)

// Batch follows one call, from its start until what it caused is stored.
type Batch struct {
	t        *Telemetry
	op       event.Op
	size     int
	span     trace.Span
	attempts map[*fact.Fact]trace.Span // in the traces of the sampled events
	result   batch.Reply
	// delivered is counted here first, which spares each event an atomic addition.
	delivered int64
	// unverified is how many more of its deliveries cannot be vouched for.
	unverified    int
	hasUnverified bool
}

// Sampled is a sampled event in a call.
type Sampled struct {
	Fact    *fact.Fact
	Attempt int
}

// StartBatch opens the span of a call of size events. topic is theirs, if they share one.
func (t *Telemetry) StartBatch(ctx context.Context, op event.Op, audience batch.Audience, topic string, size int, sampled []Sampled) *Batch {
	b := &Batch{t: t, op: op, size: size, attempts: map[*fact.Fact]trace.Span{}}
	name := "process"
	attrs := append(t.messaging("process", size), semconv.MessagingOperationTypeProcess, operationKey.String(op.String()))
	var named []attribute.KeyValue
	if audience.ID != "" {
		named = []attribute.KeyValue{attribute.String("connectsync.audience.name", audience.Name), attribute.String("connectsync.audience.id", audience.ID)}
		attrs = append(attrs, named...)
	}
	if topic != "" {
		name += " " + topic
		attrs = append(attrs, semconv.MessagingDestinationName(topic))
	}
	links := make([]trace.Link, len(sampled))
	for i, s := range sampled {
		links[i] = trace.Link{SpanContext: fact.SpanContext(s.Fact.Trace), Attributes: position(s.Fact)}
	}
	_, b.span = t.tracer.Start(ctx, name, trace.WithNewRoot(), trace.WithSpanKind(trace.SpanKindConsumer),
		trace.WithAttributes(attrs...), trace.WithLinks(links...))
	for _, s := range sampled {
		b.attempts[s.Fact] = t.eventSpan(s.Fact, "attempt "+op.String(),
			trace.WithLinks(trace.Link{SpanContext: b.span.SpanContext()}), trace.WithAttributes(attemptKey.Int(s.Attempt)), trace.WithAttributes(named...))
	}
	return b
}

func (t *Telemetry) messaging(operation string, count int) []attribute.KeyValue {
	return []attribute.KeyValue{
		semconv.MessagingSystemNameKafka, semconv.MessagingOperationName(operation),
		semconv.MessagingConsumerGroupName(t.cfg.Group), semconv.MessagingBatchMessageCount(count),
	}
}

func position(f *fact.Fact) []attribute.KeyValue {
	return []attribute.KeyValue{
		semconv.MessagingDestinationName(f.Partition.Topic()),
		semconv.MessagingDestinationPartitionID(strconv.Itoa(f.Partition.ID())),
		semconv.KafkaOffset(int(f.Offset)),
	}
}

// eventSpan opens a span in a sampled event's own trace.
func (t *Telemetry) eventSpan(f *fact.Fact, name string, options ...trace.SpanStartOption) trace.Span {
	_, span := t.tracer.Start(fact.TraceContext(f.Trace), name, append(options, trace.WithAttributes(position(f)...))...)
	return span
}

// Context returns ctx within the batch's span, for logs.
func (b *Batch) Context(ctx context.Context) context.Context {
	return trace.ContextWithSpan(ctx, b.span)
}

// Call traces and times the API call. do returns its result, how many rows are
// unverified, and the error of a call that failed whole.
func (b *Batch) Call(ctx context.Context, do func(context.Context) (batch.Reply, int, error)) (batch.Reply, error) {
	ctx, span := b.t.tracer.Start(b.Context(ctx), "call", trace.WithSpanKind(trace.SpanKindClient))
	defer span.End()
	start := time.Now()
	var err error
	b.result, b.unverified, err = do(ctx)
	b.hasUnverified = b.unverified > 0

	outcome := "ok"
	for _, s := range []trace.Span{span, b.span} {
		s.SetAttributes(
			attribute.Int("connectsync.sent", b.size), attribute.Int("connectsync.missing", len(b.result.Missing)),
			attribute.Int("connectsync.rejected", len(b.result.Rejected)), attribute.Int("connectsync.unverified", b.unverified))
		if err != nil {
			outcome = b.result.Class.String()
			fail(s, outcome, err.Error())
		}
	}
	b.t.callTime.Record(ctx, time.Since(start).Seconds(), labelled("operation", b.op.String(), "result", outcome))
	b.t.fill.Record(ctx, float64(b.size)/float64(b.t.cfg.BatchSize), labelled("operation", b.op.String()))
	if b.unverified > 0 {
		b.t.Log.WarnContext(ctx, "the API counted invalid rows without naming them, so they cannot be retried",
			"operation", b.op.String(), "invalid", b.unverified, "sent", b.size)
	}
	b.t.Log.DebugContext(ctx, "call ended", "operation", b.op.String(), "result", outcome, "sent", b.size, "missing", len(b.result.Missing))
	return b.result, err
}

func fail(span trace.Span, class, message string) {
	span.SetAttributes(semconv.ErrorTypeKey.String(class))
	span.SetStatus(codes.Error, message)
}

// Recording reports whether the batch's span will be exported.
func (b *Batch) Recording() bool { return b.span.IsRecording() }

// Publish opens the span of count records that the call caused to be written
// to topic. The function returned ends it.
func (b *Batch) Publish(topic string, count int) (end func(stored bool)) {
	return b.t.publish(b.Context(context.Background()), topic, count)
}

func (t *Telemetry) publish(ctx context.Context, topic string, count int) func(stored bool) {
	_, span := t.tracer.Start(ctx, "send "+topic, trace.WithSpanKind(trace.SpanKindClient),
		trace.WithAttributes(append(t.messaging("send", count), semconv.MessagingOperationTypeSend, semconv.MessagingDestinationName(topic))...))
	return func(stored bool) {
		if !stored {
			fail(span, Kafka, "not acknowledged before the lanes were given up")
		}
		span.End()
	}
}

// Abandon closes the spans of a call whose result will never be applied.
func (b *Batch) Abandon() {
	for _, span := range b.attempts {
		span.SetAttributes(outcomeKey.String("handed_over"))
		span.End()
	}
	b.End()
}

// End closes the batch's span.
func (b *Batch) End() { b.span.End() }
