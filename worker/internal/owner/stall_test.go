package owner

import (
	"log/slog"
	"testing"
	"time"

	metricnoop "go.opentelemetry.io/otel/metric/noop"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/send"
)

func TestStalled(t *testing.T) {
	telemetry, err := observe.New(observe.Config{
		Log: slog.New(slog.DiscardHandler), Tracers: tracenoop.NewTracerProvider(), Meters: metricnoop.NewMeterProvider(),
	})
	if err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		lastTick, callAge time.Duration
		stalled           bool
	}{
		"a slow call":                   {0, 50 * time.Minute, false},
		"a call that ignores its limit": {0, 3 * time.Hour, true},
		"a loop that has stopped":       {2 * time.Hour, 0, true},
	} {
		w := &Owner{Telemetry: telemetry, Sender: &send.Sender{Timeout: time.Hour}}
		w.Core.Table.MaxPending = 1
		s := newSession(w, nil, nil)
		s.calls[new(pipeline.Call)] = time.Now().Add(-c.callAge)
		s.report(time.Now().Add(-c.lastTick))
		if got := w.Stalled(); (got > time.Hour) != c.stalled {
			t.Errorf("%s: stalled for %s", name, got)
		}
	}
}
