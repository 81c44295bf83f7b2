package batch

import (
	"slices"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
)

const (
	// outageAfter is how many failed halves and single accounts in a row make an
	// outage. Halving a full batch reaches a single account in at most 15.
	outageAfter = 16
	// maxProbeSuspects bounds the accounts that an outage singles out, as each
	// costs a call of its own afterwards.
	maxProbeSuspects = 16
	// halveAfter is how many of an entry's calls must fail transiently before it
	// is suspected. One failure is usually chance.
	halveAfter = 2
)

// isolation tells one bad account from a wrong setting or an outage. All make a
// whole call fail, as bad data or as a server's error.
//
// A failed batch is halved, depth first. An account that fails alone becomes a
// suspect. If it fails alone again although the method has worked since it first
// failed, the fault is its own: one refused as bad data is rejected, and any
// other is retried alone. While nothing works, the method is paused and probed
// with one account at a time, and none is rejected.
type isolation[T any] struct {
	halves   []*list[T]
	suspects list[T]
	isolated list[T] // due, and to be sent alone
	lastGood uint64  // the number of the latest-started call that succeeded
	refusals int     // since then
	probes   int     // failed probes since then
	probeAt  time.Time
}

func (b *isolation[T]) allFailing() bool { return b.refusals >= outageAfter }

// isolating reports whether any account waits to be sent alone.
func (b *isolation[T]) isolating() bool { return b.suspects.len+b.isolated.len > 0 }

func (b *isolation[T]) succeeded(call uint64) {
	b.lastGood = max(b.lastGood, call)
	b.refusals, b.probes, b.probeAt = 0, 0, time.Time{}
}

// AllFailing reports whether a method is paused because every call fails, whatever it holds.
func (t *Table[T]) AllFailing() bool { return t.methods[0].allFailing() || t.methods[1].allFailing() }

// Failing reports whether the operation's latest call failed whole.
func (t *Table[T]) Failing(op event.Op) bool { return t.pacer.Failing(op) }

// EndInput is for callers that have nothing more to offer, and so no way to
// learn whether a method works. It rejects the refused suspects if they are all
// that is left and have been refused again and again, and lets isolated
// accounts run out of attempts.
func (t *Table[T]) EndInput() {
	t.inputEnded = true
	if t.methods[0].suspects.len+t.methods[1].suspects.len < len(t.entries) {
		return
	}
	for op := range t.methods {
		m := &t.methods[op]
		for !m.allFailing() && m.probes >= 2 && m.suspects.len > 0 && m.suspects.head.failedAs == fbapi.BadData {
			t.listener.GaveUp(m.suspects.take(nil, 1)[0], Rejected)
		}
	}
}

// isolate returns the next half or suspect to send, if any.
func (m *method[T]) isolate(size int, now time.Time) []*Entry[T] {
	suspect := m.suspects.head
	if suspect != nil && m.lastGood > suspect.aloneAt {
		return m.suspects.take(nil, 1)
	}
	m.dropEmptyHalves()
	if len(m.halves) > 0 {
		return m.halves[len(m.halves)-1].take(nil, size)
	}
	// No other half is left to show that the method works. An earlier one will
	// do; failing that, suspects take turns at the pace of probes.
	if suspect != nil && m.inFlight == 0 && (m.lastGood > suspect.failedAt || !now.Before(m.probeAt)) {
		return m.suspects.take(nil, 1)
	}
	return nil
}

func (m *method[T]) dropEmptyHalves() {
	m.halves = slices.DeleteFunc(m.halves, func(l *list[T]) bool { return l.len == 0 })
}

// probe returns one account with which to test a method whose calls all fail.
// Every other probe is the latest event, so that a run of bad accounts cannot
// pose as an outage.
func (m *method[T]) probe(now time.Time) []*Entry[T] {
	if m.inFlight > 0 || now.Before(m.probeAt) {
		return nil
	}
	for _, l := range []*list[T]{&m.fresh, &m.due} {
		if e := l.tail; e != nil && m.probes%2 == 0 {
			l.remove(e)
			return []*Entry[T]{e}
		}
	}
	m.dropEmptyHalves()
	for _, l := range slices.Concat(m.halves, []*list[T]{&m.fresh, &m.due, &m.suspects, &m.isolated}) {
		if l.len > 0 {
			return l.take(nil, 1)
		}
	}
	return nil
}

// noteFailure marks the entries of a call that may have failed because of one of them.
func (m *method[T]) noteFailure(entries []*Entry[T], class fbapi.Class) {
	for _, e := range entries {
		if e.failures == 0 || e.failedAs != class {
			e.suspicion = suspicion{failedAt: m.started, failedAs: class}
		}
		e.failures = min(e.failures+1, 64)
	}
}

// failsAlone reports whether a transient failure is more likely the fault of the
// call's one account than of the method.
func (m *method[T]) failsAlone(call *Call[T]) bool {
	e := call.Entries[0]
	return len(call.Entries) == 1 && e.failures >= halveAfter && (e.aloneAt != 0 || m.lastGood > e.failedAt)
}

// failed handles a call that failed transiently or as bad data; left is what it
// held, less what has been overtaken meanwhile.
func (t *Table[T]) failed(m *method[T], call *Call[T], left []*Entry[T], class fbapi.Class, now time.Time) {
	suspected := func(e *Entry[T]) bool { return class == fbapi.BadData || e.failures >= halveAfter }
	switch {
	case class == fbapi.Transient && len(call.Entries) > t.sizeLimit(call.Op):
		for _, e := range left {
			e.suspicion = suspicion{} // its size is cause enough
			m.requeue(e)
		}
	case !slices.ContainsFunc(call.Entries, suspected):
		m.requeue(left...)
	case len(left) == 0:
		m.refusals++
	case len(call.Entries) > 1:
		m.refusals++
		t.halve(m, left)
	case class == fbapi.Transient && m.lastGood > left[0].failedAt && !m.allFailing():
		t.retryAlone(m, left[0], now)
	default:
		t.failedAlone(m, left[0], now)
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

// retryAlone keeps an account that makes calls fail out of the others' batches.
// It spends an attempt only if the method has worked since its last, as an
// outage may have begun.
func (t *Table[T]) retryAlone(m *method[T], e *Entry[T], now time.Time) {
	if !e.isolated {
		t.listener.Isolated(e)
	}
	spent := m.lastGood > e.aloneAt || t.inputEnded
	e.isolated, e.aloneAt = true, m.started
	if spent {
		t.scheduleRetry(e, now)
	} else {
		t.wait(e, now.Add(t.cfg.RetryDelay(int(e.failures))))
	}
}

func (t *Table[T]) failedAlone(m *method[T], e *Entry[T], now time.Time) {
	outage, repeat := m.allFailing(), e.aloneAt != 0
	if repeat && !outage && m.lastGood > e.failedAt {
		m.refusals++
		t.listener.GaveUp(e, Rejected)
		return
	}
	if !repeat {
		m.refusals++ // one account that fails many times says nothing about the others
	}
	if repeat || outage {
		m.probes++
	}
	m.probeAt = now.Add(t.pacer.cfg.Pause(max(m.probes, 1)))
	if !repeat && outage && m.suspects.len >= maxProbeSuspects {
		m.requeue(e)
		return
	}
	e.aloneAt = m.started
	m.suspects.pushBack(e)
	if !repeat {
		// Stored as a retry, it no longer holds back its lane's commit.
		e.Due = m.probeAt
		t.deferEntry(e)
	}
}
