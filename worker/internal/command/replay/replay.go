// Package replay resends dead letters.
package replay

import (
	"context"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/read"
	"connectsync/worker/internal/plain/removal"
	"connectsync/worker/internal/plain/resend"
)

// Options describes a resending of dead letters.
type Options struct {
	Filter deadletter.Filter
	// AllowGap goes on although retention has removed events since the letters' own.
	AllowGap bool
	// AllowUnreadable resends a signup although a later record that names its
	// user may be a removal and cannot be read.
	AllowUnreadable bool
	// DiscardSkipped gives up the letters that these settings skip. The worker did
	// not skip them, so they are otherwise kept: the settings may lack its types.
	DiscardSkipped bool
	// DryRun records nothing in Kafka. It is meant for a destination that only prints.
	DryRun bool
	// Done hears of each letter once.
	Done func(Result)
}

// Result is what became of a dead letter.
type Result struct {
	ID string
	// Overridden says that its address has a later event, whose state was sent instead.
	Overridden bool
	// Skipped says that the event, read again, asks for nothing.
	Skipped bool
	// Failure says why it remains a dead letter, and is otherwise empty.
	Failure string
}

// Replayer resends one group's dead letters.
type Replayer struct {
	*resend.Resender
	Topics *layout.Topics
	// Directory is nil without one.
	Directory *topic.Topic
}

// Replay resends the letters that the options pick.
func (r Replayer) Replay(ctx context.Context, o Options) error {
	if r.Directory != nil {
		return r.submit(ctx, o)
	}
	if err := r.CheckNoDirectory(ctx, r.Topics.Journal); err != nil && !o.DryRun {
		return err
	}
	decoder := r.Format.NewDecoder()
	p, facts, err := collect(ctx, r, o, func(letter *deadletter.Letter, original *event.Record) ([]fact.Fact, error) {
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
		return p.finish(ctx)
	}

	history, err := r.After(ctx, facts)
	if err != nil {
		return err
	}
	if err := history.CheckGaps(o.AllowGap); err != nil {
		return err
	}
	job := resend.Job{History: history, Requests: resend.Numbered(facts), HoldNamed: !o.AllowUnreadable, Done: p.hear(ctx)}
	if !o.DryRun && slices.ContainsFunc(facts, func(f fact.Fact) bool { return f.Op == event.Unregister }) {
		if err := removal.Start(ctx, r.Resender, r.Topics, &job); err != nil {
			return err
		}
	}
	defer func() {
		if err := history.Unreadable(); err != nil {
			r.Telemetry.Log.Warn("some later events went unread", "error", err)
		}
	}()
	return r.Run(ctx, job)
}
