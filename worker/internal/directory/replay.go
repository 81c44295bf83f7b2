package directory

import (
	"cmp"
	"context"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/read"
)

// Replay hands the letters to the directory's owner. A call that was given up is
// owed again, in whatever state its address is now wanted, and an event is applied.
func (m Mode) Replay(ctx context.Context, o command.Replay) error {
	decoder := m.Format.NewDecoder()
	p, updates, err := command.Collect(ctx, m.Stream, o, func(letter *deadletter.Letter, original *event.Record) (updates []rules.Update, err error) {
		if original == nil {
			return []rules.Update{rules.UpdateOf(rules.Resend, rules.TypeResend, &letter.Fact)}, nil
		}
		events, err := decoder.AppendUpdates(ctx, nil, *original)
		for i := range events {
			updates = append(updates, ledger.UpdateOf(&letter.Fact, new(read.Clock).Update(&letter.Fact, i, &events[i], time.Now())))
		}
		return updates, err
	})
	switch {
	case err != nil:
		return err
	case len(updates) == 0:
		return p.Finish(ctx)
	case o.DryRun:
		return m.printUpdates(ctx, p, updates)
	}
	oldest, items := time.Now(), make([]topic.Item, len(updates))
	for i, u := range updates {
		if at := time.Unix(0, u.Mark.Time); u.Op() == event.Register && at.Before(oldest) {
			oldest = at
		}
		items[i] = topic.Item{ID: int64(i), Update: u}
	}
	head, err := m.Follower.Ready(ctx, m.Destination)
	if err == nil {
		// Unreadable letters may be among these very ones, so they hold nothing back.
		err = m.checkSignups(ctx, head, oldest, o.AllowGap, true)
	}
	if err != nil {
		return err
	}
	return m.Follower.Submit(ctx, send.All(items), func(done []topic.Done) error {
		parts := make([]command.Done, len(done))
		for i, d := range done {
			u := &updates[d.ID]
			parts[i] = command.Done{ID: d.ID, Overridden: u.Hash != "" && d.Wanted != (u.Op() == event.Register), Failure: d.Failure()}
		}
		return p.Hear(ctx)(parts)
	})
}

// printUpdates prints what the updates say themselves, as only the active worker knows what they come to.
func (m Mode) printUpdates(ctx context.Context, p *command.Progress, updates []rules.Update) error {
	var requests []command.Request
	var unnamed []command.Done
	for i, u := range updates {
		if u.Hash == "" {
			unnamed = append(unnamed, command.Done{ID: int64(i)})
			continue
		}
		f := fact.Fact{Rank: fact.Rank{Op: u.Op(), Time: u.Mark.Time}, Hash: u.Hash, AccountID: u.ID, AccountURL: u.URL}
		requests = append(requests, command.Request{Fact: f, ID: int64(i)})
	}
	return cmp.Or(p.Hear(ctx)(unnamed), m.Print(ctx, send.All(requests), p.Hear(ctx)))
}
