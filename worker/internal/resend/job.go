// Package resend sends old facts without undoing later events. Backfill,
// replay and the repair after a stall all use it.
//
// An address with a later event is sent in that event's state: to skip it would
// not do, as an interrupted run may already have sent the old fact. After the
// call, the stream is read on to its end, and an address that has changed
// meanwhile is sent again. Only then is it done. Any event beyond that end is
// delivered by the worker after our call, so it wins.
package resend

import (
	"context"
	"sync"
	"time"

	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/send"
)

const (
	verifyInterval = 500 * time.Millisecond
	// maxUnverified bounds the facts that are sent but not yet verified.
	maxUnverified = 100_000
)

// Item is an old fact.
type Item struct {
	fact.Fact
	ID int64 // the caller's own
}

// Done is an item that needs nothing more.
type Done struct {
	ID int64
	// Outcome is Replaced where another item for the address stands in for it.
	Outcome batch.Outcome
	// Overridden says that a later event's state was sent in its place.
	Overridden bool
}

// Job is one run.
type Job struct {
	Table   batch.Config
	Pacer   *batch.Pacer
	Sender  *send.Sender
	History *History // nil where the stream cannot be read
	// OnlyOverridden leaves out items that have no later event, as they have been sent.
	OnlyOverridden bool
	// Items is closed after the last.
	Items <-chan []Item
	// Done hears of finished items, in groups. An error ends the run.
	Done func([]Done) error
}

// tag is an item, and the later event that was sent in its place.
type tag struct {
	id    int64
	time  int64
	newer *latest
	// overridden is false where the latest event is the item's own.
	overridden bool
}

type run struct {
	Job
	table    *batch.Table[tag]
	outcomes *observe.Outcomes
	queue    []Item
	sent     []sent
	givenUp  []givenUp
	done     []Done
	serial   int64
}

type sent struct {
	hash string
	tag
}

type givenUp struct {
	entry *batch.Entry[tag]
	why   batch.Outcome
}

// Run sends every item, waiting out any outage, unless ctx ends.
func (j Job) Run(ctx context.Context) error {
	if j.History != nil {
		if err := j.History.CatchUp(ctx); err != nil {
			return err
		}
	}
	telemetry := j.Sender.Telemetry
	r := &run{Job: j, outcomes: telemetry.Outcomes()}
	r.table = batch.New[tag](j.Table, j.Pacer, r)
	receiver := &send.Receiver[tag]{
		Table: r.table, Pacer: j.Pacer, Outcomes: r.outcomes, Outage: telemetry.Pauses.New(), Refusals: telemetry.Pauses.New(),
	}
	defer receiver.Outage.Drop()
	defer receiver.Refusals.Drop()

	var calls sync.WaitGroup
	defer calls.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	replies := make(chan send.Reply[tag], j.Table.MaxInFlight)
	ticker, alarm := time.NewTicker(verifyInterval), time.NewTimer(verifyInterval)
	defer ticker.Stop()
	defer alarm.Stop()

	for {
		now := time.Now()
		for call := r.next(now); call != nil; call = r.next(now) {
			calls.Go(func() { replies <- send.Do(ctx, j.Sender, call) })
		}
		over := r.exhausted() && r.table.Len() == 0
		verify := over || len(r.sent)+len(r.done) >= maxUnverified
		if wake := r.table.Wake(now); !wake.IsZero() {
			alarm.Reset(wake.Sub(now))
		}
		items := r.Items
		if len(r.queue) > 0 {
			items = nil
		}
		if !verify {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case more, open := <-items:
				if r.queue = more; !open {
					r.Items = nil
				}
			case reply := <-replies:
				if ctx.Err() != nil {
					return ctx.Err() // the call was cut short, which is no outage
				}
				receiver.Apply(reply, time.Now())
				reply.Batch.End()
				r.bury()
			case <-alarm.C:
			case <-ticker.C:
				verify = true
			}
		}
		if verify {
			if err := r.verify(ctx); err != nil || over && r.table.Len() == 0 {
				return err
			}
		}
	}
}

func (r *run) exhausted() bool { return r.Items == nil && len(r.queue) == 0 }

// next tops the table up, and returns a call to start.
func (r *run) next(now time.Time) *batch.Call[tag] {
	for len(r.queue) > 0 && r.table.Room() > 0 {
		it := &r.queue[0]
		r.queue = r.queue[1:]
		t := tag{id: it.ID, time: it.Time, newer: r.History.newer(it.Hash, it.Time)}
		switch t.overridden = t.newer != nil && !t.newer.SameEvent(&it.Fact); {
		case t.overridden:
			r.offer(&t.newer.Fact, t, now)
		case r.OnlyOverridden:
			r.sent = append(r.sent, sent{it.Hash, t})
		default:
			r.offer(&it.Fact, t, now)
		}
	}
	return r.table.Next(now, r.exhausted() && r.table.Pending() == 0)
}

func (r *run) offer(f *fact.Fact, t tag, now time.Time) {
	e := &batch.Entry[tag]{Fact: *f, Tag: t}
	// The history has settled the order, so here the last offer wins.
	r.serial++
	e.Partition, e.Offset, e.Trace = fact.Partition{}, r.serial, ""
	r.table.Offer(e, now)
}

// verify finishes what was sent and has not changed since, and offers the rest again.
func (r *run) verify(ctx context.Context) error {
	if r.exhausted() {
		r.table.RejectSuspects()
		r.bury()
	}
	if r.History != nil && len(r.sent) > 0 {
		if err := r.History.CatchUp(ctx); err != nil {
			return err
		}
	}
	verified := r.sent
	r.sent = nil
	for _, s := range verified {
		if newer := r.History.newer(s.hash, s.time); newer != s.newer && newer != nil {
			r.offer(&newer.Fact, tag{s.id, s.time, newer, true}, time.Now())
		} else {
			r.done = append(r.done, Done{s.id, batch.Delivered, s.overridden})
		}
	}
	done := r.done
	r.done = nil
	return r.Done(done)
}

func (r *run) bury() {
	for _, g := range r.givenUp {
		r.table.DeadLetterStored(g.entry, g.why)
	}
	r.givenUp = nil
}

func (r *run) Deferred(e *batch.Entry[tag]) { r.outcomes.Deferred(&e.Fact) }

func (r *run) GaveUp(e *batch.Entry[tag], why batch.Outcome) {
	r.givenUp = append(r.givenUp, givenUp{e, why})
}

func (r *run) Finished(e *batch.Entry[tag], how batch.Outcome) {
	r.outcomes.Finished(&e.Fact, how)
	if how == batch.Delivered {
		r.sent = append(r.sent, sent{e.Hash, e.Tag})
	} else {
		r.done = append(r.done, Done{ID: e.Tag.id, Outcome: how})
	}
}

// Numbered returns facts as a job's items, each with its index for an ID.
func Numbered(facts []fact.Fact) <-chan []Item {
	items := make([]Item, len(facts))
	for i := range facts {
		items[i] = Item{facts[i], int64(i)}
	}
	all := make(chan []Item, 1)
	all <- items
	close(all)
	return all
}
