package batch

import (
	"container/heap"
	"slices"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
)

// Reply is what a call came back with.
type Reply struct {
	Failed bool        // the call failed whole
	Class  fbapi.Class // why, if it failed
	// OperationOnly says that the failure does not concern the other operation.
	OperationOnly bool
	// Unanswered says that the destination may yet act on the call.
	Unanswered bool
	// Wait holds every further call, and OperationWait those of this operation:
	// the server's Retry-After, or its hint to slow down.
	Wait, OperationWait time.Duration

	Missing  []string // hashes left out of a good reply
	Short    bool     // only some of Missing did not arrive, but which is not known
	Rejected []string // hashes that a good reply names as invalid
}

// Complete applies a call's result.
func (t *Table[T]) Complete(call *Call[T], r Reply, now time.Time) {
	m := &t.methods[call.Op]
	m.inFlight--
	t.calls = slices.DeleteFunc(t.calls, func(c *Call[T]) bool { return c == call })
	transient := r.Failed && r.Class == fbapi.Transient
	if transient {
		m.noteFailure(call.Entries, r.Class)
	}
	t.pacer.leave(call.Op, call.permit, len(call.Entries), r, transient && m.failsAlone(call), now)
	if r.Short && len(call.Entries) > 1 && slices.ContainsFunc(call.Entries, func(e *Entry[T]) bool { return e.Attempts >= 2 }) {
		// One row that never arrives would spend the attempts of all that travel with it.
		r = Reply{Failed: true, Class: fbapi.BadData}
	}
	if r.Failed {
		t.applyFailure(m, call, r, now)
	} else {
		t.applyReply(m, call, r, now)
	}
	t.pruneDoubts(now)
}

// applyFailure spends no attempt, as an outage is nobody's fault.
func (t *Table[T]) applyFailure(m *method[T], call *Call[T], r Reply, now time.Time) {
	left := make([]*Entry[T], 0, len(call.Entries))
	for _, e := range call.Entries {
		if r.Unanswered {
			t.Doubt(call.Op, e.Hash, now.Add(t.cfg.LateWindow))
		}
		e.inFlight = false
		if e.successor != nil {
			t.finish(e, Overtaken)
		} else {
			left = append(left, e)
		}
	}
	switch r.Class {
	case fbapi.BadData:
		m.noteFailure(call.Entries, r.Class)
		fallthrough
	case fbapi.Transient:
		t.failed(m, call, left, r.Class, now)
	default:
		m.requeue(left...)
	}
}

// requeue puts entries at the back of their queues, which rotates what is probed.
func (m *method[T]) requeue(entries ...*Entry[T]) {
	for _, e := range entries {
		switch {
		case e.isolated:
			m.isolated.pushBack(e)
		case e.aloneAt != 0:
			m.suspects.pushBack(e)
		case e.pending:
			m.due.pushBack(e)
		default:
			m.fresh.pushBack(e)
		}
	}
}

func (t *Table[T]) applyReply(m *method[T], call *Call[T], r Reply, now time.Time) {
	if !r.Short {
		m.succeeded(call.number)
		t.otherWorks(1 - call.Op)
	} else if m.allFailing() {
		m.probes++
		m.probeAt = now.Add(t.pacer.cfg.Pause(m.probes))
	}
	missing, rejected := call.among(r.Missing), call.among(r.Rejected)
	for i, e := range call.Entries {
		e.inFlight, e.suspicion = false, suspicion{}
		delivered := !missing[i] && !rejected[i]
		switch {
		case delivered && e.successor == nil && t.InDoubt(1-e.Op, e.Hash, call.started):
			t.wait(e, t.doubtEnds(1-e.Op, e.Hash))
		case delivered:
			t.finish(e, Delivered)
		case e.successor != nil:
			t.finish(e, Overtaken)
		case rejected[i]:
			t.listener.GaveUp(e, Rejected)
		default:
			t.scheduleRetry(e, now)
		}
	}
}

// otherWorks tells op's method that a call of the other has succeeded. Its own
// failures are forgotten if it has nothing left with which to test them.
func (t *Table[T]) otherWorks(op event.Op) {
	m := &t.methods[op]
	m.otherWorks = true
	if m.entries == 0 {
		t.pacer.ops[op].failures = 0
		m.succeeded(m.lastGood)
	}
}

// scheduleRetry spends an attempt.
func (t *Table[T]) scheduleRetry(e *Entry[T], now time.Time) {
	if e.Attempts++; e.Attempts >= t.cfg.MaxAttempts {
		t.listener.GaveUp(e, Exhausted)
		return
	}
	t.wait(e, now.Add(t.cfg.RetryDelay(e.Attempts)))
}

func (t *Table[T]) wait(e *Entry[T], due time.Time) {
	e.Due = due
	heap.Push(&t.waiting, e)
	t.deferEntry(e)
}

func (t *Table[T]) deferEntry(e *Entry[T]) {
	t.markPending(e)
	t.listener.Deferred(e)
}

// among says of each of the call's entries whether its hash is listed. Only what
// is listed out of the call's order takes a set to find.
func (c *Call[T]) among(listed []string) []bool {
	found := make([]bool, len(c.Entries))
	for i := 0; i < len(found) && len(listed) > 0; i++ {
		if found[i] = c.Entries[i].Hash == listed[0]; found[i] {
			listed = listed[1:]
		}
	}
	if len(listed) > 0 {
		rest := make(map[string]bool, len(listed))
		for _, hash := range listed {
			rest[hash] = true
		}
		for i, e := range c.Entries {
			found[i] = found[i] || rest[e.Hash]
		}
	}
	return found
}
