package telemetry

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"connectsync/cmd/internal/plainhttp"
)

// These cases make no exporter, so nothing is sent.
func TestUnencryptedEndpointWithHeadersGetsAWarning(t *testing.T) {
	for variables, want := range map[string]bool{
		"HEADERS=key=hunter2 ENDPOINT=http://collector.invalid":                                         true,
		"TRACES_HEADERS=key=hunter2 ENDPOINT=https://a.invalid TRACES_ENDPOINT=http://b.invalid":        true,
		"HEADERS=key=hunter2 ENDPOINT=collector.invalid:4317 PROTOCOL=grpc INSECURE=true":               true,
		"HEADERS=key=hunter2 ENDPOINT=dns:///collector.invalid:4317 PROTOCOL=grpc TRACES_INSECURE=TRUE": true,
		"HEADERS=key=hunter2 ENDPOINT=collector.invalid:4317 PROTOCOL=grpc":                             false,
		"HEADERS=key=hunter2 ENDPOINT=https://collector.invalid INSECURE=true":                          false,
		"HEADERS=key=hunter2 ENDPOINT=http://localhost:4318":                                            false,
		"METRICS_HEADERS=key=hunter2 ENDPOINT=http://collector.invalid":                                 false,
	} {
		t.Run(variables, func(t *testing.T) {
			for variable := range strings.FieldsSeq(variables) {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv("OTEL_EXPORTER_OTLP_"+name, value)
			}
			for _, allowed := range []bool{false, true} {
				var log strings.Builder
				exporters{plainhttp.Policy{Allowed: allowed}, slog.New(slog.NewTextHandler(&log, nil))}.guards("TRACES")
				if got := log.String(); strings.Contains(got, "--allow-http") != (want && !allowed) || strings.Contains(got, "hunter2") {
					t.Errorf("allowed: %t, log: %q", allowed, got)
				}
			}
		})
	}
}

// The test's own proxy plays the other host, so whatever is followed stays on loopback.
// It must be named before the process's first request, as Go reads the variable once.
var redirected atomic.Int32

func TestMain(m *testing.M) {
	proxy := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.Header.Get("key") == "hunter2" {
			redirected.Add(1)
		}
	}))
	defer proxy.Close()
	for name, value := range map[string]string{"HTTP_PROXY": proxy.URL, "NO_PROXY": ""} {
		_ = os.Setenv(name, value)
		_ = os.Setenv(strings.ToLower(name), value)
	}
	m.Run()
}

func TestHeadersFollowARedirectToPlainHTTPOnlyIfAllowed(t *testing.T) {
	var asked atomic.Int32
	collector := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		http.Redirect(w, r, "http://collector.invalid/", http.StatusTemporaryRedirect)
	}))
	defer collector.Close()
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.URL)
	t.Setenv("OTEL_EXPORTER_OTLP_HEADERS", "key=hunter2")
	for allowed, want := range map[bool]int32{false: 0, true: 2} {
		asked.Store(0)
		redirected.Store(0)
		telemetry, err := Start(t.Context(), "", plainhttp.Policy{Allowed: allowed}, slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		_, span := telemetry.Tracers.Tracer("").Start(t.Context(), "work")
		span.End()
		telemetry.Stop(time.Minute)
		if asked.Load() != 2 || redirected.Load() != want {
			t.Errorf("allowed: %t; of %d exports, %d took the header to plain HTTP, want %d of 2", allowed, asked.Load(), redirected.Load(), want)
		}
	}
}
