package ledger

import (
	"cmp"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/order"
	"connectsync/worker/internal/pipeline/read"
	"connectsync/worker/internal/plain/request"
)

// Intake implements pipeline.Mode. Events go into the ledger, and are committed once
// it has stored them. The table gets what the ledger says is owed.
type Intake struct {
	*Ledger
	pipe     *pipeline.Pipeline
	lanes    int // of the group, which all come to this pipeline
	claimed  int
	laneOf   map[fact.Partition]*pipeline.Lane
	adopted  map[*pipeline.Lane]*request.Queue
	noted    map[*order.Input]order.Progress // what the ledger was last told
	departed departures
	update   rules.Update // the one being applied
	now      time.Time
}

// NewIntake joins a ledger to a pipeline, whose table must put removals first.
func NewIntake(d *Ledger, p *pipeline.Pipeline, lanes int) *Intake {
	return &Intake{
		Ledger: d, pipe: p, lanes: lanes, laneOf: map[fact.Partition]*pipeline.Lane{}, adopted: map[*pipeline.Lane]*request.Queue{},
		noted: map[*order.Input]order.Progress{}, departed: newDepartures(p.Config.OrderMemory),
	}
}

// UpdateOf returns one of a record's events as the rules take it.
func UpdateOf(origin *fact.Fact, e *read.Update) rules.Update {
	u := rules.Update{
		Type: e.Type, Activity: e.Activity, Address: e.Address, Hash: e.Hash, PreviousHash: e.PreviousHash,
		Traits: e.Traits, UnusableTraits: e.UnusableTraits, Consent: e.Consent, Phone: e.Phone, Row: e.Row,
		Mark:   rules.Mark{Log: rules.Log{Partition: origin.Partition, Epoch: e.Epoch, ByTime: e.ByTime}, Offset: origin.Offset, Index: e.Index, Time: e.Earliest},
		Latest: e.Latest, Published: origin.Published, Trace: origin.Trace, PreviousAccount: rules.KeyOf(e.PreviousAccountID), DeletesRow: e.DeletesRow,
	}
	if !e.Created.IsZero() {
		u.Created = e.Created.UnixNano()
	}
	u.SetAccount(e.AccountID, e.AccountURL)
	return u
}

func (a *Intake) Read(l *pipeline.Lane, s journal.Stored) {
	if a.adopted[l] == nil {
		a.adopted[l] = request.NewQueue(l)
	}
	a.adopted[l].Read(s)
}

func (a *Intake) Claimed(l *pipeline.Lane, now time.Time) {
	if a.claimed == 0 {
		var audiences []batch.Audience
		for _, t := range a.targets {
			audiences = append(audiences, batch.Audience{ID: t.id, Name: t.name})
		}
		a.pipe.Tables.Divide(audiences)
	}
	a.claimed++
	for _, p := range l.Partitions {
		a.laneOf[p] = l
	}
	if was := l.Journal.Inherited(); !was.Drained {
		a.InheritDoubts(was.Worked, now)
	}
}

func (a *Intake) Admit(now time.Time) {
	if a.claimed < a.lanes {
		return // an event could hide what an address was owed when the last owner vanished
	}
	room := func() int {
		if !a.Room() {
			return 0
		}
		return pipeline.MergeTurn
	}
	if a.pipe.TakeTurns(room, func(l *pipeline.Lane, limit int) int { return a.merge(l, limit, now) }) && a.caughtUp() {
		a.ApplyRequests(now)
	}
}

// merge applies up to limit of a lane's records, and returns how many.
func (a *Intake) merge(l *pipeline.Lane, limit int, now time.Time) (n int) {
	for removal, handled := a.adopted[l].Take(); removal != nil; removal, handled = a.adopted[l].Take() {
		// A command removed the address while the group had no directory.
		a.Apply(new(rules.UpdateOf(rules.Resend, rules.TypeBackfill, removal)), now)
		a.AfterStored(handled)
	}
	hold := l.Commits.Hold()
	admit := func(it *read.Item) { a.admit(it, now) }
	for n < limit && l.Next(admit) {
		n++
	}
	if n == 0 {
		hold.Release()
	} else {
		a.AfterStored(hold.Release)
	}
	for i, in := range l.Inputs {
		if in.TakeMissed() {
			a.Missed(now)
		}
		if to, ok := in.Progress(); ok && to != a.noted[in] {
			a.noted[in] = to
			a.Advance(l.Partitions[i], to.Offset, to.Log, to.Epoch)
		}
	}
	return n
}

func (a *Intake) admit(it *read.Item, now time.Time) {
	a.update = UpdateOf(&it.Fact, it.Update)
	effect := a.Apply(&a.update, now)
	if a.update.Activity == event.Inactive {
		a.departed.remember(&a.update, &it.Fact)
	} else if a.update.Activity == event.Active && effect.Owes && a.departed.overridden(&a.update, &it.Fact) {
		a.pipe.Observer.OverrodeRemoval(&it.Fact)
	}
}

