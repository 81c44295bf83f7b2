// Package journal keeps a lane's pending retries in its partition of the retry
// topic: the records, the rules that fence former owners, and the reading and
// writing. docs/internals/delivery.md explains the design.
package journal

import (
	"errors"
	"maps"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

const (
	// MaxWrite is how many records a worker writes at a time.
	MaxWrite = 5000
	// RewriteAfter is the age at which an open record is written again, which
	// keeps it clear of retention and keeps rebuilds short.
	RewriteAfter = time.Hour
)

// ErrSuperseded says that a later owner has claimed the lane.
var ErrSuperseded = errors.New("a later owner has claimed the lane")

// Writer is an owner's side of one journal. A write counts only once it has
// been read back: an acknowledgement cannot say whether it was fenced. It has
// no sockets, goroutines or clock, and is not safe for concurrent use.
type Writer struct {
	Partition fact.Partition

	view     *View
	stamp    int64
	maxWrite int
	issued   int64
	lastSize int              // of the last write, which foretells that of the next
	outbox   [][]Record       // the coming writes, of which all but the last are full
	waiting  map[string]int64 // the numbers of the records that wait behind a full write, by their facts' keys

	inherited Inheritance
	claimAt   int64 // the offset of this owner's claim, once it has been read back
	// The pending retries of earlier owners from restoreAt on are not restored yet.
	restoreAt  int64
	unrestored int
}

// Inheritance is what an owner finds when its claim has been read back.
type Inheritance struct {
	// Worked says that there was an earlier owner.
	Worked bool
	// Drained says that it stopped with no call that could still land.
	Drained bool
	// HiddenRemovals says that its calls may have held removals beyond the
	// events that are still to be read.
	HiddenRemovals bool
}

// NewWriter claims the journal in partition p, which this owner has marked at
// offset stamp, having confirmed its generation since. cut is its commit.
func NewWriter(p fact.Partition, stamp int64, cut Cut, maxWrite int) *Writer {
	w := &Writer{Partition: p, view: NewView(cut), stamp: stamp, maxWrite: maxWrite, waiting: map[string]int64{}}
	w.inherited.HiddenRemovals = !cut.Doubts.Stated || cut.Doubts.Until[event.Unregister] != 0
	w.write(Record{Kind: Claim})
	return w
}

// write issues a record. Once more wait than one write takes, a hash's record
// takes the place of its earlier one, so that the queue cannot grow with every
// attempt while Kafka refuses writes. Only a hash's latest record counts anyway.
func (w *Writer) write(r Record) {
	r.Owner = w.stamp
	if seq, waits := w.waiting[r.Fact.Key()]; waits {
		r.Seq = seq
		i := int(seq - w.outbox[0][0].Seq)
		w.outbox[i/w.maxWrite][i%w.maxWrite] = r
		return
	}
	w.issued++
	if n := len(w.outbox); n == 0 || len(w.outbox[n-1]) == w.maxWrite {
		w.outbox = append(w.outbox, make([]Record, 0, min(w.lastSize+w.lastSize/4, w.maxWrite)))
	}
	last := len(w.outbox) - 1
	r.Seq = w.issued
	if last > 0 {
		w.waiting[r.Fact.Key()] = r.Seq
	}
	w.outbox[last] = append(w.outbox[last], r)
}

// Open records that f waits for a retry.
func (w *Writer) Open(f *fact.Fact, attempts int, due time.Time) {
	w.write(Record{Kind: Open, Fact: *f, Attempt: attempts, Due: due})
}

// Close records that f waits no longer.
func (w *Writer) Close(f *fact.Fact, outcome string) {
	w.write(Record{Kind: Closed, Fact: fact.Fact{Hash: f.Hash, Audience: f.Audience, Trace: f.Trace}, Outcome: outcome})
}

// TakeWrites returns records for the retry topic. The caller stores them in
// order, and takes no more until they are acknowledged.
func (w *Writer) TakeWrites() []Record {
	if len(w.outbox) == 0 {
		return nil
	}
	writes := w.outbox[0]
	w.outbox, w.lastSize = slices.Delete(w.outbox, 0, 1), len(writes)
	for i := range writes {
		if key := writes[i].Fact.Key(); w.waiting[key] == writes[i].Seq {
			delete(w.waiting, key)
		}
	}
	return writes
}

// Issued returns how many records this owner has made.
func (w *Writer) Issued() int64 { return w.issued }

// Confirmed returns how many of them have been read back.
func (w *Writer) Confirmed() int64 {
	if w.view.fence.Owner != w.stamp {
		return 0
	}
	return w.view.fence.Seq
}

// Fence returns the fence as far as the journal has been read.
func (w *Writer) Fence() Fence { return w.view.fence }

// Full reports whether the lane must stop reading until Kafka has caught up.
func (w *Writer) Full() bool { return w.issued-w.Confirmed() >= 4*int64(w.maxWrite) }

// Claimed reports whether this owner's claim has been read back. Nothing that
// an earlier owner writes can count after that.
func (w *Writer) Claimed() bool { return w.claimAt > 0 }

// Inherited is valid once the journal is claimed.
func (w *Writer) Inherited() Inheritance { return w.inherited }

// Read takes the next record of the journal.
func (w *Writer) Read(s Stored) error {
	if !w.Claimed() {
		w.inherited.Worked, w.inherited.Drained = w.view.fence != Fence{}, w.view.drainedAt != 0
		w.inherited.HiddenRemovals = w.inherited.HiddenRemovals || s.Record.Fact.Op == event.Unregister
	}
	w.view.Apply(s)
	switch {
	case w.view.fence.Owner > w.stamp:
		return ErrSuperseded
	case !w.Claimed() && w.Confirmed() > 0:
		w.claimAt, w.restoreAt, w.unrestored = s.Offset, w.view.Cut().Offset, len(w.view.open)
	}
	return nil
}

// Rebuilt reports whether every pending retry of earlier owners has been restored.
func (w *Writer) Rebuilt() bool { return w.Claimed() && w.unrestored == 0 }

// Unrestored returns how many are still to be, and where the journal must be
// read again for them.
func (w *Writer) Unrestored() (count int, from int64) { return w.unrestored, w.restoreAt }

// Restore takes the records that were read again, up to offset next, and passes
// the pending retries among them to restore.
func (w *Writer) Restore(records []Stored, next int64, restore func(*Record)) {
	first := next
	if len(records) > 0 {
		first = records[0].Offset
	}
	if first > w.restoreAt {
		// Retention has taken these since the first reading.
		held := len(w.view.open)
		maps.DeleteFunc(w.view.open, func(_ fingerprint, open openRecord) bool {
			return w.restoreAt <= open.offset && open.offset < min(first, w.claimAt)
		})
		w.unrestored -= held - len(w.view.open)
	}
	for _, s := range records {
		if s.Offset < w.claimAt && w.view.isLatest(s) {
			w.unrestored--
			restore(s.Record)
		}
	}
	w.restoreAt = next
	if next >= w.claimAt {
		w.unrestored = 0 // this owner's own records have replaced the rest
	}
}

// Pending returns how many hashes the journal holds as pending.
func (w *Writer) Pending() int { return len(w.view.open) }

// NoteUnrestored tells note of each pending retry that is not restored yet.
func (w *Writer) NoteUnrestored(note func(op event.Op, published int64)) {
	if w.unrestored == 0 {
		return
	}
	for _, open := range w.view.open {
		if w.restoreAt <= open.offset && open.offset < w.claimAt {
			note(open.op, int64(open.published)*1e9)
		}
	}
}

// Cut returns what to commit. drained says that no call of this owner can still land.
func (w *Writer) Cut(drained bool) Cut {
	cut := w.view.Cut()
	if drained && w.Confirmed() == w.issued {
		cut.DrainedAt = w.view.Next
	}
	return cut
}

// Rewrite is Open for a pending retry whose record is older than RewriteAfter,
// and otherwise does nothing.
func (w *Writer) Rewrite(f *fact.Fact, attempts int, due, now time.Time) {
	key := fingerprintOf(f.Key())
	if open, ok := w.view.open[key]; ok && !w.Full() && now.Sub(time.Unix(int64(open.written), 0)) >= RewriteAfter {
		w.Open(f, attempts, due)
		open.written = uint32(now.Unix())
		w.view.open[key] = open
	}
}
