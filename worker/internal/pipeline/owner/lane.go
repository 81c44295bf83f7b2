package owner

import (
	"errors"
	"fmt"
	"time"

	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/layout"
)

// ownedLane is a lane, and its I/O under way.
type ownedLane struct {
	layout.Lane
	state     *pipeline.Lane // nil until the lane is open
	feeds     []*feed
	writing   bool
	committed pipeline.Cut
}

// openLane claims a lane, starts its readers and follows its journal.
func (s *session) openLane(l *ownedLane) error {
	ctx := s.loop.Context
	stamp, cut, err := s.store.open(ctx, l.Lane)
	if err == nil {
		err = s.work.Accept(cut)
	}
	if err != nil {
		return err
	}
	positions, err := s.positions(ctx, l.Events...)
	if err != nil {
		return err
	}
	notes, committed := make([]commit.Note, len(positions)), pipeline.Cut{Events: make([]commit.Position, len(positions))}
	for i, at := range positions {
		if notes[i], err = commit.ParseNote(at.Metadata); errors.Is(err, record.ErrNewer) {
			return fmt.Errorf("the offset of %s was %w", l.Events[i], err)
		}
		committed.Events[i] = commit.Position{Offset: at.Offset, Log: notes[i].Log}
		committed.Pending = max(committed.Pending, notes[i].Pending)
	}
	s.loop.Post(func() {
		claimed := journal.NewWriter(s.Journal.Partition(l.ID), stamp, cut, journal.MaxWrite)
		l.state, l.committed = s.pipe.AddLane(claimed, l.Events, committed.Events), committed
		for i, at := range positions {
			l.feeds = append(l.feeds, s.startFeed(l, i, at, notes[i]))
		}
	})
	return s.store.follow(ctx, l.ID, cut.Offset, func(records []journal.Stored) {
		s.loop.Post(func() { s.loop.Fail(s.readJournal(l, records)) })
	})
}

func (s *session) readJournal(l *ownedLane, records []journal.Stored) error {
	now, j := time.Now(), l.state.Journal
	claimed := j.Claimed()
	for _, r := range records {
		if err := l.state.Read(r, now); err != nil {
			return err
		}
	}
	if !claimed && j.Claimed() && !j.Inherited().Worked && l.committed.Pending > 0 {
		s.store.journalLost(l.ID, l.committed.Pending)
	}
	return nil
}

// startRestore reads back more of the retries that earlier owners left, unless
// the table is full. The rest wait in the journal, so however many a worker
// inherits, it holds no more than its limit.
func (s *session) startRestore() {
	if s.restoring || !s.pipe.MayRestore() {
		return
	}
	for _, l := range s.lanes {
		if l.state == nil {
			continue
		}
		if count, from := l.state.Journal.Unrestored(); count > 0 {
			var records []journal.Stored
			var next int64
			s.loop.Background(&s.restoring, func() (err error) {
				records, next, err = s.store.reread(s.loop.Context, l.ID, from)
				return err
			}, func() { l.state.Restore(records, next, time.Now()) })
			return
		}
	}
}
