// Package journal keeps a lane's pending retries in its partition of the retry
// topic: the records, the rules that fence former owners, and the reading and
// writing. docs/delivery.md explains the design.
package journal

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"connectsync/worker/internal/fact"
)

const (
	// maxUnconfirmed bounds the records that wait for Kafka.
	maxUnconfirmed = 20_000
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
	view    *View
	stamp   int64
	issued  int64
	outbox  []Record
	rebuilt bool
}

// NewWriter claims a journal that this owner has marked at offset stamp, having
// confirmed its generation since. view is the journal at its committed cut.
func NewWriter(stamp int64, view *View) *Writer {
	w := &Writer{view: view, stamp: stamp}
	w.write(Record{Kind: Claim})
	return w
}

func (w *Writer) write(r Record) {
	w.issued++
	r.Owner, r.Seq = w.stamp, w.issued
	w.outbox = append(w.outbox, r)
}

// Open records that f waits for a retry.
func (w *Writer) Open(f *fact.Fact, attempts int, due time.Time) {
	w.write(Record{Kind: Open, Fact: *f, Attempt: attempts, Due: due})
}

// Close records that f waits no longer.
func (w *Writer) Close(f *fact.Fact, outcome string) {
	w.write(Record{Kind: Closed, Fact: fact.Fact{Hash: f.Hash, Trace: f.Trace}, Outcome: outcome})
}

// TakeWrites returns records for the retry topic. The caller stores them in
// order, and takes no more until they are acknowledged.
func (w *Writer) TakeWrites() []Record {
	writes := w.outbox
	w.outbox = nil
	return writes
}

// Rebuilt reports whether the pending retries of earlier owners have been restored.
func (w *Writer) Rebuilt() bool { return w.rebuilt }

// Issued returns how many records this owner has made.
func (w *Writer) Issued() int64 { return w.issued }

// Confirmed returns how many of them have been read back.
func (w *Writer) Confirmed() int64 {
	if w.view.Fence.Owner != w.stamp {
		return 0
	}
	return w.view.Fence.Seq
}

// Full reports whether the lane must stop reading until Kafka has caught up.
func (w *Writer) Full() bool { return w.issued-w.Confirmed() >= maxUnconfirmed }

// Cut returns what to commit for the journal.
func (w *Writer) Cut() (int64, Fence) { return w.view.Cut() }

// Read takes the next record of the journal. At this owner's claim it passes
// each pending retry to restore: nothing that an earlier owner writes can count
// after that, so the view is final.
func (w *Writer) Read(s Stored, restore func(*Record)) error {
	w.view.Apply(s)
	switch {
	case w.view.Fence.Owner > w.stamp:
		return ErrSuperseded
	case !w.rebuilt && w.Confirmed() > 0:
		w.rebuilt = true
		byOffset := func(a, b Stored) int { return cmp.Compare(a.Offset, b.Offset) }
		for _, open := range slices.SortedFunc(maps.Values(w.view.Open), byOffset) {
			w.forget(open.Record.Fact.Hash)
			restore(open.Record)
		}
	case w.rebuilt && s.Record.Kind == Open:
		w.forget(s.Record.Fact.Hash)
	}
	return nil
}

// forget drops the view's copy of a record, which the table now holds.
func (w *Writer) forget(hash string) {
	if open, ok := w.view.Open[hash]; ok {
		open.Record = nil
		w.view.Open[hash] = open
	}
}

// Rewrite has reopen write each open record that is older than RewriteAfter again.
func (w *Writer) Rewrite(now time.Time, reopen func(hash string)) {
	if !w.rebuilt {
		return
	}
	var old []string
	for hash, open := range w.view.Open {
		if now.Sub(open.Written) >= RewriteAfter {
			old = append(old, hash)
		}
	}
	slices.Sort(old)
	for _, hash := range old {
		if w.Full() {
			return
		}
		reopen(hash)
		w.view.Open[hash] = Stored{Offset: w.view.Open[hash].Offset, Written: now}
	}
}
