package plain

import (
	"context"
	"errors"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/pipeline/read"
	"connectsync/worker/internal/plain/removal"
	"connectsync/worker/internal/plain/resend"
)

// Backfill sends the rows itself.
func (m Mode) Backfill(ctx context.Context, b command.Backfill) error {
	datedNow := b.DateRemovals()
	job := resend.Job{Requests: b.Requests(m.Format), Done: b.Done}
	if m.Offline {
		return m.Send(ctx, job)
	}
	err := m.refuseBypass(ctx, m.Preview)
	if err == nil && datedNow {
		job.History, err = m.FromNow(ctx)
	} else if err == nil {
		job.History, err = m.Since(ctx, b.AsOf)
	}
	if err == nil {
		err = m.CheckGaps(job.History.Gaps, b.AllowGap)
	}
	switch {
	case err != nil:
	case b.Op == event.Unregister:
		err = removal.Start(ctx, m.Resender, m.Topics, &job)
	case !b.AllowUnreadable:
		job.Check = job.History.Unreadable
	}
	if err != nil {
		return err
	}
	return m.Send(ctx, job)
}

// Replay resends the letters that the options pick.
func (m Mode) Replay(ctx context.Context, o command.Replay) error {
	if err := m.refuseBypass(ctx, o.DryRun); err != nil {
		return err
	}
	decoder := m.Format.NewDecoder()
	p, facts, err := command.Collect(ctx, m.Stream.Stream, o, func(letter *deadletter.Letter, original *event.Record) ([]fact.Fact, error) {
		if original == nil {
			return []fact.Fact{letter.Fact}, nil
		}
		events, err := decoder.AppendEvents(ctx, nil, *original)
		return new(read.Clock).AppendFacts(nil, letter.Fact, events, time.Now()), err
	})
	if err != nil {
		return err
	}
	if len(facts) == 0 {
		return p.Finish(ctx)
	}

	history, err := m.After(ctx, facts)
	if err != nil {
		return err
	}
	if err := m.CheckGaps(history.Gaps, o.AllowGap); err != nil {
		return err
	}
	requests := make([]command.Request, len(facts))
	for i := range facts {
		requests[i] = command.Request{Fact: facts[i], ID: int64(i)}
	}
	job := resend.Job{History: history, Requests: send.All(requests), HoldNamed: !o.AllowUnreadable, Done: p.Hear(ctx)}
	if !o.DryRun && slices.ContainsFunc(facts, func(f fact.Fact) bool { return f.Op == event.Unregister }) {
		if err := removal.Start(ctx, m.Resender, m.Topics, &job); err != nil {
			return err
		}
	}
	defer func() {
		if err := history.Unreadable(); err != nil {
			m.Telemetry.Log.Warn("some later events went unread", "error", err)
		}
	}()
	return m.Send(ctx, job)
}

// refuseBypass returns an error if the group has a directory, which a command that
// makes its own calls would bypass. Reading the group's offsets is optional.
func (m Mode) refuseBypass(ctx context.Context, dryRun bool) error {
	if note, _ := m.Topics.Journal.Directory(ctx, m.Group, 0); note.ID != "" && !dryRun {
		return errors.New("--directory is not set, but the group's workers have it and would not learn of this: set it here too")
	}
	return nil
}
