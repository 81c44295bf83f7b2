// Package removal makes a command's removals last. No event tells of them, so
// an older signup could otherwise register the address again: from a dead
// letter, a pending retry or the worker's backlog.
//
// Each removal gets a note in the dead-letter topic, which replay and backfill
// read. If the worker may still send a signup for the address, that lane's
// journal also gets a request.
package removal

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"time"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/plain/request"
	"connectsync/worker/internal/plain/resend"
)

// recorder records the removals of one run.
type recorder struct {
	stream resend.Stream
	layout layout.Layout
	// These are the group's commits and the logs' ends from before the run's first call.
	commits map[fact.Partition]kafkaio.Commit
	ends    map[fact.Partition]int64

	seed        maphash.Seed
	outstanding map[fact.Partition]map[uint64]signup // by the address's fingerprint; nil until it is read
	failed      bool
}

// signup is the last one for an address in a partition that was not yet done with.
type signup struct{ offset, time int64 }

// Start notes how far the group has come, and has the job record its removals,
// unless the destination only prints them.
func Start(ctx context.Context, resender *resend.Resender, topics *layout.Topics, job *resend.Job) error {
	if destination.IsPreview(resender.Sender.Destination) {
		return nil
	}
	r := &recorder{stream: resender.Stream, ends: map[fact.Partition]int64{}, seed: maphash.MakeSeed()}
	err := r.start(ctx, topics)
	job.Removed = r.record
	for _, lane := range r.layout.AllLanes() {
		cut, _ := journal.ParseCut(r.commits[topics.Journal.Partition(lane.ID)]) // a tool's own metadata says nothing
		if until := time.Unix(cut.Doubts.Until[event.Register], 0); until.After(job.SignupsMayLand) {
			job.SignupsMayLand = until
		}
	}
	return err
}

func (r *recorder) start(ctx context.Context, topics *layout.Topics) (err error) {
	if r.layout, err = topics.Survey(ctx); err != nil {
		return r.giveUpIfDenied(err)
	}
	if err := r.layout.Ensure(ctx); err != nil {
		r.giveUp(err)
		return nil
	}
	return r.untilSuccess(ctx, func() error {
		var partitions []fact.Partition
		for _, lane := range r.layout.AllLanes() {
			partitions = append(append(partitions, lane.Events...), topics.Journal.Partition(lane.ID))
		}
		if r.commits, err = r.stream.Kafka.Committed(ctx, topics.Group, partitions); err != nil {
			return err
		}
		for _, p := range partitions {
			if _, r.ends[p], err = r.stream.Kafka.Bounds(ctx, p); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *recorder) record(ctx context.Context, removals []deadletter.Removal, all bool) error {
	if r.outstanding == nil && !r.failed {
		if err := r.untilSuccess(ctx, func() error { return r.findOutstanding(ctx, removals, all) }); err != nil {
			return err
		}
	}
	if r.failed {
		return nil
	}
	// Writes are tried until their context ends, so a refusal has to end it.
	writing, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	watch := r.stream.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	err := r.write(writing, removals, func(err error) {
		watch.Report(err)
		if kafkaio.Denied(err) {
			stop(err)
		}
	})
	return r.giveUpIfDenied(cmp.Or(context.Cause(writing), err))
}

func (r *recorder) write(ctx context.Context, removals []deadletter.Removal, report func(error)) error {
	for _, lane := range r.layout.AllLanes() {
		var requests []journal.Record
		for _, p := range lane.Events {
			signups := r.outstanding[p]
			for i := 0; i < len(removals) && len(signups) > 0; i++ {
				// The signup's producer may have a clock that is ahead of ours.
				if s, found := signups[maphash.String(r.seed, removals[i].Hash)]; found {
					requests = append(requests, request.New(removals[i].Hash, max(command.Nanos(removals[i].AsOf), s.time), p, s.offset))
				}
			}
		}
		if _, err := r.layout.Journal.Append(ctx, lane.ID, r.layout.Identity(), requests, report); err != nil {
			return err
		}
	}
	return r.stream.Letters.AppendRemovals(ctx, r.stream.Destination, removals, report)
}

// findOutstanding reads the signups that were uncommitted or pending at the
// start. Where all the removals are known, it keeps only theirs.
func (r *recorder) findOutstanding(ctx context.Context, removals []deadletter.Removal, all bool) error {
	removed := map[string]bool{}
	for _, removal := range removals {
		removed[removal.Hash] = true
	}
	r.outstanding = map[fact.Partition]map[uint64]signup{}
	note := func(f *fact.Fact) {
		if f.Op != event.Register || f.Hash == "" || all && !removed[f.Hash] || f.Offset >= r.ends[f.Partition] {
			return
		}
		if r.outstanding[f.Partition] == nil {
			r.outstanding[f.Partition] = map[uint64]signup{}
		}
		signups, key := r.outstanding[f.Partition], maphash.String(r.seed, f.Hash)
		signups[key] = signup{max(signups[key].offset, f.Offset), max(signups[key].time, f.Time)}
	}
	for _, lane := range r.layout.AllLanes() {
		for _, p := range lane.Events {
			if err := r.readBacklog(ctx, p, note); err != nil {
				return err
			}
		}
		// One that has been closed since the start counts too: it may have been delivered after the removal.
		from := r.commits[r.layout.Journal.Partition(lane.ID)].Offset
		if err := r.layout.Journal.Opened(ctx, lane.ID, from, note); err != nil {
			return err
		}
	}
	return nil
}

func (r *recorder) readBacklog(ctx context.Context, p fact.Partition, note func(*fact.Fact)) error {
	src := r.stream.Open(p, r.commits[p].Offset)
	src.OnGap = nil // that is for the worker to report
	for more := src.Next != r.ends[p]; more; {
		chunk, err := src.Fetch(ctx, 0)
		if err != nil {
			return err
		}
		for i := range chunk.Items {
			note(&chunk.Items[i].Fact)
		}
		more = chunk.More && src.Next < r.ends[p]
		chunk.Release()
	}
	return nil
}

func (r *recorder) untilSuccess(ctx context.Context, op func() error) error {
	return r.giveUpIfDenied(r.stream.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
		err := op()
		if kafkaio.Denied(err) || errors.Is(err, record.ErrNewer) {
			return backoff.Permanent(err)
		}
		return err
	}))
}

// giveUpIfDenied lets the removals go on where the command may read only the events.
func (r *recorder) giveUpIfDenied(err error) error {
	if kafkaio.Denied(err) {
		r.giveUp(err)
		return nil
	}
	return err
}

func (r *recorder) giveUp(err error) {
	r.failed = true
	r.stream.Telemetry.Log.Error("the removals are sent but cannot be recorded for the group, "+
		"so an older signup that is unread, pending or a dead letter can register an address again", "error", err)
}
