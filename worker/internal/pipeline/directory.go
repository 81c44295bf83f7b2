package pipeline

import (
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/pipeline/order"
	"connectsync/worker/internal/pipeline/read"
)

// accounts puts the directory between the lanes and the table. Events go into it,
// and are committed once it has stored them. The table gets what it says is owed.
type accounts struct {
	*ledger.Ledger
	pipeline *Pipeline
	lanes    int // of the group, which all come to this pipeline
	now      time.Time
}

// UseDirectory must come before the first of the group's lanes is added. The
// table must be configured as Queued.
func (p *Pipeline) UseDirectory(d *ledger.Ledger, lanes int) {
	p.accounts = &accounts{Ledger: d, pipeline: p, lanes: lanes}
}

// merge applies up to limit of a lane's records, and returns how many.
func (a *accounts) merge(l *Lane, limit int, now time.Time) (n int) {
	if !a.lanesClaimed() {
		return 0 // an event could hide what an address was owed when the last owner vanished
	}
	for r := l.Journal.TakeRequest(); r != nil; r = l.Journal.TakeRequest() {
		// A command removed the address while the group had no directory.
		a.Apply(new(rules.UpdateOf(rules.Resend, rules.TypeBackfill, &r.Removal)), now)
		a.AfterStored(func() { l.Journal.Handled(r) })
	}
	hold := l.commits.Hold()
	admit := func(it *read.Item) { l.admit(it, now) }
	for ; n < limit && !a.pipeline.Letters.Full() && l.Inputs.Next(admit); n++ {
		l.commits.Merged()
	}
	if n == 0 {
		hold.Release()
	} else {
		a.AfterStored(hold.Release)
	}
	a.notePositions(l, now)
	return n
}

// admit applies an event. The directory does not store when a deactivation was
// published, so only the memory of recent ones can tell that a signup overrides one.
func (a *accounts) admit(it *read.Item, now time.Time) {
	u, p := it.Update, a.pipeline
	effect := a.Apply(u, now)
	if u.Activity != event.Inactive && (u.Activity != event.Active || !effect.Owes) {
		return
	}
	f := it.Fact
	if f.Hash = u.Hash; u.Account != (rules.Key{}) {
		f.Hash = string(u.Account[:])
	}
	if u.Activity == event.Inactive {
		p.recent.Remember(&f)
	} else if p.recent.Verdict(&f) == order.OverridesRemoval {
		p.observer.OverrodeRemoval(&it.Fact)
	}
}

func (a *accounts) notePositions(l *Lane, now time.Time) {
	for i, in := range l.Inputs {
		if in.TakeMissed() {
			a.Missed(now)
		}
		if to, ok := in.Progress(); ok && to != l.noted[i] {
			l.noted[i] = to
			a.Advance(l.partitions[i], to.Offset, to.Log, to.Epoch)
		}
	}
}

// TickDirectory does the directory's periodic work, for an owner that is sure of its lease.
func (p *Pipeline) TickDirectory(now time.Time) {
	unread := now
	if !p.accounts.lanesClaimed() {
		unread = time.Time{}
	}
	for _, l := range p.lanes {
		if next := l.Inputs.NextTime(now); next.Before(unread) {
			unread = next
		}
	}
	p.accounts.Tick(now, unread)
}

// caughtUp reports whether every lane is claimed, and the directory knows all that
// workers without it have committed. Until then it could remove someone who came back.
func (a *accounts) caughtUp() bool { return a.lanesClaimed() && !a.ReadsPast() }

func (a *accounts) lanesClaimed() bool {
	for _, l := range a.pipeline.lanes {
		if !l.Journal.Claimed() {
			return false
		}
	}
	return len(a.pipeline.lanes) == a.lanes
}

// awaitedWait is the longest that a call which a command waits for waits for company.
const awaitedWait = time.Second

// OfferOwed moves what the directory owes into the table, while it has room. It
// must run before each call is taken from the table.
func (p *Pipeline) OfferOwed(now time.Time) {
	a := p.accounts
	if a == nil {
		return
	}
	a.now = now
	offer := func(f fact.Fact, ticket uint64) {
		since := now
		if a.Awaited(ticket) {
			since = now.Add(-max(0, p.cfg.Table.BatchWait-awaitedWait))
		}
		p.Table.Offer(p.spare.entry(&f, Tag{lane: a.laneOf(&f), ticket: ticket}), since)
	}
	if a.TakeChanged(offer); !a.caughtUp() {
		return
	}
	for _, l := range p.lanes {
		// A retry that is still to be restored keeps its attempts if it comes first.
		if l.Journal.Full() || p.Letters.Full() || !l.Journal.Rebuilt() && !p.Table.Full() {
			return
		}
	}
	a.TakeRepeats(now, [2]int{p.Table.RoomFor(event.Register), p.Table.RoomFor(event.Unregister)}, offer)
	a.TakeOwed(event.Unregister, p.Table.RoomFor(event.Unregister), offer)
	a.TakeOwed(event.Register, p.Table.RoomFor(event.Register), offer)
}

// laneOf returns the lane in whose journal a worker without the directory would expect f.
func (a *accounts) laneOf(f *fact.Fact) *Lane {
	if l := a.pipeline.laneOf[f.Partition]; l != nil {
		return l
	}
	return a.pipeline.lanes[0]
}

// restore takes a retry from a lane's journal. The directory decides what is sent:
// unless that is this very retry, the address is owed a call afresh. That is also
// how a new directory adopts the retries of workers without one.
func (a *accounts) restore(e *Entry, now time.Time) {
	table, lane := a.pipeline.Table, e.Tag.lane
	resume := func(f fact.Fact, ticket uint64) {
		e.Fact, e.Tag.ticket = f, ticket
		table.Restore(e)
	}
	if a.Resume(&e.Fact, resume) {
		return
	}
	a.Apply(new(rules.UpdateOf(rules.Resend, rules.TypeResend, &e.Fact)), now)
	a.AfterStored(func() {
		if later := table.Get(e.Hash); later == nil || !later.Pending() || later.Tag.lane != lane {
			lane.Journal.Close(&e.Fact, journal.Replaced)
		}
	})
}

func (a *accounts) finished(e *Entry, how batch.Outcome) {
	if how == batch.Delivered {
		a.Settle(e.Hash, e.Tag.ticket, rules.Confirmed, e.Due, a.now)
	} else if how.DeadLetter() {
		a.Settle(e.Hash, e.Tag.ticket, rules.DeadLettered, e.Due, a.now)
	}
}

// note returns what the lanes' commits say of the directory.
func (a *accounts) note() journal.Directory {
	counts := a.Counts()
	return journal.Directory{ID: a.ID().String(), Owed: counts.Owed[event.Register] + counts.Owed[event.Unregister], Barred: counts.Barred}
}
