package pipeline

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/record"
)

const (
	// maxUnconfirmed bounds the records that wait for Kafka. Past it, the lane stops reading.
	maxUnconfirmed = 20_000
	// RewriteAfter is the age at which an open record is written again, which
	// keeps it clear of retention and keeps rebuilds short.
	RewriteAfter = time.Hour
)

// ErrSuperseded says that a later owner has claimed the lane.
var ErrSuperseded = errors.New("a later owner has claimed the lane")

// journal is a lane's side of the retry topic. A write counts only once it has
// been read back: an acknowledgement cannot say whether it was fenced.
type journal struct {
	view    *record.View
	stamp   int64
	issued  int64
	outbox  []record.Retry
	rebuilt bool
}

func (j *journal) write(r record.Retry) {
	j.issued++
	r.Owner, r.Seq = j.stamp, j.issued
	j.outbox = append(j.outbox, r)
}

func (j *journal) open(e *Entry) {
	j.write(record.Retry{Kind: record.Open, Fact: e.Fact, Attempt: e.Attempts, Due: e.Due})
}

func (j *journal) close(e *Entry, how batch.Outcome) {
	r := record.Retry{Kind: record.Closed, Outcome: how.String()}
	if how.DeadLetter() {
		r.Outcome = "dead_lettered"
	}
	r.Fact.Hash, r.Fact.Trace = e.Hash, e.Trace
	j.write(r)
}

// TakeWrites returns records for the retry topic. The caller stores them in
// order, and takes no more until they are acknowledged.
func (j *journal) TakeWrites() []record.Retry {
	writes := j.outbox
	j.outbox = nil
	return writes
}

// Rebuilt reports whether the lane's table has been restored.
func (j *journal) Rebuilt() bool { return j.rebuilt }

// Issued returns how many records this owner has made.
func (j *journal) Issued() int64 { return j.issued }

// Confirmed returns how many of them have been read back.
func (j *journal) Confirmed() int64 {
	if j.view.Fence.Owner != j.stamp {
		return 0
	}
	return j.view.Fence.Seq
}

func (j *journal) unconfirmed() int64 { return j.issued - j.Confirmed() }

// Read takes the next record of the retry partition.
func (l *Lane) Read(offset int64, written time.Time, r *record.Retry, now time.Time) error {
	l.view.Apply(offset, written, r)
	switch {
	case l.view.Fence.Owner > l.stamp:
		return ErrSuperseded
	case !l.rebuilt && l.Confirmed() > 0:
		l.rebuild(now)
	case l.rebuilt && r.Kind == record.Open:
		l.forget(r.Fact.Hash)
	}
	return nil
}

// rebuild restores the table. Nothing that an earlier owner writes can count
// after the claim, so the view is final.
func (l *Lane) rebuild(now time.Time) {
	l.rebuilt = true
	latest := now.Add(l.core.cfg.RetryMax)
	byOffset := func(a, b record.OpenRecord) int { return cmp.Compare(a.Offset, b.Offset) }
	for _, open := range slices.SortedFunc(maps.Values(l.view.Open), byOffset) {
		e := &Entry{Fact: open.Retry.Fact, Tag: Tag{lane: l}, Attempts: open.Retry.Attempt, Due: open.Retry.Due}
		if e.Due.After(latest) {
			e.Due = latest
		}
		l.forget(e.Hash)
		l.core.table.Restore(e)
	}
}

// forget drops the view's copy of a record, which the table now holds.
func (l *Lane) forget(hash string) {
	if open, ok := l.view.Open[hash]; ok {
		open.Retry = nil
		l.view.Open[hash] = open
	}
}

// Rewrite writes the open records older than RewriteAfter again.
func (l *Lane) Rewrite(now time.Time) {
	if !l.rebuilt {
		return
	}
	var old []string
	for hash, open := range l.view.Open {
		if now.Sub(open.Written) >= RewriteAfter {
			old = append(old, hash)
		}
	}
	slices.Sort(old)
	for _, hash := range old {
		if e := l.core.table.Get(hash); e != nil && e.Pending() && e.Tag.lane == l && l.unconfirmed() < maxUnconfirmed {
			l.open(e)
			l.view.Open[hash] = record.OpenRecord{Offset: l.view.Open[hash].Offset, Written: now}
		}
	}
}
