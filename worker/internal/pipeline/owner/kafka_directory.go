package owner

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
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// claimDirectory confirms the generation after the marker is stored, as open does.
// A former owner's marker that lands late fences this one too, which then joins again.
func (k *kafkaStore) claimDirectory(ctx context.Context) (c claim, err error) {
	follower := k.Directory.Follower
	if c.marker, err = k.writeDirectory(ctx, []record.Message{format.Marker(format.NewID()).Message()}); err != nil {
		return c, err
	}
	if err := k.asMember(ctx, observe.Heartbeat, func() error { return k.renew(ctx) }); err != nil {
		return c, err
	}
	if c.replica, err = follower.Acquire(ctx, c.marker+1); err == nil {
		c.check, c.release = follower.Check, follower.Release
	}
	return c, err
}

func (k *kafkaStore) writeDirectory(ctx context.Context, messages []record.Message) (last int64, err error) {
	watch := k.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	return k.Directory.Follower.Append(ctx, messages, watch.Report)
}

func (k *kafkaStore) readDirectory(ctx context.Context, reader *kafkaio.Reader, wait time.Duration) (entries []replica.Entry, err error) {
	err = k.untilFinal(ctx, func() (err error) {
		entries, _, err = k.Directory.Follower.Fetch(ctx, reader, wait, entries)
		return err
	})
	return entries, err
}

func (k *kafkaStore) readRequests(ctx context.Context, reader *kafkaio.Reader) (requests []topic.Placed, err error) {
	err = k.untilFinal(ctx, func() (err error) {
		requests, err = k.Directory.Follower.FetchRequests(ctx, reader, longPoll, requests)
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
			_, sendErr = k.Directory.Follower.Send(ctx, updates, watch.Report)
		}
		updates = updates[:0]
	}
	readOn := k.DeadLetters.FollowRemovals(k.identity.Destination)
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

// checkTurningOff refuses to work without the directory while that would lose something.
func (o *Owner) checkTurningOff(was journal.Directory) error {
	err := was.RefuseTurningOff(o.Group)
	switch {
	case o.Directory != nil || err == nil:
	case o.AbandonDirectory:
		o.Telemetry.Log.Warn("going on without the group's directory", "calls_owed", was.Owed, "addresses_barred", was.Barred)
	default:
		return err
	}
	return nil
}
