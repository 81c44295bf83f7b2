package owner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/layout"
)

// kafkaStore is the retry topic, the dead-letter topic and the group's offsets.
type kafkaStore struct {
	*Owner
	*lease
	identity journal.Identity
	rereader *kafkaio.Reader // kept between calls, as it learns the size of a fetch
}

// errRejoin ends a session that a new generation will put right.
var errRejoin = errors.New("the lanes must be claimed anew")

func (k *kafkaStore) destination() string        { return k.identity.Destination }
func (k *kafkaStore) setDestination(name string) { k.identity.Destination = name }

func (k *kafkaStore) keepLease(ctx context.Context) {
	k.keep(ctx, k.Telemetry.WatchKafka(observe.Heartbeat))
}

// asMember runs a request that eviction makes pointless.
func (k *kafkaStore) asMember(ctx context.Context, request observe.Request, op func() error) error {
	return k.Telemetry.UntilSuccess(ctx, request, func() error {
		err := op()
		k.note(err)
		if kafkaio.Evicted(err) {
			return backoff.Permanent(fmt.Errorf("%w: %w", errRejoin, err))
		}
		return err
	})
}

// open confirms the generation after the marker is stored. Whoever owns the
// lane later therefore marks later, and has the higher stamp. A marker that
// lands late does no harm, as its writer fails this check and never uses it.
func (k *kafkaStore) open(ctx context.Context, lane layout.Lane) (stamp int64, cut journal.Cut, err error) {
	p := k.Journal.Partition(lane.ID)
	if stamp, err = k.append(ctx, lane.ID, []journal.Record{{Kind: journal.Marker}}); err != nil {
		return 0, cut, err
	}
	if err := k.Confirm(ctx); err != nil {
		return 0, cut, err
	}
	if err := k.commitStart(ctx, lane); err != nil {
		return 0, cut, err
	}
	positions, err := k.positions(ctx, p)
	if err != nil {
		return 0, cut, err
	}
	at := positions[0]
	at.Resume(p, stamp, k.Telemetry.Gap) // no earlier owner can have committed past the marker
	if cut, err = journal.ParseCut(at.Commit); errors.Is(err, record.ErrNewer) {
		return 0, cut, fmt.Errorf("the offset of %s was %w", p, err)
	}
	if cut.Fence.Owner >= cut.Offset {
		cut.Fence = journal.Fence{} // the commit was copied from a cluster whose offsets were higher
	}
	return stamp, cut, nil
}

func (k *kafkaStore) follow(ctx context.Context, lane int, from int64, deliver func([]journal.Stored)) error {
	reader := k.journalReader(lane, from)
	for {
		records, err := k.fetch(ctx, reader, longPoll)
		if err != nil {
			return err
		}
		if len(records) > 0 {
			deliver(records)
		}
	}
}

func (k *kafkaStore) reread(ctx context.Context, lane int, from int64) ([]journal.Stored, int64, error) {
	if r := k.rereader; r == nil || r.Partition.ID() != lane || r.Next != from {
		k.rereader = k.journalReader(lane, from)
	}
	records, err := k.fetch(ctx, k.rereader, 0)
	return records, k.rereader.Next, err
}

func (k *kafkaStore) journalReader(lane int, from int64) *kafkaio.Reader {
	return k.Kafka.NewReader(k.Journal.Partition(lane), from, 2048)
}

// fetch returns a journal's next records.
func (k *kafkaStore) fetch(ctx context.Context, reader *kafkaio.Reader, wait time.Duration) (records []journal.Stored, err error) {
	truncated := false
	reader.OnGap = func(gap kafkaio.Gap) {
		if truncated = gap.Truncated(); !truncated {
			k.Telemetry.Gap(gap)
		}
	}
	err = k.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
		_, err := reader.Fetch(ctx, wait, func(r *kafkaio.Record) error {
			stored, id, err := k.Journal.Decode(reader.Partition.ID(), r)
			if id != nil {
				err = id.Match(k.identity, k.Journal.Name)
			}
			records = append(records, stored)
			return backoff.Permanent(err)
		})
		return err
	})
	if truncated {
		// Stamps are offsets, so this owner's means nothing in the log as it now is.
		return nil, fmt.Errorf("%w: %s was truncated or made anew", errRejoin, reader.Partition)
	}
	return records, err
}

func (k *kafkaStore) journalLost(lane, pending int) { k.Telemetry.JournalLost(lane, pending) }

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

func (k *kafkaStore) Confirm(ctx context.Context) error {
	return k.asMember(ctx, observe.Heartbeat, func() error { return k.renew(ctx) })
}

func (k *kafkaStore) Commit(ctx context.Context, commits map[fact.Partition]kafkaio.Commit) error {
	return k.asMember(ctx, observe.Commit, func() error { return k.Kafka.Commit(ctx, k.member, commits) })
}
