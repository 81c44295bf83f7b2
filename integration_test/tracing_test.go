package integration_test

import (
	byteorder "encoding/binary"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"go.opentelemetry.io/collector/component/componenttest"
	"go.opentelemetry.io/collector/confmap"
	"go.opentelemetry.io/collector/consumer/consumertest"
	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/pmetric"
	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/receiver/otlpreceiver"
	"go.opentelemetry.io/collector/receiver/receivertest"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// collector is the OpenTelemetry Collector's own OTLP receiver.
type collector struct {
	traces  consumertest.TracesSink
	metrics consumertest.MetricsSink
}

// collect points the site's workers at a new collector.
func (s *site) collect(protocol string) *collector {
	t, c := s.t, new(collector)
	factory := otlpreceiver.NewFactory()
	settings := receivertest.NewNopSettings(factory.Type())
	eventually(t, "a free port for the collector", func() error {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		must(t, listener.Close())
		cfg := factory.CreateDefaultConfig()
		name, _, _ := strings.Cut(protocol, "/")
		must(t, confmap.NewFromStringMap(map[string]any{"protocols::" + name + "::endpoint": listener.Addr().String()}).Unmarshal(cfg))
		receiver, err := factory.CreateTraces(t.Context(), settings, cfg, &c.traces)
		must(t, err)
		_, err = factory.CreateMetrics(t.Context(), settings, cfg, &c.metrics) // the same receiver
		must(t, err)
		t.Cleanup(func() { _ = receiver.Shutdown(t.Context()) })
		s.set("OTEL_EXPORTER_OTLP_PROTOCOL="+protocol, "OTEL_EXPORTER_OTLP_ENDPOINT=http://"+listener.Addr().String())
		return receiver.Start(t.Context(), componenttest.NewNopHost())
	})
	return c
}

// spans returns those that match, in the order of their start.
func (c *collector) spans(match func(ptrace.Span) bool) (spans []ptrace.Span) {
	for _, traces := range c.traces.AllTraces() {
		for _, resource := range traces.ResourceSpans().All() {
			for _, scope := range resource.ScopeSpans().All() {
				for _, span := range scope.Spans().All() {
					if match(span) {
						spans = append(spans, span)
					}
				}
			}
		}
	}
	slices.SortFunc(spans, func(a, b ptrace.Span) int { return a.StartTimestamp().AsTime().Compare(b.StartTimestamp().AsTime()) })
	return spans
}

func attribute(span ptrace.Span, key string) string {
	if value, ok := span.Attributes().Get(key); ok {
		return value.AsString()
	}
	return ""
}

func traceOf(id int) (trace pcommon.TraceID) {
	byteorder.BigEndian.PutUint64(trace[8:], uint64(id)+1)
	return trace
}

// story returns the outcomes in a user's own trace.
func (c *collector) story(id int) string {
	var steps []string
	for _, span := range c.spans(func(s ptrace.Span) bool { return s.TraceID() == traceOf(id) }) {
		if outcome := attribute(span, "connectsync.outcome"); outcome != "" {
			steps = append(steps, attribute(span, "connectsync.attempt")+":"+outcome)
		}
	}
	return strings.Join(steps, " ")
}

// tracedSignups publishes signups, each in a trace of its own.
func (s *site) tracedSignups(sampled bool, ids ...int) {
	records := s.events(fbsim.Register, ids...)
	for i, r := range records {
		r.Headers = traceHeader(ids[i], sampled)
	}
	s.publish(records...)
}

func traceHeader(id int, sampled bool) []kgo.RecordHeader {
	flags := map[bool]string{true: "01", false: "00"}[sampled]
	return []kgo.RecordHeader{{Key: "traceparent", Value: fmt.Appendf(nil, "00-%s-00f067aa0ba902b7-%s", traceOf(id), flags)}}
}

func TestBatchLinksToEverySampledEvent(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2)
		c := s.collect(map[hashing.Scheme]string{hashing.Connect: "grpc", hashing.Audiences: "http/protobuf"}[scheme])
		// Roots are never sampled, and nothing is exported until the shutdown.
		s.set("OTEL_TRACES_SAMPLER=parentbased_always_off", "OTEL_BSP_SCHEDULE_DELAY=3600000", "SHUTDOWN_TIMEOUT=5m", "BATCH_SIZE=1000", "BATCH_WAIT=1h")
		s.tracedSignups(true, users(0, 1000)...)
		worker := s.run()
		s.settle()
		s.tracedSignups(false, users(1000, 2000)...)
		s.settle()
		worker.stop()

		batches := c.spans(func(span ptrace.Span) bool { return span.Kind() == ptrace.SpanKindConsumer })
		if len(batches) != 1 {
			t.Fatalf("%d batch spans, want 1", len(batches))
		}
		equal(t, "name", batches[0].Name(), "process "+s.created)
		equal(t, "messages", attribute(batches[0], "messaging.batch.message_count"), "1000")
		linked := map[pcommon.TraceID]bool{}
		for _, link := range batches[0].Links().All() {
			linked[link.TraceID()] = true
		}
		equal(t, "linked traces", len(linked), 1000)
		equal(t, "spans: the batch, its call and an attempt for each sampled event", c.traces.SpanCount(), 1002)

		pushed, err := new(pmetric.JSONMarshaler).MarshalMetrics(c.metrics.AllMetrics()[0])
		must(t, err)
		equal(t, "connectsync.events is pushed", strings.Contains(string(pushed), `"connectsync.events"`), true)
	})
}

