package batch

import (
	"container/heap"
	"slices"
	"time"

	"connectsync/fbapi"
)

// Result is what a call came back with.
type Result struct {
	Failed bool        // the call failed whole
	Class  fbapi.Class // why, if it failed
	// Wait holds every further call: the server's Retry-After, or its hint to slow down.
	Wait     time.Duration
	Missing  []string // hashes left out of a good reply
	Short    bool     // only some of Missing did not arrive, but which is not known
	Rejected []string // hashes that a good reply names as invalid
}

// Complete applies a call's result.
func (t *Table[T]) Complete(call *Call[T], r Result, now time.Time) {
	m := &t.methods[call.Op]
	m.inFlight--
	t.inFlight--
	t.pacer.leave(call.ticket, r, now)
	if r.Short && len(call.Entries) > 1 && slices.ContainsFunc(call.Entries, func(e *Entry[T]) bool { return e.Attempts >= 2 }) {
		// One row that never arrives would spend the attempts of all that travel with it.
		r = Result{Failed: true, Class: fbapi.BadData}
	}
	if !r.Failed {
		if !r.Short {
			m.succeeded(call.number)
		} else if m.allRefused() {
			m.probes++
			m.probeAt = now.Add(t.pacer.pause(m.probes))
		}
		t.applyReply(call.Entries, r, now)
		return
	}

	left := make([]*Entry[T], 0, len(call.Entries))
	for _, e := range call.Entries {
		if e.inFlight = false; e.successor != nil {
			t.finish(e, Overtaken)
		} else {
			left = append(left, e)
		}
	}
	if r.Class == fbapi.BadData {
		t.refused(m, call, left, now)
		return
	}
	// An outage is nobody's fault, so it spends no attempt. Going to the back
	// rotates what is probed.
	for _, e := range left {
		m.requeue(e)
	}
}

func (m *method[T]) requeue(e *Entry[T]) {
	switch {
	case e.aloneAt != 0:
		m.suspects.pushBack(e)
	case e.pending:
		m.due.pushBack(e)
	default:
		m.fresh.pushBack(e)
	}
}

// applyReply applies a good reply.
func (t *Table[T]) applyReply(entries []*Entry[T], r Result, now time.Time) {
	missing, rejected := setOf(r.Missing), setOf(r.Rejected)
	for _, e := range entries {
		e.inFlight, e.refusedAt, e.aloneAt = false, 0, 0
		switch {
		case !missing[e.Hash] && !rejected[e.Hash]:
			t.finish(e, Delivered)
		case e.successor != nil:
			t.finish(e, Overtaken)
		case rejected[e.Hash]:
			t.listener.GaveUp(e, Rejected)
		default:
			t.scheduleRetry(e, now)
		}
	}
}

func (t *Table[T]) scheduleRetry(e *Entry[T], now time.Time) {
	if e.Attempts++; e.Attempts >= t.cfg.MaxAttempts {
		t.listener.GaveUp(e, Exhausted)
		return
	}
	e.Due = now.Add(t.cfg.RetryDelay(e.Attempts))
	t.markPending(e)
	heap.Push(&t.waiting, e)
	t.listener.Deferred(e)
}

func setOf(hashes []string) map[string]bool {
	if len(hashes) == 0 {
		return nil
	}
	set := make(map[string]bool, len(hashes))
	for _, hash := range hashes {
		set[hash] = true
	}
	return set
}
