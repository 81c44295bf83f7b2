package batch

import (
	"slices"
	"time"
)

const (
	// outageAfter is how many refusals in a row make an outage. Halving a full
	// batch reaches a single account in at most 15.
	outageAfter = 16
	// maxProbeSuspects bounds the accounts that an outage singles out, as each
	// costs a call of its own afterwards.
	maxProbeSuspects = 16
)

// isolation tells one bad account from a wrong setting. Both make the destination
// refuse a whole call as bad data.
//
// A refused batch is halved, depth first. An account refused alone becomes a
// suspect, and is rejected if it is refused alone again although the method
// has worked since it was first refused. While nothing works, the method is
// paused and probed with one account at a time, and none is rejected.
type isolation[T any] struct {
	halves   []*list[T]
	suspects list[T]
	lastGood uint64 // the number of the latest-started call that succeeded
	refusals int    // since then
	probes   int    // refused probes since then
	probeAt  time.Time
}

func (b *isolation[T]) allRefused() bool { return b.refusals >= outageAfter }

func (b *isolation[T]) succeeded(call uint64) {
	b.lastGood = max(b.lastGood, call)
	b.refusals, b.probes, b.probeAt = 0, 0, time.Time{}
}

// AllRefused reports whether a method is paused because every call is refused.
func (t *Table[T]) AllRefused() bool { return t.methods[0].allRefused() || t.methods[1].allRefused() }

// RejectSuspects rejects the suspects if they are all that is left and have
// been refused again and again. It is for callers that have nothing more to
// offer, and so no way to learn whether the method works.
func (t *Table[T]) RejectSuspects() {
	if t.methods[0].suspects.len+t.methods[1].suspects.len < len(t.entries) {
		return
	}
	for op := range t.methods {
		if m := &t.methods[op]; !m.allRefused() && m.probes >= 2 {
			for _, e := range m.suspects.take(nil, m.suspects.len) {
				t.listener.GaveUp(e, Rejected)
			}
		}
	}
}

// isolate returns the next half or suspect to send, if any.
func (m *method[T]) isolate(now time.Time) []*Entry[T] {
	suspect := m.suspects.head
	if suspect != nil && m.lastGood > suspect.aloneAt {
		return m.suspects.take(nil, 1)
	}
	if m.dropEmptyHalves(); len(m.halves) > 0 {
		half := m.halves[len(m.halves)-1]
		return half.take(nil, half.len)
	}
	// No other half is left to show that the method works. An earlier one will
	// do; failing that, suspects take turns at the pace of probes.
	if suspect != nil && m.inFlight == 0 && (m.lastGood > suspect.refusedAt || !now.Before(m.probeAt)) {
		return m.suspects.take(nil, 1)
	}
	return nil
}

func (m *method[T]) dropEmptyHalves() {
	m.halves = slices.DeleteFunc(m.halves, func(l *list[T]) bool { return l.len == 0 })
}

// probe returns one account with which to test a method whose calls are all refused. Every other
// probe is a fresh event, so that a run of bad accounts cannot pose as an outage.
func (m *method[T]) probe(now time.Time) []*Entry[T] {
	if m.inFlight > 0 || now.Before(m.probeAt) {
		return nil
	}
	if e := m.fresh.tail; e != nil && m.probes%2 == 0 {
		m.fresh.remove(e)
		return []*Entry[T]{e}
	}
	m.dropEmptyHalves()
	for _, l := range slices.Concat(m.halves, []*list[T]{&m.fresh, &m.due, &m.suspects}) {
		if l.len > 0 {
			return l.take(nil, 1)
		}
	}
	return nil
}

// refused handles a call that failed as bad data; left is what it held, less
// what has been replaced meanwhile.
func (t *Table[T]) refused(m *method[T], call *Call[T], left []*Entry[T], now time.Time) {
	for _, e := range left {
		if e.refusedAt == 0 {
			e.refusedAt = m.started
		}
	}
	switch {
	case len(left) == 0:
		m.refusals++
	case len(call.Entries) > 1:
		m.refusals++
		t.halve(m, left)
	default:
		t.refusedAlone(m, left[0], now)
	}
}

func (t *Table[T]) halve(m *method[T], entries []*Entry[T]) {
	// Bad accounts tend to arrive together, and a run of them looks like an outage.
	t.cfg.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	for part := range slices.Chunk(entries, (len(entries)+1)/2) {
		half := new(list[T])
		for _, e := range part {
			half.pushBack(e)
		}
		m.halves = append(m.halves, half)
	}
}

func (t *Table[T]) refusedAlone(m *method[T], e *Entry[T], now time.Time) {
	allRefused, repeat := m.allRefused(), e.aloneAt != 0
	if repeat && !allRefused && m.lastGood > e.refusedAt {
		m.refusals++
		t.listener.GaveUp(e, Rejected)
		return
	}
	if !repeat {
		m.refusals++ // one account refused many times says nothing about the others
	}
	if repeat || allRefused {
		m.probes++
	}
	m.probeAt = now.Add(t.pacer.pause(max(m.probes, 1)))
	if !repeat && allRefused && m.suspects.len >= maxProbeSuspects {
		m.requeue(e)
		return
	}
	e.aloneAt = m.started
	m.suspects.pushBack(e)
	if !repeat {
		// Stored as a retry, it no longer holds back its lane's commit.
		e.Due = m.probeAt
		t.markPending(e)
		t.listener.Deferred(e)
	}
}
