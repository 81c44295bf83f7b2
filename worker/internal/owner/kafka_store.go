package owner

import (
	"context"
	"errors"
	"fmt"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/journal"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/record"
)

// kafkaStore is the retry topic, the dead-letter topic and the group's offsets.
type kafkaStore struct {
	*Owner
	*lease
	identity journal.Identity
}

// errRejoin ends a session that a new generation will put right.
var errRejoin = errors.New("the lanes must be claimed anew")

func (k *kafkaStore) keepLease(ctx context.Context) {
	k.keep(ctx, k.Telemetry.WatchKafka(observe.Heartbeat))
}

// asMember runs a request that eviction makes pointless.
func (k *kafkaStore) asMember(ctx context.Context, request observe.Request, op func() error) error {
	return k.Telemetry.UntilSuccess(ctx, request, func() error {
		err := op()
		if k.note(err); kafkaio.Evicted(err) {
			return backoff.Permanent(fmt.Errorf("%w: %w", errRejoin, err))
		}
		return err
	})
}

// open confirms the generation after the marker is stored. Whoever owns the
// lane later therefore marks later, and has the higher stamp. A marker that
// lands late does no harm, as its writer fails this check and never uses it.
func (k *kafkaStore) open(ctx context.Context, lane int) (int64, *journal.View, error) {
	p := k.Journal.Partition(lane)
	stamp, err := k.append(ctx, lane, []journal.Record{{Kind: journal.Marker}})
	if err != nil {
		return 0, nil, err
	}
	if err := k.asMember(ctx, observe.Heartbeat, func() error { return k.renew(ctx) }); err != nil {
		return 0, nil, err
	}
	positions, err := k.positions(ctx, p)
	if err != nil {
		return 0, nil, err
	}
	at := positions[0]
	at.Resume(p, stamp, k.Telemetry.Gap) // no earlier owner can have committed past the marker
	fence, err := journal.ParseFence(at.Metadata)
	if errors.Is(err, record.ErrNewer) {
		return 0, nil, fmt.Errorf("the offset of %s was %w", p, err)
	}
	return stamp, journal.NewView(at.Offset, fence), nil
}

func (k *kafkaStore) follow(ctx context.Context, lane int, from int64, deliver func([]journal.Stored)) error {
	reader := k.Kafka.NewReader(k.Journal.Partition(lane), from, 2048)
	truncated := false
	reader.OnGap = func(gap kafkaio.Gap) {
		if truncated = gap.Truncated(); !truncated {
			k.Telemetry.Gap(gap)
		}
	}
	for !truncated {
		var records []journal.Stored
		err := k.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
			_, err := reader.Fetch(ctx, longPoll, func(r *kafkaio.Record) error {
				stored, id, err := k.Journal.Decode(lane, r)
				if id != nil {
					err = id.Match(k.identity, k.Journal.Name)
				}
				records = append(records, stored)
				return backoff.Permanent(err)
			})
			return err
		})
		if err != nil {
			return err
		}
		if len(records) > 0 {
			deliver(records)
		}
	}
	// Stamps are offsets, so this owner's means nothing in the log as it now is.
	return fmt.Errorf("%w: %s was truncated or made anew", errRejoin, reader.Partition)
}

func (k *kafkaStore) write(ctx context.Context, lane int, records []journal.Record) error {
	_, err := k.append(ctx, lane, records)
	return err
}

func (k *kafkaStore) append(ctx context.Context, lane int, records []journal.Record) (last int64, err error) {
	watch := k.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	return k.Journal.Append(ctx, lane, k.identity, records, watch.Report)
}

func (k *kafkaStore) writeLetters(ctx context.Context, letters []*deadletter.Letter) error {
	watch := k.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	return k.DeadLetters.Append(ctx, letters, watch.Report)
}

func (k *kafkaStore) commit(ctx context.Context, cuts []laneCut) error {
	commits := map[fact.Partition]kafkaio.Commit{}
	for _, c := range cuts {
		for i, p := range c.lane.Events {
			commits[p] = kafkaio.Commit{Offset: c.cut.Events[i]}
		}
		commits[k.Journal.Partition(c.lane.ID)] = kafkaio.Commit{Offset: c.cut.Journal, Metadata: c.cut.Fence.Metadata()}
	}
	return k.asMember(ctx, observe.Commit, func() error { return k.Kafka.Commit(ctx, k.member, commits) })
}
