package owner

import (
	"io"
	"log/slog"
	"testing"
	"time"

	metricnoop "go.opentelemetry.io/otel/metric/noop"
	tracenoop "go.opentelemetry.io/otel/trace/noop"

	"connectsync/worker/destination"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/pipeline"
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
		sender := &send.Sender{Destination: destination.Preview(destination.Info{}, io.Discard), Timeout: time.Hour, Telemetry: telemetry}
		w := &Owner{Telemetry: telemetry, Sender: sender, Pacing: send.NewPacing(batch.PacerConfig{})}
		w.Pipeline.Table = batch.Config{BatchSize: 1, MaxInFlight: 1, MaxPending: 1}
		s := newSession(t.Context(), w, w.Pipeline, newDryStore(nil, nil), nil)
		// The loop is not run, so it never hears that the call has ended.
		started := time.Now().Add(-c.callAge)
		s.pipe.Tables.Of("").Offer(new(pipeline.Entry), started)
		if !s.loop.StartCall(started, true) {
			t.Fatal("no call")
		}
		s.report(time.Now().Add(-c.lastTick))
		if got := w.Stalled(); (got > time.Hour) != c.stalled {
			t.Errorf("%s: stalled for %s", name, got)
		}
	}
}
