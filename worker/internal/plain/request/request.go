// Package request is how a command without the directory tells a lane's owner of a
// removal. A directory that is turned on adopts those that are left.
package request

import (
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline"
)

// New returns the record by which a command tells a lane's owner that it
// has removed an address as of a time, while the lane may still send the signup
// at this partition and offset.
//
// It is a marker, because a command has no stamp, and so that a release that
// knows no requests passes over it.
func New(hash string, asOf int64, signup fact.Partition, offset int64) journal.Record {
	return journal.Record{Kind: journal.Marker, Fact: fact.Fact{
		Rank: fact.Rank{Partition: signup, Time: asOf, Op: event.Unregister}, Offset: offset, Published: asOf, Hash: hash,
	}}
}

// Request is a command's removal, as its lane's owner holds it.
type Request struct {
	// Removal has the request's own place in the journal for its source.
	Removal fact.Fact

	signup       fact.Partition
	signupOffset int64
	fence        journal.Fence // when it was read
	handledAt    int64         // the records issued when its removal was finished or journalled; 0 until then
}

// Queue keeps each of a lane's requests until its removal is safe and its signup
// cannot be read again. Until then the journal is not committed past it.
type Queue struct {
	lane   *pipeline.Lane
	queue  []*Request
	taken  int
	latest map[string]*Request // by hash
}

// NewQueue returns a lane's queue.
func NewQueue(l *pipeline.Lane) *Queue { return &Queue{lane: l, latest: map[string]*Request{}} }

// Read takes the journal's next record, before the journal does.
func (q *Queue) Read(s journal.Stored) {
	if !s.Record.IsRequest() {
		return
	}
	f := &s.Record.Fact
	r := &Request{Removal: *f, signup: f.Partition, signupOffset: f.Offset, fence: q.lane.Journal.Fence()}
	r.Removal.Partition, r.Removal.Offset = q.lane.Journal.Partition, s.Offset
	if known := q.latest[f.Hash]; known != nil {
		r.Removal.Time = max(r.Removal.Time, known.Removal.Time)
	}
	q.queue, q.latest[f.Hash] = append(q.queue, r), r
}

// Take returns the next removal that is still to be sent, or nil. handled says that
// it is finished, or pending in the journal.
func (q *Queue) Take() (removal *fact.Fact, handled func()) {
	if q.taken == len(q.queue) {
		return nil, nil
	}
	r := q.queue[q.taken]
	q.taken++
	return &r.Removal, func() { r.handledAt = q.lane.Journal.Issued() }
}

// Requested returns the removal that a command has made of hash, or nil.
func (q *Queue) Requested(hash string) *fact.Fact {
	if r := q.latest[hash]; r != nil {
		return &r.Removal
	}
	return nil
}

// HoldBack keeps a cut before the first request that is still needed, and drops those before it.
func (q *Queue) HoldBack(cut *pipeline.Cut) {
	for ; len(q.queue) > 0; q.queue, q.taken = q.queue[1:], q.taken-1 {
		r := q.queue[0]
		i := slices.Index(q.lane.Partitions, r.signup)
		passed := i < 0 || cut.Events[i].Offset > r.signupOffset
		if r.handledAt == 0 || q.lane.Journal.Confirmed() < r.handledAt || !passed {
			if r.Removal.Offset < cut.Journal.Offset {
				cut.Journal.Offset, cut.Journal.Fence = r.Removal.Offset, r.fence
			}
			return
		}
		q.queue[0] = nil
		if q.latest[r.Removal.Hash] == r {
			delete(q.latest, r.Removal.Hash)
		}
	}
}
