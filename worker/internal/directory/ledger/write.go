package ledger

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"time"

	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
)

var (
	// ErrSuperseded says that a later owner has marked the directory's topic.
	ErrSuperseded = errors.New("a later owner has taken the directory")
	// ErrNotCounted says that the owner can go on only after a new marker.
	ErrNotCounted = errors.New("a write to the directory was stored, but did not count when it was read back")
)

// write is the changes that go to Kafka together.
type write struct {
	records []*loaded
	byKey   map[string]*loaded
	answers []answer
	waiters []func()
	// needed says that the head has changed.
	needed bool
	// resorted says that it has its share of the records that a change of policy concerns.
	resorted bool

	// These are set once it is taken. The entries' keys and bodies are in encoded, which
	// the next write reads too, and the one after that reuses.
	entries []replica.Entry
	encoded []byte
	// end is the offset after its last record, once Kafka has acknowledged it.
	end int64
}

// newWrite returns an empty write, in the memory of a finished one if there is any.
func (d *Ledger) newWrite() *write {
	old := d.spare
	d.spare = nil
	if old == nil {
		return &write{byKey: map[string]*loaded{}}
	}
	clear(old.byKey)
	clear(old.records)
	clear(old.entries)
	return &write{byKey: old.byKey, records: old.records[:0], entries: old.entries[:0], encoded: old.encoded[:0]}
}

// AfterStored has stored called once every change so far is safe in Kafka.
func (d *Ledger) AfterStored(stored func()) { d.open.waiters = append(d.open.waiters, stored) }

// Flushed reports whether every change so far is safe in Kafka, and every late write is mended.
func (d *Ledger) Flushed() bool {
	return d.writing == nil && !d.open.pending() && len(d.replica.LateWrites) == 0
}

func (w *write) pending() bool { return w.needed || len(w.records)+len(w.answers)+len(w.waiters) > 0 }

// TakeWrite returns records for the directory's topic, or nil. The caller stores
// them in order, and reports that with Acknowledged. One write is under way at a time.
//
// A crash can leave any prefix of a write, so the order matters. The horizon comes
// before the deletions that raise it. An address is owed its removal before its
// account forgets it. The positions come last.
func (d *Ledger) TakeWrite(now time.Time) []record.Message {
	if d.writing != nil {
		return nil
	}
	d.mendLateWrites()
	w := d.open
	if d.err != nil || !w.pending() {
		return nil
	}
	if d.head.Horizon = d.rules.Horizon; d.head.Horizon != d.storedHead.Horizon {
		d.storedHead.Horizon = d.head.Horizon
		d.add(format.HeadKey, d.storedHead.Body())
	}
	outcomes := d.outcomes()
	d.tally = format.Tally{Counts: d.replica.Counts, ByAudience: append(d.tally.ByAudience[:0], d.replica.ByAudience...)}
	d.addChanged(format.KindAddress)
	d.addChanged(format.KindAccount)
	d.countInHead()
	for i := range outcomes {
		d.add(string(format.KindOutcome), outcomes[i].Body())
	}
	if len(w.entries) == 0 && !w.needed {
		d.open, d.spare = d.newWrite(), w
		d.finish(w)
		return nil
	}
	d.head.Written = now.UTC()
	d.add(format.HeadKey, d.head.Body())
	d.storedHead = d.head.Clone()
	d.writing, d.open = w, d.newWrite()

	// The messages have memory of their own: a request that has timed out may still be reading it.
	const usualStamp = 20
	size := 0
	for i := range w.entries {
		size += len(w.entries[i].Key) + usualStamp + len(w.entries[i].Body)
	}
	messages, values := make([]record.Message, len(w.entries)), make([]byte, 0, size)
	for i := range w.entries {
		messages[i] = w.entries[i].MessageIn(&values)
	}
	return messages
}

func (d *Ledger) add(key string, body []byte) *replica.Entry {
	w, start := d.open, len(d.open.encoded)
	d.stamp.Seq++
	w.encoded = append(w.encoded, key...)
	w.entries = append(w.entries, replica.Entry{Record: format.Record{Stamp: d.stamp, Key: w.encoded[start:], Body: body}})
	return &w.entries[len(w.entries)-1]
}

// addChanged adds the records of one kind that have changed.
func (d *Ledger) addChanged(kind byte) {
	w := d.open
	for _, l := range w.records {
		if l.key[0] != kind {
			continue
		}
		start := len(w.encoded)
		if kind == format.KindAccount {
			w.encoded = format.AppendAccount(w.encoded, l.account)
		} else {
			w.encoded = format.AppendAddress(w.encoded, l.address)
		}
		was := l.body
		l.body = w.encoded[start:]
		l.release()
		if !l.rewrite && bytes.Equal(l.body, was) {
			continue
		}
		e := d.add(l.key, l.body)
		if kind == format.KindAddress {
			e.Was, e.WasKnown = was, true
			d.tally.Change(d.was.Read(was), d.now.Read(l.body))
		}
	}
}

func (d *Ledger) countInHead() {
	d.head.Counts = d.tally.Counts
	if p := d.head.Policy; p != nil {
		p.Tickets = d.rules.Tickets
		for i := range p.Audiences {
			p.Audiences[i].Counts = d.tally.Of(p.Audiences[i].Number)
		}
	}
}

func (d *Ledger) mendLateWrites() {
	if len(d.replica.LateWrites) == 0 || !d.started {
		return
	}
	d.open.needed = true
	for _, key := range slices.Sorted(maps.Keys(d.replica.LateWrites)) {
		if key != format.HeadKey {
			d.load([]byte(key)).rewrite = true
		}
	}
}

// Acknowledged says that Kafka has stored the write, the last record at this
// offset. If nothing else was written in between, no marker can have fenced it.
// Otherwise it counts only once it has been Read.
func (d *Ledger) Acknowledged(last int64) {
	w := d.writing
	if w == nil || d.err != nil {
		return
	}
	w.end = last + 1
	if d.replica.Next+int64(len(w.entries)) != w.end {
		return
	}
	for i := range w.entries {
		w.entries[i].Offset = d.replica.Next + int64(i)
	}
	d.ReadBack(w.entries, w.end)
}

// Writing reports whether a write has been taken and does not count yet.
func (d *Ledger) Writing() bool { return d.writing != nil }

// ReadBack takes the next records of the directory's topic, up to offset next.
func (d *Ledger) ReadBack(entries []replica.Entry, next int64) {
	if d.err == nil {
		d.fail(d.replica.Apply(entries, next))
	}
	d.checkFence()
	switch w := d.writing; {
	case w == nil || d.err != nil:
	case d.replica.Last == d.stamp:
		d.writing, d.spare, d.started = nil, w, true
		d.queueStored(w)
		d.finish(w)
	case w.end > 0 && next >= w.end:
		d.fail(ErrNotCounted)
	}
}

func (d *Ledger) checkFence() {
	if d.replica.Marker != d.marker {
		d.fail(ErrSuperseded)
	}
}

// finish takes a write that is stored, or that has nothing to store.
func (d *Ledger) finish(w *write) {
	d.revisitRepeats(w)
	for _, stored := range w.waiters {
		stored()
	}
}
