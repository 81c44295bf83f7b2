package directory

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/read"
)

// Replay hands the letters to the directory's owner. A call that was given up is
// owed again, in whatever state its address is now wanted, and an event is applied.
func (m Mode) Replay(ctx context.Context, o command.Replay) error {
	head, err := m.Follower.Head(ctx)
	if err != nil {
		return err
	}
	policy, decoder, readsEvents := cmp.Or(head, new(format.Head)).Policy, m.Format.NewDecoder(), false
	for _, a := range cmp.Or(policy, new(format.Policy)).Audiences {
		m.Audiences = append(m.Audiences, destination.AudiencesInfo(a.ID).Name())
	}
	if head != nil && head.Serves(m.Destination) {
		m.Audiences = append(m.Audiences, head.Destination)
	}
	p, updates, err := command.Collect(ctx, m.Stream, o, func(letter *deadletter.Letter, original *event.Record) (updates []rules.Update, err error) {
		if original == nil {
			resend := rules.UpdateOf(rules.Resend, rules.TypeResend, &letter.Fact)
			if _, id, _ := strings.Cut(letter.Destination, ":"); !policy.Direct(&resend, id) {
				return nil, fmt.Errorf("it was meant for audience %s, which has been given up", id)
			}
			return []rules.Update{resend}, nil
		}
		readsEvents = true
		events, err := decoder.AppendUpdates(ctx, nil, *original)
		for i := range events {
			u := ledger.UpdateOf(&letter.Fact, new(read.Clock).Update(&letter.Fact, i, &events[i], time.Now()))
			if updates = append(updates, u); u.DeletesRow && u.Hash != "" && u.Account != (rules.Key{}) {
				u.SetAccount("", "") // a request cannot say to do so only if the account is unknown
				updates = append(updates, u)
			}
		}
		return updates, err
	})
	switch {
	case err != nil:
		return err
	case len(updates) == 0:
		return p.Finish(ctx)
	}
	oldest, items := time.Now(), make([]topic.Item, len(updates))
	for i, u := range updates {
		if at := time.Unix(0, u.Mark.Time); u.Op() == event.Register && u.Consent != event.Withdraws && at.Before(oldest) {
			oldest = at
		}
		items[i] = topic.Item{ID: int64(i), Update: u}
	}
	check := func(head *format.Head) error {
		if err := m.checkFields(head); err != nil && readsEvents {
			return err
		}
		// Unreadable letters may be among these very ones, so they hold nothing back.
		return m.checkSignups(ctx, head, oldest, o.AllowGap, true)
	}
	hear := func(done []topic.Done) error {
		parts := make([]command.Done, len(done))
		for i, d := range done {
			u := &updates[d.ID]
			registers := u.Op() == event.Register && !d.Withdraws
			parts[i] = command.Done{ID: d.ID, Overridden: u.Key() != "" && d.Wanted != registers && !u.OneAudience, Failure: d.Failure()}
		}
		return p.Hear(ctx)(parts)
	}
	return m.submit(ctx, submission{dryRun: o.DryRun, check: check}, func(_ *format.Head, submit topic.Submitter) error {
		return submit(ctx, send.All(items), hear)
	})
}
