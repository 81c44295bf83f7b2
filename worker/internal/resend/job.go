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
	"fmt"
	"time"

	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/send"
)

// maxUnverified bounds the facts that are sent but not yet verified.
const maxUnverified = 100_000

// Request is an old fact.
type Request struct {
	fact.Fact
	ID int64 // the caller's own
}

// Done is a request that needs nothing more.
type Done struct {
	ID int64
	// Outcome is Overtaken where another request for the address stands in for it.
	Outcome batch.Outcome
	// Overridden says that a later event's state was sent in its place.
	Overridden bool
}

// Resender is what all jobs share.
type Resender struct {
	Stream
	Table  batch.Config
	Pacer  batch.PacerConfig
	Sender *send.Sender
}

// Failure says why a request with this outcome was not delivered, or is empty.
func (r *Resender) Failure(outcome batch.Outcome) string {
	switch outcome {
	case batch.Exhausted:
		return fmt.Sprintf("missing from the reply at each of %d attempts", r.Table.MaxAttempts)
	case batch.Rejected:
		return "the destination refuses it as invalid"
	default:
		return ""
	}
}

// Job is one run.
type Job struct {
	History *History // nil where the stream cannot be read
	// OnlyOverridden leaves out requests that have no later event, as they have been sent.
	OnlyOverridden bool
	// Requests is closed after the last.
	Requests <-chan []Request
	// Done hears of finished requests, in groups. An error ends the run.
	Done func([]Done) error
}

// tag is a request, and the later event that was sent in its place.
type tag struct {
	id    int64
	time  int64
	newer *latest
	// overridden is false where the latest event is the request's own.
	overridden bool
}

type run struct {
	Job
	table     *batch.Table[tag]
	outcomes  *observe.Outcomes
	loop      *send.Loop[tag]
	receiving bool
	queue     []Request
	sent      []sent
	givenUp   []givenUp
	done      []Done
	serial    int64
}

type sent struct {
	hash string
	tag
}

type givenUp struct {
	entry *batch.Entry[tag]
	why   batch.Outcome
}

// Run sends every request, waiting out any outage, unless ctx ends.
func (r *Resender) Run(ctx context.Context, j Job) error {
	if j.History != nil {
		if err := j.History.CatchUp(ctx); err != nil {
			return err
		}
	}
	pacing := r.Sender.NewPacing(r.Pacer)
	defer pacing.Close()
	job := &run{Job: j, outcomes: r.Telemetry.Outcomes()}
	job.table = batch.New[tag](r.Table, pacing.Pacer, job)
	job.loop = send.NewLoop(ctx, send.Config[tag]{Sender: r.Sender, Table: job.table, Pacing: pacing, Outcomes: job.outcomes})
	return job.loop.Run(job)
}

// Advance implements send.Driver.
func (r *run) Advance(now time.Time) (wake time.Time, done bool) {
	r.finishGivenUp()
	r.startCalls(now)
	if over := r.exhausted() && r.table.Len() == 0; over || len(r.sent)+len(r.done) >= maxUnverified {
		if r.Tick(now); over && r.table.Len() == 0 {
			return wake, true
		}
		r.startCalls(time.Now())
	}
	if len(r.queue) == 0 && r.Requests != nil && !r.receiving {
		r.receive()
	}
	return wake, false
}

// Tick implements send.Driver.
func (r *run) Tick(time.Time) { r.loop.Fail(r.verify(r.loop.Context)) }

func (r *run) exhausted() bool { return r.Requests == nil && len(r.queue) == 0 }

func (r *run) receive() {
	var more []Request
	var open bool
	r.loop.Background(&r.receiving, func() error {
		select {
		case more, open = <-r.Requests:
		case <-r.loop.Context.Done():
		}
		return nil
	}, func() {
		if r.queue = more; !open {
			r.Requests = nil
		}
	})
}

func (r *run) startCalls(now time.Time) {
	for r.admit(now); r.loop.StartCall(now, r.exhausted() && r.table.Pending() == 0); {
		r.admit(now)
	}
}

// admit moves requests into the table while it has room.
func (r *run) admit(now time.Time) {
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
		r.table.EndInput()
		r.finishGivenUp()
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

func (r *run) finishGivenUp() {
	for _, g := range r.givenUp {
		r.table.DeadLetterStored(g.entry, g.why)
	}
	r.givenUp = nil
}

func (r *run) Deferred(e *batch.Entry[tag]) { r.outcomes.Deferred(&e.Fact) }

func (r *run) Isolated(e *batch.Entry[tag]) { r.outcomes.Isolated(&e.Fact) }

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

// Numbered returns facts as a job's requests, each with its index for an ID.
func Numbered(facts []fact.Fact) <-chan []Request {
	requests := make([]Request, len(facts))
	for i := range facts {
		requests[i] = Request{facts[i], int64(i)}
	}
	all := make(chan []Request, 1)
	all <- requests
	close(all)
	return all
}
