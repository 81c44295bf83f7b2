package owner

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"connectsync/worker/internal/commit"
	"connectsync/worker/internal/directory"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
)

// beginDirectory returns where to read each event partition from. found is how
// the directory stood before this owner.
func (s *session) beginDirectory(ctx context.Context, d *directory.Directory, found replica.Fence) (map[fact.Partition]format.Position, error) {
	begin, restored, turnedOn := map[fact.Partition]format.Position{}, map[fact.Partition]kafkaio.Commit{}, false
	for _, l := range s.lanes {
		var had string
		var commits map[fact.Partition]kafkaio.Commit
		err := s.Telemetry.UntilSuccess(ctx, observe.Fetch, func() error {
			note, err := s.Journal.Directory(ctx, s.Group, l.ID)
			if had = note.ID; err == nil {
				commits, err = s.Kafka.Committed(ctx, s.Group, l.Events)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		ours := had == d.ID().String()
		if had != "" && !ours {
			if err := s.checkLoss(had, found); err != nil {
				return nil, err
			}
		}
		turnedOn = turnedOn || !ours && len(commits) > 0
		for _, p := range l.Events {
			stored, known := d.Position(p)
			committed, has := commits[p]
			if known && !has {
				// The group's offsets have expired, but the directory has its own.
				committed = kafkaio.Commit{Offset: max(stored.Next, stored.Past), Metadata: commit.Note{Log: stored.Log}.Metadata()}
				restored[p] = committed
			}
			note, _ := commit.ParseNote(committed.Metadata) // a tool leaves none
			if begin[p], err = s.beginPartition(ctx, d, p, directory.Partition{Committed: committed.Offset, Reset: ours && note.Version == 0}); err != nil {
				return nil, err
			}
		}
	}
	if len(restored) > 0 {
		s.Telemetry.Log.Warn("the group lacks offsets, as when they expire during a long stop; reading from the directory's positions", "partitions", len(restored))
		if err := s.store.commit(ctx, restored); err != nil {
			return nil, err
		}
	}
	if d.ReadsPast() {
		s.Telemetry.Log.Info("the directory reads the committed events that it has not stored; those owe only removals")
	}
	if turnedOn {
		return begin, s.store.adoptRemovals(ctx)
	}
	return begin, nil
}

// checkLoss is for a group whose offsets name another directory than the topic holds.
func (s *session) checkLoss(had string, found replica.Fence) error {
	evidence := fmt.Sprintf("group %q had directory %s, but its topic is empty", s.Group, had)
	if !found.Empty() {
		evidence = fmt.Sprintf("group %q had directory %s, but its topic holds directory %s", s.Group, had, found.Last.Directory)
	}
	if !s.Directory.Rebuild {
		return s.Directory.Follower.Lost(evidence)
	}
	s.Telemetry.Log.Warn("rebuilding the directory from the events that Kafka still has; backfill a full export next", "cause", evidence)
	return nil
}

func (s *session) beginPartition(ctx context.Context, d *directory.Directory, p fact.Partition, now directory.Partition) (format.Position, error) {
	stored, known := d.Position(p)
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
		return stored, err
	}
	if stored.Next < log.Start {
		if d.Missed(cmp.Or(log.Oldest, time.Now())); known && !now.Reset && stored.Next < now.Committed {
			s.Telemetry.Log.Error("retention has removed events that the directory has not seen; a backfill restores the signups among them",
				"partition", p.String(), "from_offset", stored.Next, "to_offset", log.Start)
		}
	}
	if now.Start = log.Start; now.Committed < log.Start || now.Committed > log.End {
		now.Committed = log.Start
	}
	return d.Begin(p, now), nil
}
