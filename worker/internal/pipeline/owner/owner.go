// Package owner runs the pipeline against Kafka and the destination, for the
// lanes of one generation at a time.
package owner

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/layout"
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
	Kafka       *kafkaio.Client
	Journal     journal.Topic
	DeadLetters deadletter.Topic
	Format      *event.Format
	Sender      *send.Sender
	Pacing      send.Pacing
	Telemetry   *observe.Telemetry
	Pipeline    pipeline.Config
	Mode        Mode
	// SharesBatchWait stretches the batch wait by the share of the lanes that others
	// own, so that all workers together make as few part-filled calls as one.
	SharesBatchWait bool

	Group                           string
	SessionTimeout, ShutdownTimeout time.Duration

	heartbeat atomic.Pointer[time.Time]
}

// RebalanceTimeout is how long the group must be ready to wait for a drain.
func (o *Owner) RebalanceTimeout() time.Duration {
	return flushWindow + o.Sender.Timeout + storeWindow + 5*time.Second
}

// Stalled returns for how long the present session has made no progress that
// it could have made. Waiting for Kafka or the destination is no stall.
func (o *Owner) Stalled() time.Duration {
	if last := o.heartbeat.Load(); last != nil {
		return time.Since(*last)
	}
	return 0
}

// Own works the lanes as member until ctx or generation ends, then drains. The
// end of ctx is a shutdown. An error means that no further generation can help.
func (o *Owner) Own(ctx, generation context.Context, member kafkaio.Member, identity journal.Identity, lanes []layout.Lane) error {
	store := &kafkaStore{
		Owner: o, lease: &lease{client: o.Kafka, member: member, timeout: o.SessionTimeout}, identity: identity,
	}
	err := newSession(ctx, o, o.shareOf(len(lanes), identity.Lanes), store, lanes).run(ctx, generation)
	if errors.Is(err, errRejoin) || errors.Is(err, journal.ErrSuperseded) || o.Mode.Mends(err) {
		o.Telemetry.Log.Warn("gave up the lanes without a drain", "error", err)
		return nil
	}
	return err
}

// shareOf returns the pipeline's settings for a worker that owns some of all the lanes.
func (o *Owner) shareOf(owned, lanes int) pipeline.Config {
	cfg := o.Pipeline
	if o.SharesBatchWait && owned > 0 {
		cfg.Table.BatchWait = cfg.Table.BatchWait * time.Duration(lanes) / time.Duration(owned)
	}
	return cfg
}

// DryRun works the lanes from the group's offsets until ctx ends, but stores nothing.
func (o *Owner) DryRun(ctx context.Context, lanes []layout.Lane) error {
	return newSession(ctx, o, o.Pipeline, newDryStore(o.Telemetry.Log, lanes), lanes).run(ctx, context.WithoutCancel(ctx))
}

func (o *Owner) positions(ctx context.Context, partitions ...fact.Partition) (positions []kafkaio.Position, err error) {
	err = o.Telemetry.UntilSuccess(ctx, observe.Fetch, func() (err error) {
		positions, err = o.Kafka.Positions(ctx, o.Group, partitions, o.Telemetry.Gap)
		return err
	})
	return positions, err
}
