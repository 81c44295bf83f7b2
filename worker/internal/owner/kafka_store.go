package owner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/record"
)

// kafkaStore is the retry topic, the dead-letter topic and the group's offsets.
type kafkaStore struct {
	*Owner
	*lease
	identity record.Identity
}

// errRejoin ends a session that a new generation will put right.
var errRejoin = errors.New("the lanes must be claimed anew")

func (k *kafkaStore) keep(ctx context.Context) {
	k.lease.keep(ctx, k.Telemetry.WatchKafka(observe.Heartbeat))
}

func (k *kafkaStore) journal(lane Lane) fact.Partition {
	return fact.PartitionOf(k.RetryTopic, lane.ID)
}

// asMember runs a request that eviction makes pointless.
func (k *kafkaStore) asMember(ctx context.Context, request observe.Request, op func() error) error {
	return k.retry(ctx, request, func() error {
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
func (k *kafkaStore) open(ctx context.Context, lane Lane) (int64, *record.View, error) {
	p := k.journal(lane)
	stamp, err := k.append(ctx, lane, []record.Retry{{Kind: record.Marker}})
	if err != nil {
		return 0, nil, err
	}
	if err := k.asMember(ctx, observe.Heartbeat, func() error { return k.renew(ctx) }); err != nil {
		return 0, nil, err
	}
	positions, err := k.positions(ctx, []fact.Partition{p})
	if err != nil {
		return 0, nil, err
	}
	at := positions[0]
	fence, err := record.ParseFence(at.Metadata)
	if errors.Is(err, record.ErrNewer) {
		return 0, nil, fmt.Errorf("the offset of %s was %w", p, err)
	}
	if at.Offset > stamp {
		k.Telemetry.Rewound(p.Topic(), p.ID(), at.Offset, stamp)
		return stamp, record.NewView(at.start, record.Fence{}), nil
	}
	return stamp, record.NewView(at.Offset, fence), nil
}

func (k *kafkaStore) follow(ctx context.Context, lane Lane, from int64, deliver func([]journalled)) error {
	reader := k.Kafka.NewReader(k.journal(lane), from, 2048)
	for {
		var records []journalled
		err := k.retry(ctx, observe.Fetch, func() error {
			_, err := reader.Fetch(ctx, longPoll, func(r *kafkaio.Record) error {
				retry, err := k.decode(reader.Partition, r)
				if err != nil {
					return backoff.Permanent(err)
				}
				records = append(records, journalled{r.Offset, r.Time, retry})
				return nil
			})
			gone, outOfRange := errors.AsType[*kafkaio.OutOfRangeError](err)
			switch {
			case !outOfRange:
				return err
			case gone.Offset > gone.End:
				return backoff.Permanent(fmt.Errorf("%w: %w", errRejoin, err))
			}
			k.Telemetry.Lost(k.RetryTopic, lane.ID, gone.Offset, gone.Start)
			reader.Next = gone.Start
			return nil
		})
		if err != nil {
			return err
		}
		if len(records) > 0 {
			deliver(records)
		}
	}
}

// decode refuses a record that is someone else's or from a later release. One
// that is no retry record at all is reported, and passed over like a marker.
func (k *kafkaStore) decode(p fact.Partition, r *kafkaio.Record) (*record.Retry, error) {
	retry, identity, err := record.DecodeRetry(r.Value)
	switch {
	case errors.Is(err, record.ErrNewer):
		return nil, fmt.Errorf("offset %d of %s was %w", r.Offset, p, err)
	case err != nil:
		k.Telemetry.Log.Error("ignoring a record that does not belong in the retry topic",
			"partition", p.String(), "offset", r.Offset, "error", err)
		return &record.Retry{Kind: record.Marker}, nil
	}
	return &retry, identity.Match(k.identity, k.RetryTopic)
}

func (k *kafkaStore) write(ctx context.Context, lane Lane, records []record.Retry) error {
	_, err := k.append(ctx, lane, records)
	return err
}

func (k *kafkaStore) append(ctx context.Context, lane Lane, records []record.Retry) (last int64, err error) {
	messages := make([]record.Message, len(records))
	for i := range records {
		m, f := &messages[i], &records[i].Fact
		if m.Value, err = records[i].Encode(k.identity); err != nil {
			return 0, err
		}
		if f.Hash != "" {
			m.Key = []byte(f.Hash)
		}
		if f.Trace != "" {
			m.Headers = []event.Header{{Key: observe.TraceHeader, Value: []byte(f.Trace)}}
		}
	}
	return k.appendAll(ctx, k.journal(lane), messages, func(int) bool { return false })
}

// bury writes to the first partition alone: dead letters are few, and are read whole.
func (k *kafkaStore) bury(ctx context.Context, letters []*record.DeadLetter) (err error) {
	messages := make([]record.Message, len(letters))
	for i, letter := range letters {
		if messages[i], err = letter.Encode(); err != nil {
			return err
		}
	}
	_, err = k.appendAll(ctx, fact.PartitionOf(k.DeadLetterTopic, 0), messages, func(i int) bool {
		if !letters[i].Truncate() {
			return false
		}
		shorter, err := letters[i].Encode()
		messages[i] = shorter
		return err == nil
	})
	return err
}

// store appends messages. One that is too large for its topic is offered to
// shrink and, failing that, waits for the topic's limit to be raised.
func (k *kafkaStore) appendAll(ctx context.Context, p fact.Partition, messages []record.Message, shrink func(i int) bool) (int64, error) {
	watch := k.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	for done := 0; ; {
		last, err := k.Kafka.Append(ctx, p, messages[done:], watch.Report)
		large, ok := errors.AsType[*kafkaio.TooLargeError](err)
		if !ok {
			return last, err
		}
		if done += large.Index; !shrink(done) {
			watch.Report(err)
			sleep(ctx, time.Second)
		}
	}
}

func (k *kafkaStore) commit(ctx context.Context, cuts []laneCut) error {
	commits := map[fact.Partition]kafkaio.Commit{}
	for _, c := range cuts {
		for i, p := range c.lane.Events {
			commits[p] = kafkaio.Commit{Offset: c.cut.Events[i]}
		}
		commits[k.journal(c.lane)] = kafkaio.Commit{Offset: c.cut.Journal, Metadata: c.cut.Fence.Metadata()}
	}
	return k.asMember(ctx, observe.Commit, func() error { return k.Kafka.Commit(ctx, k.member, commits) })
}
