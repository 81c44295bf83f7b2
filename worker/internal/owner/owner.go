// Package owner runs the core against Kafka and the destination, for the lanes
// of one generation at a time.
package owner

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/record"
	"connectsync/worker/internal/send"
)

const (
	// flushWindow is how long into a drain new calls are still started.
	flushWindow = 2 * time.Second
	// storeWindow is how long a drain waits for Kafka once its calls have ended.
	storeWindow = 5 * time.Second
	// longPoll is how long a fetch waits for new records.
	longPoll = 5 * time.Second
)

// Owner is what outlasts a generation.
type Owner struct {
	Kafka     *kafkaio.Client
	Format    *event.Format
	Sender    *send.Sender
	Pacer     *batch.Pacer
	Outage    *observe.Pause
	Telemetry *observe.Telemetry
	Core      pipeline.Config

	Group, RetryTopic, DeadLetterTopic string
	SessionTimeout, ShutdownTimeout    time.Duration

	// Overran is told of facts whose call was under way when the lanes were
	// lost, so that it may have taken effect after the next owner's.
	Overran func([]fact.Fact)

	heartbeat atomic.Pointer[time.Time]
}

// RebalanceTimeout is how long the group must be ready to wait for a drain.
func (w *Owner) RebalanceTimeout() time.Duration {
	return flushWindow + w.Sender.Timeout + storeWindow + 5*time.Second
}

// Stalled returns for how long the present session has made no progress that
// it could have made. Waiting for Kafka or the destination is no stall.
func (w *Owner) Stalled() time.Duration {
	if last := w.heartbeat.Load(); last != nil {
		return time.Since(*last)
	}
	return 0
}

// Own works the lanes as member until ctx or generation ends, then drains. The
// end of ctx is a shutdown. An error means that no further generation can help.
func (w *Owner) Own(ctx, generation context.Context, member kafkaio.Member, identity record.Identity, lanes []Lane) error {
	store := &kafkaStore{w, &lease{client: w.Kafka, member: member, timeout: w.SessionTimeout}, identity}
	err := newSession(w, store, lanes).run(ctx, generation)
	if errors.Is(err, errRejoin) || errors.Is(err, pipeline.ErrSuperseded) {
		w.Telemetry.Log.Warn("gave up the lanes without a drain", "error", err)
		return nil
	}
	return err
}

// DryRun works the lanes from the group's offsets until ctx ends, but stores nothing.
func (w *Owner) DryRun(ctx context.Context, lanes []Lane) error {
	return newSession(w, newDryStore(w.Telemetry.Log, lanes), lanes).run(ctx, context.WithoutCancel(ctx))
}

// retry is kafkaio.UntilSuccess, with its failures reported.
func (w *Owner) retry(ctx context.Context, request observe.Request, op func() error) error {
	watch := w.Telemetry.WatchKafka(request)
	defer watch.Drop()
	return kafkaio.UntilSuccess(ctx, watch.Report, op)
}

// position is where a group stands in a partition.
type position struct {
	kafkaio.Commit // the log's start, if nothing is committed
	start, end     int64
}

func (w *Owner) positions(ctx context.Context, partitions []fact.Partition) ([]position, error) {
	positions := make([]position, len(partitions))
	return positions, w.retry(ctx, observe.Fetch, func() error {
		commits, err := w.Kafka.Committed(ctx, w.Group, partitions)
		if err != nil {
			return err
		}
		for i, p := range partitions {
			at := &positions[i]
			if at.start, at.end, err = w.Kafka.Bounds(ctx, p); err != nil {
				return err
			}
			var committed bool
			if at.Commit, committed = commits[p]; !committed {
				at.Offset = at.start
			}
		}
		return nil
	})
}
