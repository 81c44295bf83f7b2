package replay

import (
	"context"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/read"
	"connectsync/worker/internal/plain/resend"
)

// submit hands the letters to the directory's owner. A call that was given up is
// owed again, in whatever state its address is now wanted, and an event is applied.
func (r Replayer) submit(ctx context.Context, o Options) error {
	decoder := r.Format.NewDecoder()
	p, updates, err := collect(ctx, r, o, func(letter *deadletter.Letter, original *event.Record) (updates []rules.Update, err error) {
		if original == nil {
			return []rules.Update{rules.UpdateOf(rules.Resend, rules.TypeResend, &letter.Fact)}, nil
		}
		events, err := decoder.AppendUpdates(ctx, nil, *original)
		for i := range events {
			updates = append(updates, *new(read.Clock).Update(&letter.Fact, i, &events[i], time.Now()))
		}
		return updates, err
	})
	switch {
	case err != nil:
		return err
	case len(updates) == 0:
		return p.finish(ctx)
	case o.DryRun:
		return r.preview(ctx, p, updates)
	}
	head, err := r.Directory.Ready(ctx)
	if err == nil {
		err = head.Match(r.Group, r.Destination)
	}
	oldest, items := time.Now(), make([]topic.Item, len(updates))
	for i, u := range updates {
		if at := time.Unix(0, u.Mark.Time); u.Op() == event.Register && at.Before(oldest) {
			oldest = at
		}
		items[i] = topic.Item{ID: int64(i), Update: u}
	}
	if err == nil {
		// Unreadable letters may be among these very ones, so they hold nothing back.
		err = r.CheckDirectory(ctx, head, oldest, o.AllowGap, true)
	}
	if err != nil {
		return err
	}
	return r.Directory.Submit(ctx, r.Telemetry, topic.Items(items), func(done []topic.Done) error {
		for _, d := range done {
			u := &updates[d.ID]
			p.done(resend.Done{ID: d.ID, Overridden: u.Hash != "" && d.Wanted != (u.Op() == event.Register), Failure: d.Failure()})
		}
		return p.finish(ctx)
	})
}

// preview sends what the updates say themselves, as only the owner knows what they come to.
func (r Replayer) preview(ctx context.Context, p *progress, updates []rules.Update) error {
	var requests []resend.Request
	for i, u := range updates {
		if u.Hash == "" {
			p.done(resend.Done{ID: int64(i)})
			continue
		}
		f := fact.Fact{Rank: fact.Rank{Op: u.Op(), Time: u.Mark.Time}, Hash: u.Hash, AccountID: u.ID, AccountURL: u.URL}
		requests = append(requests, resend.Request{Fact: f, ID: int64(i)})
	}
	all := make(chan []resend.Request, 1)
	all <- requests
	close(all)
	if err := r.Run(ctx, resend.Job{Requests: all, Done: p.hear(ctx)}); err != nil {
		return err
	}
	return p.finish(ctx)
}
