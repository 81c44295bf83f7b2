package plain

import (
	"fmt"
	"slices"
	"time"

	"connectsync/worker/internal/pipeline"
	sim "connectsync/worker/internal/pipeline/pipelinetest"
	"connectsync/worker/internal/plain/request"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
)

// lateCall is one that got no answer, and takes effect at some time before until.
type lateCall struct {
	*pipeline.Call
	until time.Time
}

// asSent returns what the API still has of a call once its entries are reused.
func asSent(call *pipeline.Call) *pipeline.Call {
	sent := &pipeline.Call{Op: call.Op}
	for _, e := range call.Entries {
		sent.Entries = append(sent.Entries, &pipeline.Entry{Fact: e.Fact})
	}
	return sent
}

// answer is the API.
func (w *world) answer(call *pipeline.Call) batch.Reply {
	switch {
	case !w.Calm && int(call.Op) == w.failing:
		return batch.Reply{Failed: true, Class: w.failure}
	case w.Chance(0.1):
		return batch.Reply{Failed: true, Class: sim.Pick(w.Rand, fbapi.Transient, fbapi.Throttled, fbapi.Setup)}
	case slices.ContainsFunc(call.Entries, func(e *pipeline.Entry) bool { return w.refuses(&e.Fact) }):
		return batch.Reply{Failed: true, Class: w.failure}
	case w.Chance(w.unanswered):
		w.late = append(w.late, lateCall{asSent(call), w.Now.Add(w.lateWindow)})
		return batch.Reply{Failed: true, Unanswered: true}
	}
	r := w.apply(call)
	if w.Chance(0.05) {
		return batch.Reply{Failed: true} // it took effect, but the reply was lost
	}
	return r
}

func (w *world) apply(call *pipeline.Call) (r batch.Reply) {
	for _, e := range call.Entries {
		if w.Chance(w.omission) {
			r.Missing = append(r.Missing, e.Hash)
		} else {
			w.registered[e.Hash] = call.Op == event.Register
		}
	}
	return r
}

func (w *world) refuses(f *fact.Fact) bool { return f.Hash == w.invalid && f.Op == event.Register }

// pass moves the clock on.
func (w *world) pass(d time.Duration) {
	w.Now = w.Now.Add(d)
	w.landCalls(func(c lateCall) bool { return !c.until.After(w.Now) || w.Chance(w.landing) })
}

func (w *world) landCalls(lands func(lateCall) bool) {
	w.late = slices.DeleteFunc(w.late, func(c lateCall) bool {
		if !lands(c) {
			return false
		}
		w.apply(c.Call)
		w.lateCalls++
		return true
	})
}

// commandDate is later than every event.
const commandDate = 1_000_000

// removeByCommand removes someone whose events have all been published, as
// backfill --unregister does. Its requests reach the journal a little later.
func (w *world) removeByCommand() {
	hash := fmt.Sprint("user", w.Rand.IntN(6))
	for _, topic := range w.unpublished {
		if slices.ContainsFunc(topic, func(f fact.Fact) bool { return f.Hash == hash }) {
			return
		}
	}
	for _, l := range w.lanes {
		// The command repeats its removal once the signups that a commit tells of can no longer land.
		if until := time.Unix(l.committed.Journal.Doubts.Until[event.Register], 0); until.After(w.Now) {
			w.pass(until.Sub(w.Now))
		}
	}
	w.commands++
	w.registered[hash], w.latest[hash] = false, fact.Fact{Rank: fact.Rank{Op: event.Unregister}, Hash: hash, Published: commandDate}
	for _, l := range w.lanes {
		var outstanding []fact.Fact
		for i, events := range l.events {
			outstanding = append(outstanding, events[l.committed.Events[i].Offset:]...)
		}
		for _, r := range l.journal[l.committed.Journal.Offset:] {
			if r.Kind == journal.Open {
				outstanding = append(outstanding, r.Fact)
			}
		}
		for _, f := range outstanding {
			if f.Hash == hash && f.Op == event.Register {
				w.requests = append(w.requests, func() { l.journal = append(l.journal, request.New(hash, commandDate, f.Partition, f.Offset)) })
			}
		}
	}
}

func (w *world) landRequests() {
	for _, land := range w.requests {
		land()
	}
	w.requests = nil
}