// Tick does the ledger's periodic work, for an owner that is sure of its lease.
func (a *Intake) Tick(now time.Time) {
	unread := now
	if a.claimed < a.lanes {
		unread = time.Time{}
	}
	for _, l := range a.pipe.Lanes {
		if next := l.Inputs.NextTime(now); next.Before(unread) {
			unread = next
		}
	}
	a.tick(now, unread)
}

// caughtUp reports whether every lane is claimed, and the ledger knows all that
// workers without it have committed. Until then it could remove someone who came back.
func (a *Intake) caughtUp() bool { return a.claimed == a.lanes && !a.CatchingUp() }

// awaitedWait is the longest that a call which a command waits for waits for company.
const awaitedWait = time.Second

// Fill moves what the ledger owes into the table, while it has room.
func (a *Intake) Fill(now time.Time) {
	p := a.pipe
	a.now = now
	offer := func(f fact.Fact, ticket uint64) {
		since := now
		if a.Awaited(ticket) {
			since = now.Add(-max(0, p.Config.Table.BatchWait-awaitedWait))
		}
		// A worker without the directory would expect a retry in the lane of its event.
		p.Offer(&f, pipeline.Tag{Lane: cmp.Or(a.laneOf[f.Partition], p.Lanes[0]), Ticket: ticket}, since)
	}
	a.TakeChanged(offer)
	if !a.caughtUp() {
		return
	}
	for _, l := range p.Lanes {
		// A retry that is still to be restored keeps its attempts if it comes first.
		if l.Journal.Full() || p.Letters.Full() || !l.Journal.Rebuilt() && !p.Tables.Full() {
			return
		}
	}
	for _, t := range a.targets {
		table := p.Tables.Of(t.id)
		if a.ticked {
			a.takeRepeats(t, event.Unregister, table.RoomFor(event.Unregister), now, offer)
			a.takeRepeats(t, event.Register, table.RoomFor(event.Register), now, offer)
		}
		a.takeOwed(t, event.Unregister, table.RoomFor(event.Unregister), offer)
		a.takeOwed(t, event.Register, table.RoomFor(event.Register), offer)
	}
	a.ticked = a.ticked && !a.mayHandOut()
}

func (a *Intake) MayRestore() bool { return a.caughtUp() && a.Room() }

// Restore takes a retry from a lane's journal. The directory decides what is sent:
// unless that is this very retry, the address is owed a call afresh. That is also
// how a new directory adopts the retries of workers without one.
func (a *Intake) Restore(e *pipeline.Entry, now time.Time) {
	table, lane := a.pipe.Tables.Of(e.Audience), e.Tag.Lane
	resume := func(f fact.Fact, ticket uint64) {
		e.Fact, e.Tag.Ticket = f, ticket
		table.Restore(e)
	}
	if a.Resume(&e.Fact, resume) {
		return
	}
	resend := rules.UpdateOf(rules.Resend, rules.TypeResend, &e.Fact)
	if e.Audience == "" || a.head.Policy.Direct(&resend, e.Audience) {
		a.Apply(&resend, now)
	}
	a.AfterStored(func() {
		var later *pipeline.Entry
		if table != nil {
			later = table.Get(e.Hash)
		}
		if later == nil || !later.Pending() || later.Tag.Lane != lane {
			lane.Journal.Close(&e.Fact, journal.Replaced)
		}
	})
}

func (a *Intake) Finished(e *pipeline.Entry, how batch.Outcome) {
	if how == batch.Delivered {
		a.Settle(e.Hash, e.Tag.Ticket, rules.Confirmed, e.Due, a.now)
	} else if how.DeadLetter() {
		a.Settle(e.Hash, e.Tag.Ticket, rules.DeadLettered, e.Due, a.now)
	}
}

func (a *Intake) Undelivered(note func(op event.Op, published int64)) {
	for _, t := range a.targets {
		for op, at := range t.oldest {
			note(event.Op(op), at)
		}
	}
}

// Amend has no commit name the directory before its first write is stored.
func (a *Intake) Amend(l *pipeline.Lane, cut *pipeline.Cut, now time.Time) bool {
	a.adopted[l].HoldBack(cut)
	if !a.quiet(now) {
		cut.Journal.DrainedAt = 0
	}
	counts := a.Counts()
	cut.Journal.Directory = journal.DirectoryNote{ID: a.ID().String(), Owed: counts.AllOwed(), Barred: counts.Barred, Withdrawn: counts.Withdrawn}
	cut.Journal.Directory.Phones = a.rules.Policy.Phones || a.Resorting() && a.head.Policy.HadPhones
	if p := a.head.Policy; p != nil && p.Named {
		cut.Journal.Directory.Audiences = len(p.Audiences)
	}
	return a.started
}
