package directory

import (
	"context"
	"errors"
	"time"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/owner"
)

// store is where a session keeps the directory. Its methods try until ctx ends, so any other error is final.
type store interface {
	// acquire marks the topic, confirms ownership, and returns a replica that has been read past
	// the marker. Unless it fails, release must follow. check returns why the cache has failed, if it has.
	acquire(ctx context.Context) (r *replica.Replica, marker int64, err error)
	release(error)
	check() error
	// write returns the last record's offset.
	write(ctx context.Context, messages []record.Message) (last int64, err error)
	read(ctx context.Context, reader *kafkaio.Reader, wait time.Duration) ([]replica.Entry, error)
	// readRequests waits a while for the commands' next requests.
	readRequests(ctx context.Context, reader *kafkaio.Reader) ([]topic.Placed, error)
	// adoptRemovals has the directory learn what commands removed without it.
	adoptRemovals(ctx context.Context) error
}

// longPoll is how long a fetch waits for new requests.
const longPoll = 5 * time.Second

type kafkaStore struct {
	Mode
	group owner.Group
}

// acquire confirms the generation after the marker is stored, as the claim of a lane does.
// A former owner's marker that lands late fences this one too, which then joins again.
func (k *kafkaStore) acquire(ctx context.Context) (r *replica.Replica, marker int64, err error) {
	marker, err = k.write(ctx, []record.Message{format.Marker(format.NewID()).Message()})
	if err == nil {
		err = k.group.Confirm(ctx)
	}
	if err == nil {
		r, err = k.Follower.Acquire(ctx, marker+1)
	}
	return r, marker, err
}

func (k *kafkaStore) release(err error) { k.Follower.Release(err) }
func (k *kafkaStore) check() error      { return k.Follower.Check() }

func (k *kafkaStore) write(ctx context.Context, messages []record.Message) (last int64, err error) {
	watch := k.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	return k.Follower.Append(ctx, messages, watch.Report)
}

func (k *kafkaStore) read(ctx context.Context, reader *kafkaio.Reader, wait time.Duration) (entries []replica.Entry, err error) {
	err = k.untilFinal(ctx, func() (err error) {
		entries, _, err = k.Follower.Fetch(ctx, reader, wait, entries)
		return err
	})
	return entries, err
}

func (k *kafkaStore) readRequests(ctx context.Context, reader *kafkaio.Reader) (requests []topic.Placed, err error) {
	err = k.untilFinal(ctx, func() (err error) {
		requests, err = k.Follower.FetchRequests(ctx, reader, longPoll, requests)
		return err
	})
	return requests, err
}

func (k *kafkaStore) untilFinal(ctx context.Context, fetch func() error) error {
	return k.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
		err := fetch()
		if topic.Final(err) || topic.CacheFailed(err) {
			return backoff.Permanent(err)
		}
		return err
	})
}

// adoptRemovals turns the notes of what commands have removed into requests.
func (k *kafkaStore) adoptRemovals(ctx context.Context) error {
	const group = 10_000
	watch := k.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	var updates []rules.Update
	var sendErr error
	send := func() {
		if sendErr == nil {
			_, sendErr = k.Follower.Send(ctx, updates, watch.Report)
		}
		updates = updates[:0]
	}
	readOn := k.Letters.FollowRemovals(k.Destination)
	err := k.untilFinal(ctx, func() error {
		err := readOn(ctx, func(r deadletter.Removal) {
			at := r.AsOf.UnixNano()
			removal := fact.Fact{Rank: fact.Rank{Op: event.Unregister, Time: at}, Published: at, Hash: r.Hash}
			if updates = append(updates, rules.UpdateOf(rules.State, rules.TypeBackfill, &removal)); len(updates) == group {
				send()
			}
		})
		if kafkaio.Denied(err) {
			k.Telemetry.Log.Warn("the directory cannot learn what backfill --unregister has removed, so run that again", "error", err)
			return nil
		}
		return err
	})
	send()
	return errors.Join(err, sendErr)
}

// dryStore works on a temporary copy, and stores nothing.
type dryStore struct {
	topic topic.Topic
	copy  *topic.Copy // read by acquire, unless it is set
	next  int64       // the offset that the next record gets
}

func (d *dryStore) acquire(ctx context.Context) (r *replica.Replica, marker int64, err error) {
	if d.copy == nil {
		if d.copy, err = d.topic.Copy(ctx, nil); err != nil {
			return nil, 0, err
		}
	}
	r = d.copy.Replica
	marker, d.next = r.Next, r.Next+1
	if err = r.Apply([]replica.Entry{{Record: format.Marker(format.ID{}), Offset: marker}}, d.next); err != nil {
		d.release(err)
	}
	return r, marker, err
}

func (d *dryStore) release(error) {
	d.copy.Discard()
	d.copy = nil
}

func (*dryStore) check() error                        { return nil }
func (*dryStore) adoptRemovals(context.Context) error { return nil }

func (d *dryStore) write(_ context.Context, messages []record.Message) (int64, error) {
	d.next += int64(len(messages))
	return d.next - 1, nil
}

func (*dryStore) read(context.Context, *kafkaio.Reader, time.Duration) ([]replica.Entry, error) {
	return nil, nil
}

func (*dryStore) readRequests(ctx context.Context, _ *kafkaio.Reader) ([]topic.Placed, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}
