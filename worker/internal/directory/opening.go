package directory

import (
	"cmp"
	"context"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/layout"
)

// opening is what an owner finds as it sets the directory's positions.
type opening struct {
	*ledger.Ledger
	found replica.Fence // how the directory stood before this owner
	begin map[fact.Partition]format.Position
	// restored has the commits for the partitions in which the group has no offset.
	restored           map[fact.Partition]kafkaio.Commit
	turnedOn, replaced bool
}

// beginLanes returns where to read each event partition from.
func (w *work) beginLanes(ctx context.Context, d *ledger.Ledger, found replica.Fence) (map[fact.Partition]format.Position, error) {
	o := &opening{Ledger: d, found: found, begin: map[fact.Partition]format.Position{}, restored: map[fact.Partition]kafkaio.Commit{}}
	for _, l := range w.session.Lanes {
		if err := w.beginLane(ctx, o, l); err != nil {
			return nil, err
		}
	}
	if len(o.restored) > 0 {
		w.mode.Telemetry.Log.Warn("the group lacks offsets, as when they expire during a long stop; reading from the directory's positions", "partitions", len(o.restored))
		if err := w.session.Group.Commit(ctx, o.restored); err != nil {
			return nil, err
		}
	}
	if d.CatchingUp() {
		w.mode.Telemetry.Log.Info("the directory reads the committed events that it has not stored, or whose traits or consent it lacks")
	}
	if err := w.beginRequests(ctx, o); err != nil || !o.turnedOn {
		return o.begin, err
	}
	return o.begin, w.store.adoptRemovals(ctx)
}

func (w *work) beginLane(ctx context.Context, o *opening, lane layout.Lane) error {
	var had journal.DirectoryNote
	var commits map[fact.Partition]kafkaio.Commit
	err := w.mode.Telemetry.UntilSuccess(ctx, observe.Fetch, func() (err error) {
		if had, err = w.mode.Follower.Journal.Directory(ctx, w.mode.Group, lane.ID); err == nil {
			commits, err = w.mode.Kafka.Committed(ctx, w.mode.Group, lane.Events)
		}
		return err
	})
	ours := had.ID == o.ID().String()
	if err == nil && had.ID != "" && !ours {
		err = w.checkLoss(had.ID, o.found)
	}
	turnedOn := !ours && len(commits) > 0
	o.turnedOn = o.turnedOn || turnedOn
	for i := 0; i < len(lane.Events) && err == nil; i++ {
		p := lane.Events[i]
		stored, known := o.Position(p)
		committed, has := commits[p]
		if known && !has {
			// The group's offsets have expired, but the directory has its own.
			committed = kafkaio.Commit{Offset: max(stored.Next, stored.CatchUpTo), Metadata: commit.Note{Log: stored.Log}.Metadata()}
			o.restored[p] = committed
		}
		note, _ := commit.ParseNote(committed.Metadata) // a tool leaves none
		err = w.beginPartition(ctx, o, p, ledger.Partition{
			Committed: committed.Offset, Reset: ours && note.Version == 0, TurnedOn: turnedOn, Adopts: had.ID == "" && o.found.Empty(),
		})
	}
	return err
}

// requestMargin allows for the difference between a command's clock and a worker's.
const requestMargin = time.Minute

// beginRequests finds the directory's place in a requests' topic that is not the one it read.
// It goes by time, as an old undo that is applied again could lift a later bar.
func (w *work) beginRequests(ctx context.Context, o *opening) error {
	if o.found.Empty() {
		return nil
	}
	return w.mode.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
		_, end, err := w.mode.Kafka.Bounds(ctx, w.mode.Follower.Requests)
		if err != nil || !o.replaced && o.NextRequest() <= end {
			return err
		}
		next, err := w.mode.Kafka.OffsetAt(ctx, w.mode.Follower.Requests, o.Written().Add(-requestMargin))
		if next < 0 {
			next = end
		}
		if err == nil {
			o.Moved(next, time.Now())
		}
		return err
	})
}

// checkLoss is for a group whose offsets name another directory than the topic holds.
func (w *work) checkLoss(had string, found replica.Fence) error {
	evidence := w.mode.Follower.OtherDirectory(had, found)
	if !w.mode.Rebuild {
		return w.mode.Follower.Lost(evidence)
	}
	w.mode.Telemetry.Log.Warn("rebuilding the directory from the events that Kafka still has; backfill a full export next", "cause", evidence)
	return nil
}

func (w *work) beginPartition(ctx context.Context, o *opening, p fact.Partition, now ledger.Partition) error {
	stored, known := o.Position(p)
	var log kafkaio.Retained
	err := w.mode.Telemetry.UntilSuccess(ctx, observe.Fetch, func() (err error) {
		if log, err = w.mode.Kafka.Retained(ctx, p); err != nil || !known {
			return err
		}
		// The group's offset cannot tell of a replaced log once a tool has reset it.
		reader := w.mode.Kafka.NewReader(p, stored.Next, 1)
		reader.Expect(stored.Log, stored.Next)
		reader.OnGap = func(gap kafkaio.Gap) { now.Replaced = gap.Truncated() }
		_, err = reader.Fetch(ctx, 0, func(*kafkaio.Record) error { return nil })
		return err
	})
	if err != nil {
		return err
	}
	if stored.Next < log.Start {
		o.Missed(cmp.Or(log.Oldest, time.Now()))
		if known && !now.Reset && !now.Replaced && stored.Next < now.Committed {
			w.mode.Telemetry.Log.Error("retention has removed events that the directory has not seen; backfill --resend restores the signups among them",
				"partition", p.String(), "from_offset", stored.Next, "to_offset", log.Start)
		}
	}
	now.Start, now.End = log.Start, log.End
	if now.Committed < log.Start || now.Committed > log.End {
		now.Committed = log.Start
	}
	o.begin[p], o.replaced = o.Begin(p, now), o.replaced || now.Replaced
	return nil
}
