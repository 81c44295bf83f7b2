package fact

import (
	"context"
	"strings"

	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"connectsync/worker/event"
)

// TraceHeader is the W3C header that carries a trace through Kafka.
const TraceHeader = "traceparent"

// SampledTrace returns the record's traceparent if it is valid and sampled.
// An unsampled one costs a look at its last digit.
func SampledTrace(headers []event.Header) string {
	const length = len("00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01")
	for _, h := range headers {
		if len(h.Value) < length || strings.IndexByte("13579bdf", h.Value[length-1]) < 0 {
			continue
		}
		if strings.EqualFold(h.Key, TraceHeader) || h.Key == "ce_"+TraceHeader {
			if value := string(h.Value[:length]); SpanContext(value).IsValid() {
				return value
			}
		}
	}
	return ""
}

// TraceContext returns a context whose parent span is the one that traceparent names.
func TraceContext(traceparent string) context.Context {
	return propagation.TraceContext{}.Extract(context.Background(), propagation.MapCarrier{TraceHeader: traceparent})
}

// SpanContext returns the span that traceparent names.
func SpanContext(traceparent string) trace.SpanContext {
	return trace.SpanContextFromContext(TraceContext(traceparent))
}
