package resend

import (
	"context"
	"fmt"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/delivery/send"
)

// maxUnverified bounds the facts that are sent but not yet verified.
const maxUnverified = 100_000

// tag is a request, and the latest event that its address had when it was sent.
type tag struct {
	id    int64
	rank  fact.Rank
	newer latest
	// overridden says that this event was sent in the request's place.
	overridden bool
}

type run struct {
	Job
	table     *batch.Table[tag]
	loop      *send.Loop[tag]
	outcomes  *observe.Outcomes
	requests  <-chan []command.Request // nil after the last
	receiving bool
	queue     []command.Request
	sent      []sent
	mayLand   []sent // an unanswered call held them, so they are verified again
	givenUp   []givenUp
	done      []command.Done
	serial    int64
	removed   bool // Removed has been called
}

type sent struct {
	hash string
	tag
}

type givenUp struct {
	entry *batch.Entry[tag]
	why   batch.Outcome
}

// Send sends every request, waiting out any outage, unless ctx ends.
func (r *Resender) Send(ctx context.Context, j Job) error {
	job := &run{Job: j, outcomes: r.Telemetry.Outcomes()}
	if err := job.catchUp(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	requests := make(chan []command.Request, 2)
	go func() { _ = send.Feed(ctx, j.Requests, requests) }() // only the end of ctx fails it
	job.requests = requests
	pacing := send.NewPacing(r.Pacer)
	defer pacing.Close()
	job.table = batch.New[tag](r.Table, pacing.Pacer, job)
	job.table.DoubtAll(event.Register, j.SignupsMayLand)
	job.loop = send.NewLoop(ctx, send.Config[tag]{Sender: r.Sender, Calls: job.table, Pacing: pacing, Outcomes: job.outcomes})
	return job.loop.Run(job)
}

func (r *run) catchUp(ctx context.Context) error {
	if r.History == nil {
		return nil
	}
	if err := r.History.CatchUp(ctx); err != nil || r.Check == nil {
		return err
	}
	return r.Check()
}

// Advance implements send.Driver.
func (r *run) Advance(now time.Time) (wake time.Time, done bool) {
	r.finishGivenUp()
	r.startCalls(now)
	if r.over() || len(r.sent)+len(r.done) >= maxUnverified {
		r.Tick(now)
		if r.over() {
			return wake, true
		}
		r.startCalls(time.Now())
	}
	if len(r.queue) == 0 && r.requests != nil && !r.receiving {
		r.receive()
	}
	return wake, false
}

// Tick implements send.Driver.
func (r *run) Tick(now time.Time) { r.loop.Fail(r.verify(r.loop.Context, now)) }

func (r *run) exhausted() bool { return r.requests == nil && len(r.queue) == 0 }

// over reports whether nothing is left but to verify.
func (r *run) over() bool { return r.exhausted() && r.table.Len() == 0 && len(r.mayLand) == 0 }

func (r *run) receive() {
	var more []command.Request
	var open bool
	r.loop.Background(&r.receiving, func() error {
		select {
		case more, open = <-r.requests:
		case <-r.loop.Context.Done():
		}
		return nil
	}, func() {
		r.queue = more
		if !open {
			r.requests = nil
		}
	})
}

func (r *run) startCalls(now time.Time) {
	r.admit(now)
	for r.loop.StartCall(now, r.exhausted() && r.table.Pending() == 0) {
		r.admit(now)
	}
}

// admit moves requests into the table while it has room.
func (r *run) admit(now time.Time) {
	for ; len(r.queue) > 0 && r.table.Room() > 0; r.queue = r.queue[1:] {
		request := &r.queue[0]
		f, t := request.Fact, tag{id: request.ID, rank: request.Rank, newer: r.History.newer(request.Hash, request.Rank)}
		if t.overridden = r.overrides(t.newer, &f); t.overridden {
			f = r.History.latest.fact(f.Hash, t.newer)
		}
		if r.HoldNamed && f.Op == event.Register && r.History.named[f.Hash] != "" {
			r.done = append(r.done, command.Done{ID: t.id, Failure: "a later record that names this user may be a removal, but cannot be read: " + r.History.named[f.Hash]})
		} else {
			r.offer(f, t, now)
		}
	}
}

// overrides reports whether newer is another event than f, and asks for something else.
func (r *run) overrides(newer latest, f *fact.Fact) bool {
	if newer == (latest{}) || newer.op == event.Unregister && f.Op == event.Unregister {
		return false
	}
	return r.History.latest.rank(newer).Partition != f.Partition || newer.offset != f.Offset || newer.op != f.Op
}

func (r *run) offer(f fact.Fact, t tag, now time.Time) {
	// The history has decided the order, so here the last offer wins.
	r.serial++
	f.Partition, f.Offset, f.Trace = fact.Partition{}, r.serial, ""
	r.table.Offer(&batch.Entry[tag]{Fact: f, Tag: t}, now)
}

// verify finishes what was sent and has not changed since, and offers the rest again.
func (r *run) verify(ctx context.Context, now time.Time) error {
	if r.exhausted() {
		r.table.EndInput()
		r.finishGivenUp()
	}
	unverified := append(r.sent, r.mayLand...)
	r.sent, r.mayLand = nil, nil
	if len(unverified) > 0 {
		if err := r.catchUp(ctx); err != nil {
			return err
		}
	}
	var removals []deadletter.Removal
	for _, s := range unverified {
		newer := r.History.newer(s.hash, s.rank)
		sameState := newer.op == event.Unregister && s.rank.Op == event.Unregister && !s.overridden
		switch {
		case newer != s.newer && newer != (latest{}) && !sameState:
			r.offer(r.History.latest.fact(s.hash, newer), tag{s.id, s.rank, newer, true}, time.Now())
		case r.History != nil && (r.table.InDoubt(event.Register, s.hash, now) || r.table.InDoubt(event.Unregister, s.hash, now)):
			r.mayLand = append(r.mayLand, s)
		default:
			r.done = append(r.done, command.Done{ID: s.id, Overridden: s.overridden})
			if r.Removed != nil && s.rank.Op == event.Unregister && !s.overridden {
				removals = append(removals, deadletter.Removal{Hash: s.hash, AsOf: time.Unix(0, s.rank.Time)})
			}
		}
	}
	if len(removals) > 0 {
		if err := r.Removed(ctx, removals, r.over() && !r.removed); err != nil {
			return err
		}
		r.removed = true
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
	done := command.Done{ID: e.Tag.id} // if it was overtaken, another request for the address stands in for it
	switch {
	case how == batch.Delivered:
		r.sent = append(r.sent, sent{e.Hash, e.Tag})
		return
	case how == batch.Rejected:
		done.Failure = "the destination refuses it as invalid"
	case how == batch.Exhausted && e.Isolated():
		done.Failure = fmt.Sprintf("its call failed at each of %d attempts, while other calls succeeded", e.Attempts)
	case how == batch.Exhausted:
		done.Failure = fmt.Sprintf("missing from the reply at each of %d attempts", e.Attempts)
	}
	r.done = append(r.done, done)
}