func TestSignupCanBeFollowedFromItsOwnTrace(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	c := s.collect("grpc")
	s.set("RETRY_ATTEMPTS=3", "SHUTDOWN_TIMEOUT=5m", "RETRY_INITIAL=1h", "RETRY_MAX=1h")
	const delivered, retried, replaced, exhausted, unreadable = 0, 1, 2, 3, 4
	s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, retried, replaced, exhausted)})
	s.tracedSignups(true, delivered, retried, replaced, exhausted)
	s.publish(&kgo.Record{Topic: s.created, Value: []byte(`{"email":"` + address(unreadable)), Headers: traceHeader(unreadable, true)})
	first := s.run()
	s.awaitCommit()
	s.leave(replaced)
	s.awaitCommit()
	first.stop()

	// Another process takes over, so the context must come through the retry topic.
	s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, exhausted)})
	s.expect(false, exhausted)
	second := s.run("--retry-initial=50ms", "--retry-max=50ms", "--log-level=debug")
	s.settle()
	second.stop()

	equal(t, "delivered", c.story(delivered), "1:delivered")
	equal(t, "retried", c.story(retried), "1:retry 2:delivered")
	equal(t, "replaced", c.story(replaced), "1:retry :replaced")
	equal(t, "exhausted", c.story(exhausted), "1:retry 2:retry 3:given_up :dead_lettered")
	equal(t, "unreadable", c.story(unreadable), ":dead_lettered")

	lastAttempt := c.spans(func(span ptrace.Span) bool { return attribute(span, "connectsync.outcome") == "given_up" })[0]
	batch := lastAttempt.Links().At(0)
	var children []string
	for _, span := range c.spans(func(span ptrace.Span) bool { return span.ParentSpanID() == batch.SpanID() }) {
		children = append(children, span.Name()+" "+attribute(span, "http.response.status_code")+attribute(span, "connectsync.missing"))
	}
	for _, want := range []string{"POST 2001", "send " + s.deadTopic() + " "} {
		equal(t, fmt.Sprintf("%q is among %q", want, children), slices.Contains(children, want), true)
	}
	equal(t, "retry publishes", len(c.spans(func(span ptrace.Span) bool { return span.Name() == "send "+s.retryTopic() })) >= 2, true)
	second.says(`"trace_id":"` + batch.TraceID().String())

	for _, traces := range c.traces.AllTraces() {
		text, err := new(ptrace.JSONMarshaler).MarshalTraces(traces)
		must(t, err)
		forbidLeaks(t, "a span", string(text))
	}
}

func TestFailedCallIsTracedWithItsClass(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.set("OTEL_TRACES_EXPORTER=console")
	s.sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: 104}})
	s.tracedSignups(true, 1)
	worker := s.run()
	worker.reaches(1, "paused", `reason="setup"`)
	worker.stop()
	worker.says(`"error.type":"setup"`, `"connectsync.outcome":"held"`, `"trace_id"`)
	forbidLeaks(t, "a span", worker.stdout.String())
}

func TestHungCollectorDoesNotHoldUpDelivery(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 2)
	hung := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-t.Context().Done() }))
	t.Cleanup(hung.Close)
	// An export outlasts the test, and the queue is full after the first batch.
	s.set("OTEL_EXPORTER_OTLP_ENDPOINT="+hung.URL, "OTEL_EXPORTER_OTLP_TIMEOUT=3600000", "OTEL_BSP_EXPORT_TIMEOUT=3600000", "OTEL_BSP_MAX_QUEUE_SIZE=512")
	s.tracedSignups(true, users(0, 5000)...)
	worker := s.run()
	s.settleCleanly()
	worker.stop()
}
