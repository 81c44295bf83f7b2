// Package telemetry sets up OpenTelemetry from the standard OTEL_* variables,
// the Prometheus endpoint and the log.
package telemetry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/metric"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"connectsync/cmd/internal/plainhttp"
	"connectsync/fbapi/audiences"
)

// Telemetry is a process's providers.
type Telemetry struct {
	Tracers trace.TracerProvider
	Meters  metric.MeterProvider
	// Metrics serves /metrics, whatever else is exported.
	Metrics http.Handler

	shutdowns []func(context.Context) error
}

// Start reads the variables. It opens no connection until there is something to export.
func Start(ctx context.Context, version string, policy plainhttp.Policy, log *slog.Logger) (*Telemetry, error) {
	otel.SetErrorHandler(&errorLog{log: log})
	host, _ := os.Hostname()
	res, err := resource.New(ctx,
		resource.WithAttributes(semconv.ServiceName("connectsync"), semconv.ServiceVersion(version), semconv.ServiceInstanceID(host)),
		resource.WithTelemetrySDK(), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES: %w", err)
	}
	t := &Telemetry{Tracers: noop.NewTracerProvider()}
	exporters := exporters{policy, log}
	return t, errors.Join(t.startTraces(ctx, res, exporters), t.startMetrics(ctx, res, exporters))
}

// exported reports whether the variables ask for a signal to be pushed.
// Left to itself, autoexport would send to localhost when none is set.
func exported(signal string) bool {
	switch exporter := os.Getenv("OTEL_" + signal + "_EXPORTER"); {
	case strings.EqualFold(os.Getenv("OTEL_SDK_DISABLED"), "true"), exporter == "none", exporter == "prometheus":
		return false
	case exporter != "":
		return true
	}
	return os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT")+os.Getenv("OTEL_EXPORTER_OTLP_"+signal+"_ENDPOINT") != ""
}

func (t *Telemetry) startTraces(ctx context.Context, res *resource.Resource, exporters exporters) error {
	if !exported("TRACES") {
		return nil
	}
	sampler, err := samplerFromEnv()
	if err != nil {
		return err
	}
	exporter, err := exporters.spans(ctx)
	if err != nil {
		return fmt.Errorf("OTEL_TRACES_EXPORTER or OTEL_EXPORTER_OTLP_PROTOCOL: %w", err)
	}
	// The SDK's defaults, 128 links and 2,048 queued spans, are less than one
	// batch of sampled events needs. A full queue drops spans; it never blocks.
	limits := sdktrace.NewSpanLimits()
	if os.Getenv("OTEL_SPAN_LINK_COUNT_LIMIT") == "" {
		limits.LinkCountLimit = audiences.MaxBatch
	}
	var queue []sdktrace.BatchSpanProcessorOption
	if os.Getenv("OTEL_BSP_MAX_QUEUE_SIZE") == "" {
		queue = append(queue, sdktrace.WithMaxQueueSize(16384))
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithResource(res), sdktrace.WithSampler(sampler),
		sdktrace.WithRawSpanLimits(limits), sdktrace.WithBatcher(exporter, queue...))
	t.Tracers, t.shutdowns = provider, append(t.shutdowns, provider.Shutdown)
	return nil
}

func (t *Telemetry) startMetrics(ctx context.Context, res *resource.Resource, exporters exporters) error {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	scraped, err := otelprometheus.New(otelprometheus.WithRegisterer(registry), otelprometheus.WithoutScopeInfo())
	if err != nil {
		return err
	}
	options := []sdkmetric.Option{sdkmetric.WithResource(res), sdkmetric.WithReader(scraped)}
	if exported("METRICS") {
		pushed, err := exporters.metrics(ctx)
		if err != nil {
			return fmt.Errorf("OTEL_METRICS_EXPORTER or OTEL_EXPORTER_OTLP_PROTOCOL: %w", err)
		}
		options = append(options, sdkmetric.WithReader(pushed))
	}
	provider := sdkmetric.NewMeterProvider(options...)
	t.Meters, t.shutdowns = provider, append(t.shutdowns, provider.Shutdown)
	t.Metrics = promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return nil
}

// Stop flushes what is queued, for no longer than limit.
func (t *Telemetry) Stop(limit time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	var flushes sync.WaitGroup
	for _, shutdown := range t.shutdowns {
		flushes.Go(func() {
			if err := shutdown(ctx); err != nil {
				otel.Handle(err)
			}
		})
	}
	flushes.Wait()
}
