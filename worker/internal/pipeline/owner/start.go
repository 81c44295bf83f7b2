package owner

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/layout"
)

// commitStart gives a lane that has no offsets its first, before its journal is
// claimed. A claimed journal with no offsets therefore means that they were lost.
//
// The events are then read again, but retention goes by segment and by topic, so
// a signup can have outlived its deactivation. Signups from before anything that
// may have undone them are withheld. A new group only warns of those.
func (k *kafkaStore) commitStart(ctx context.Context, lane layout.Lane) error {
	var starts []start
	var worked bool
	err := k.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
		commits, err := k.Kafka.Committed(ctx, k.Group, lane.Events)
		if err != nil || len(commits) > 0 {
			return err
		}
		var removed time.Time // by a command, which leaves no event
		if worked, err = k.Journal.EverClaimed(ctx, lane.ID); err == nil && worked {
			err = k.DeadLetters.Removals(ctx, k.identity.Destination, func(r deadletter.Removal) { removed = later(removed, r.AsOf) })
			if kafkaio.Denied(err) {
				removed, err = time.Now(), nil // a worker need not be allowed to read that topic
			}
		}
		if err == nil {
			starts, err = findStarts(ctx, k.Kafka, lane.Events, removed)
		}
		if errors.Is(err, record.ErrNewer) {
			return backoff.Permanent(err)
		}
		return err
	})
	if err != nil || len(starts) == 0 {
		return err
	}
	commits := map[fact.Partition]kafkaio.Commit{}
	for i, p := range lane.Events {
		var note commit.Note
		doubtful := starts[i].safe - starts[i].first
		if worked {
			note.SignupsFrom = starts[i].safe
			k.Telemetry.OffsetsLost(p, doubtful)
		} else if doubtful > 0 {
			k.Telemetry.Log.Warn("a new group meets a gap: retention has removed later records from another partition, "+
				"so a signup among these may be of someone who has since left", "partition", p.String(), "records", doubtful)
		}
		commits[p] = kafkaio.Commit{Offset: starts[i].first, Metadata: note.Metadata()}
	}
	return k.Commit(ctx, commits)
}

// start is a partition's first offset, and the first whose later events are all still in Kafka.
type start struct{ first, safe int64 }

// findStarts takes anything up to removed for possibly undone as well.
func findStarts(ctx context.Context, kafka *kafkaio.Client, partitions []fact.Partition, removed time.Time) ([]start, error) {
	logs := make([]kafkaio.Retained, len(partitions))
	for i, p := range partitions {
		var err error
		if logs[i], err = kafka.Retained(ctx, p); err != nil {
			return nil, err
		}
	}
	starts := make([]start, len(partitions))
	for i, p := range partitions {
		// In its own partition a removal outlives the signup before it.
		horizon := removed
		for j, other := range logs {
			if j != i && other.Start > 0 {
				horizon = later(horizon, cmp.Or(other.Oldest, time.Now()))
			}
		}
		starts[i] = start{logs[i].Start, logs[i].Start}
		if horizon.IsZero() {
			continue
		}
		safe, err := kafka.OffsetAt(ctx, p, horizon.Add(time.Millisecond))
		if err != nil {
			return nil, err
		}
		starts[i].safe = safe
		if safe < 0 {
			starts[i].safe = logs[i].End
		}
	}
	return starts, nil
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
