package directory

import (
	"cmp"
	"context"
	"iter"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/destination"
	"connectsync/worker/event"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// submission says how a command hands its updates over.
type submission struct {
	dryRun bool
	// inBulk is for an export's worth.
	inBulk bool
	// check, if set, can refuse the directory. It is not asked in a dry run without one.
	check func(*format.Head) error
}

// submit has work give its updates to the active worker. In a dry run they go to a copy
// of the directory, and the preview is then sent the calls that they have made owed.
func (m Mode) submit(ctx context.Context, s submission, work func(*format.Head, topic.Submitter) error) (err error) {
	var head *format.Head
	switch {
	case !s.dryRun:
		head, err = m.Follower.Ready(ctx, m.Destination)
	case !m.Offline:
		if head, err = m.Follower.Head(ctx); head != nil && err == nil {
			err = head.Match(m.Group, m.Destination)
		}
	}
	if err == nil && head != nil && s.check != nil {
		err = s.check(head)
	}
	switch {
	case err != nil:
		return err
	case s.dryRun:
		return m.rehearse(ctx, head, work)
	case s.inBulk:
		return work(head, func(ctx context.Context, all iter.Seq2[topic.Item, error], done func([]topic.Done) error) error {
			return m.Follower.SubmitAll(ctx, head, all, done)
		})
	}
	return work(head, m.Follower.Submit)
}

func (m Mode) rehearse(ctx context.Context, head *format.Head, work func(*format.Head, topic.Submitter) error) error {
	cfg := m.Ledger
	if head != nil || cfg.List != nil {
		cfg.Destination = ""
	}
	if head != nil { // it is the worker's settings that would count
		stored := cmp.Or(head.Policy, new(format.Policy))
		cfg.Consent, cfg.Phones = stored.Consent, stored.Phones
	}
	p, err := m.newPlanner(ctx, cfg)
	if err != nil {
		return err
	}
	defer p.store.release(nil)
	firstTicket := p.store.copy.Tickets + 1
	if err := work(cmp.Or(head, new(format.Head)), p.submit); err != nil {
		return err
	}
	audiences := []format.Audience{{}}
	if policy := p.Policy(); policy != nil && policy.Named {
		audiences = policy.Audiences
	} else if policy != nil {
		audiences[0].Number = policy.Audiences[0].Number
	}
	for _, op := range []event.Op{event.Unregister, event.Register} {
		for _, a := range audiences {
			if err := p.showOwed(ctx, destination.For(m.Preview, a.ID), a.Number, op, firstTicket); err != nil {
				return err
			}
		}
	}
	return nil
}

// groupSize is how many updates or calls a dry run takes at a time.
const groupSize = 1000

// submit is a topic.Submitter.
func (p *planner) submit(ctx context.Context, all iter.Seq2[topic.Item, error], done func([]topic.Done) error) error {
	var finished []topic.Done
	for item, err := range all {
		if err != nil {
			return err
		}
		if finished = append(finished, topic.DoneWith(&item, p.Rehearse(&item.Update, time.Now()))); len(finished) == groupSize {
			if err := cmp.Or(p.write(ctx), done(finished)); err != nil {
				return err
			}
			finished = finished[:0]
		}
	}
	return cmp.Or(p.write(ctx), done(finished))
}

func (p *planner) showOwed(ctx context.Context, to destination.Destination, n rules.Audience, op event.Op, firstTicket uint64) (err error) {
	var accounts []fbapi.Account
	show := func() {
		if len(accounts) > 0 && err == nil {
			_, err = to.Send(ctx, op, accounts)
		}
		accounts = accounts[:0]
	}
	scanErr := p.store.copy.Owed(n, op, firstTicket, func(hash string, _ uint64, body []byte) bool {
		account, address := fbapi.Account{EmailHash: hash}, rules.Address{}
		if op == event.Register && format.ReadAddress(body, &address) == nil { // only one of several audiences has no body
			account.AccountID, account.AccountURL = address.ID, address.URL
		}
		if accounts = append(accounts, account); len(accounts) == groupSize {
			show()
		}
		return err == nil
	})
	show()
	return cmp.Or(scanErr, err)
}
