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
	"connectsync/worker/internal/core/fact"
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
	case o.DryRun:
		return m.printUpdates(ctx, p, updates)
	}
	oldest, items := time.Now(), make([]topic.Item, len(updates))
	for i, u := range updates {
		if at := time.Unix(0, u.Mark.Time); u.Op() == event.Register && u.Consent != event.Withdraws && at.Before(oldest) {
			oldest = at
		}
		items[i] = topic.Item{ID: int64(i), Update: u}
	}
	head, err = m.Follower.Ready(ctx, m.Destination)
	if err == nil && readsEvents {
		err = m.checkFields(head)
	}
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
			registers := u.Op() == event.Register && !d.Withdraws
			parts[i] = command.Done{ID: d.ID, Overridden: u.Key() != "" && d.Wanted != registers && !u.OneAudience, Failure: d.Failure()}
		}
		return p.Hear(ctx)(parts)
	})
}

// printUpdates prints what the updates say themselves, as only the active worker knows what they come to.
func (m Mode) printUpdates(ctx context.Context, p *command.Progress, updates []rules.Update) error {
	var requests []command.Request
	var unnamed []command.Done
	for i, u := range updates {
		if u.Key() == "" {
			unnamed = append(unnamed, command.Done{ID: int64(i)})
			continue
		}
		f := fact.Fact{Rank: fact.Rank{Op: u.Op(), Time: u.Mark.Time}, Hash: u.Hash, AccountID: u.ID, AccountURL: u.URL}
		requests = append(requests, command.Request{Fact: f, ID: int64(i), Profile: command.Profile{Consent: u.Consent, Phone: u.Phone}})
	}
	return cmp.Or(p.Hear(ctx)(unnamed), m.print(ctx, send.All(requests), p.Hear(ctx)))
}
