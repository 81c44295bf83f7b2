package owner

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

// beginDirectory returns where to read each event partition from.
func (s *session) beginDirectory(ctx context.Context, d *ledger.Ledger, found replica.Fence) (map[fact.Partition]format.Position, error) {
	o := &opening{Ledger: d, found: found, begin: map[fact.Partition]format.Position{}, restored: map[fact.Partition]kafkaio.Commit{}}
	for _, l := range s.lanes {
		if err := s.beginLane(ctx, o, l.Lane); err != nil {
			return nil, err
		}
	}
	if len(o.restored) > 0 {
		s.Telemetry.Log.Warn("the group lacks offsets, as when they expire during a long stop; reading from the directory's positions", "partitions", len(o.restored))
		if err := s.store.commit(ctx, o.restored); err != nil {
			return nil, err
		}
	}
	if d.ReadsPast() {
		s.Telemetry.Log.Info("the directory reads the committed events that it has not stored")
	}
	if err := s.beginRequests(ctx, o); err != nil || !o.turnedOn {
		return o.begin, err
	}
	return o.begin, s.store.adoptRemovals(ctx)
}

func (s *session) beginLane(ctx context.Context, o *opening, lane layout.Lane) error {
	var had journal.Directory
	var commits map[fact.Partition]kafkaio.Commit
	err := s.Telemetry.UntilSuccess(ctx, observe.Fetch, func() (err error) {
		if had, err = s.Journal.Directory(ctx, s.Group, lane.ID); err == nil {
			commits, err = s.Kafka.Committed(ctx, s.Group, lane.Events)
		}
		return err
	})
	ours := had.ID == o.ID().String()
	if err == nil && had.ID != "" && !ours {
		err = s.checkLoss(had.ID, o.found)
	}
	turnedOn := !ours && len(commits) > 0
	o.turnedOn = o.turnedOn || turnedOn
	for i := 0; i < len(lane.Events) && err == nil; i++ {
		p := lane.Events[i]
		stored, known := o.Position(p)
		committed, has := commits[p]
		if known && !has {
			// The group's offsets have expired, but the directory has its own.
			committed = kafkaio.Commit{Offset: max(stored.Next, stored.Past), Metadata: commit.Note{Log: stored.Log}.Metadata()}
			o.restored[p] = committed
		}
		note, _ := commit.ParseNote(committed.Metadata) // a tool leaves none
		err = s.beginPartition(ctx, o, p, ledger.Partition{
			Committed: committed.Offset, Reset: ours && note.Version == 0, TurnedOn: turnedOn, Adopts: had.ID == "" && o.found.Empty(),
		})
	}
	return err
}

// requestMargin allows for the difference between a command's clock and a worker's.
const requestMargin = time.Minute

// beginRequests finds the directory's place in a requests' topic that is not the one it read.
// It goes by time, as an old undo that is applied again could lift a later bar.
func (s *session) beginRequests(ctx context.Context, o *opening) error {
	if o.found.Empty() {
		return nil
	}
	return s.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
		_, end, err := s.Kafka.Bounds(ctx, s.Directory.Requests)
		if err != nil || !o.replaced && o.NextRequest() <= end {
			return err
		}
		next, err := s.Kafka.OffsetAt(ctx, s.Directory.Requests, o.Written().Add(-requestMargin))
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
func (s *session) checkLoss(had string, found replica.Fence) error {
	evidence := s.Directory.Follower.OtherDirectory(had, found)
	if !s.Directory.Rebuild {
		return s.Directory.Follower.Lost(evidence)
	}
	s.Telemetry.Log.Warn("rebuilding the directory from the events that Kafka still has; backfill a full export next", "cause", evidence)
	return nil
}

func (s *session) beginPartition(ctx context.Context, o *opening, p fact.Partition, now ledger.Partition) error {
	stored, known := o.Position(p)
	var log kafkaio.Retained
	err := s.Telemetry.UntilSuccess(ctx, observe.Fetch, func() (err error) {
		if log, err = s.Kafka.Retained(ctx, p); err != nil || !known {
			return err
		}
		// The group's offset cannot tell of a replaced log once a tool has reset it.
		reader := s.Kafka.NewReader(p, stored.Next, 1)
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
			s.Telemetry.Log.Error("retention has removed events that the directory has not seen; backfill --resend restores the signups among them",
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
