package telemetry

import (
	"cmp"
	"context"
	"log/slog"
	"net/url"
	"os"
	"slices"
	"strings"

	prometheusbridge "go.opentelemetry.io/contrib/bridges/prometheus"
	"go.opentelemetry.io/contrib/exporters/autoexport"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"connectsync/cmd/internal/plainhttp"
)

// exporters makes the exporters that the variables ask for. It takes any OTLP
// header for a credential.
type exporters struct {
	policy plainhttp.Policy
	log    *slog.Logger
}

func (e exporters) spans(ctx context.Context) (sdktrace.SpanExporter, error) {
	if !e.guards("TRACES") {
		return autoexport.NewSpanExporter(ctx)
	}
	return otlptracehttp.New(ctx, otlptracehttp.WithProxy(e.policy.Proxy))
}

func (e exporters) metrics(ctx context.Context) (sdkmetric.Reader, error) {
	if !e.guards("METRICS") {
		return autoexport.NewMetricReader(ctx)
	}
	exporter, err := otlpmetrichttp.New(ctx, otlpmetrichttp.WithProxy(e.policy.Proxy))
	if err != nil {
		return nil, err
	}
	var options []sdkmetric.PeriodicReaderOption
	if slices.Contains(strings.Split(os.Getenv("OTEL_METRICS_PRODUCERS"), ","), "prometheus") { // as autoexport does
		options = append(options, sdkmetric.WithProducer(prometheusbridge.NewMetricProducer()))
	}
	return sdkmetric.NewPeriodicReader(exporter, options...), nil
}

// guards reports whether a signal's exporter must be kept from following a redirect
// to plain HTTP, as autoexport's would with all its headers. An endpoint that is
// itself unencrypted gets a warning instead.
func (e exporters) guards(signal string) bool {
	if exporter := os.Getenv("OTEL_" + signal + "_EXPORTER"); exporter != "" && exporter != "otlp" {
		return false
	}
	name, headers := otlpVariable(signal, "HEADERS")
	if headers == "" || e.policy.Warn(e.log.With("signal", strings.ToLower(signal)), name, otlpEndpoint(signal)) {
		return false
	}
	_, protocol := otlpVariable(signal, "PROTOCOL")
	return protocol == "" || protocol == "http/protobuf"
}

// otlpEndpoint returns where a signal goes, with the scheme http if that is without TLS.
func otlpEndpoint(signal string) *url.URL {
	_, endpoint := otlpVariable(signal, "ENDPOINT")
	if u, err := url.Parse(endpoint); err == nil && (u.Scheme == "http" || u.Scheme == "https") {
		return u
	}
	// For gRPC it may be host:port, alone or after the name of a resolver.
	u := &url.URL{Scheme: "https", Host: cmp.Or(endpoint[strings.LastIndex(endpoint, "/")+1:], "localhost")}
	if _, insecure := otlpVariable(signal, "INSECURE"); strings.EqualFold(insecure, "true") && !strings.HasPrefix(endpoint, "unix") {
		u.Scheme = "http"
	}
	return u
}

// otlpVariable returns the signal's own variable if that is set, or else the common one.
func otlpVariable(signal, suffix string) (name, value string) {
	if name = "OTEL_EXPORTER_OTLP_" + signal + "_" + suffix; strings.TrimSpace(os.Getenv(name)) == "" {
		name = "OTEL_EXPORTER_OTLP_" + suffix
	}
	return name, strings.TrimSpace(os.Getenv(name))
}
