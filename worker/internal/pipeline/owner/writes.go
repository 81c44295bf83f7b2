package owner

import (
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/commit"
)

// writePause follows a small write to a journal, so that the next one gathers more
// records. Each write costs three requests, with its reading back.
const writePause = 100 * time.Millisecond

func (s *session) startWrite(l *ownedLane) {
	if l.writing {
		return
	}
	if records := l.state.Journal.TakeWrites(); len(records) > 0 {
		s.loop.Background(&l.writing, func() error {
			err := s.store.write(s.loop.Context, l.ID, records)
			if err == nil && len(records) < journal.MaxWrite/2 {
				kafkaio.Sleep(s.loop.Context, writePause)
			}
			return err
		}, func() {})
	}
}

func (s *session) startLetters() {
	if s.storingLetters {
		return
	}
	if letters := s.pipe.Letters.Waiting(); len(letters) > 0 {
		s.loop.Background(&s.storingLetters, func() error { return s.store.writeLetters(s.loop.Context, letters) }, func() {
			s.pipe.Letters.Stored(len(letters))
			s.Telemetry.LettersStored(s.DeadLetters.Name, letters)
		})
	}
}

// startCommit commits the lanes that have moved. last says that the session will start no further call.
func (s *session) startCommit(last bool, now time.Time) {
	if s.committing {
		return
	}
	cuts, commits := map[*ownedLane]pipeline.Cut{}, map[fact.Partition]kafkaio.Commit{}
	for _, l := range s.lanes {
		if l.state == nil {
			continue
		}
		cut, ok := l.state.Cut(last, now)
		cut.Journal.Paused = s.paused
		if !ok || cut.Equal(l.committed) {
			continue
		}
		cuts[l], commits[s.Journal.Partition(l.ID)] = cut, cut.Journal.Commit()
		for i, f := range l.feeds {
			commits[l.Events[i]] = f.commit(l.committed.Events[i], cut.Events[i], cut.Pending, now)
		}
	}
	if len(cuts) > 0 {
		s.loop.Background(&s.committing, func() error { return s.store.Commit(s.loop.Context, commits) }, func() {
			for l, cut := range cuts {
				l.committed = cut
			}
		})
	}
}

// commit returns the commit that takes the feed's partition from one position to another.
func (f *feed) commit(from, to commit.Position, pending int, now time.Time) kafkaio.Commit {
	if to.Offset != from.Offset || f.note.ReadBy.IsZero() {
		f.note.ReadBy = now.UTC()
	}
	if to.Offset >= f.note.SignupsFrom || to.Offset < from.Offset {
		f.note.SignupsFrom = 0
	}
	f.note.Log, f.note.Pending = to.Log, pending
	return kafkaio.Commit{Offset: to.Offset, Metadata: f.note.Metadata()}
}
