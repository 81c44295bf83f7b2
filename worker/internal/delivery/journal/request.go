package journal

import (
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// NewRequest returns the record by which a command tells a lane's owner that it
// has removed an address as of a time, while the lane may still send the signup
// at this partition and offset.
//
// It is a marker, because a command has no stamp, and so that a release that
// knows no requests passes over it.
func NewRequest(hash string, asOf int64, signup fact.Partition, offset int64) Record {
	return Record{Kind: Marker, Fact: fact.Fact{
		Rank: fact.Rank{Partition: signup, Time: asOf, Op: event.Unregister}, Offset: offset, Published: asOf, Hash: hash,
	}}
}

// IsRequest reports whether r is a command's request.
func (r *Record) IsRequest() bool {
	return r.Kind == Marker && r.Fact.Hash != "" && r.Fact.Op == event.Unregister
}

// Request is a command's removal, as its lane's owner holds it.
type Request struct {
	// Removal has the request's own place in the journal for its source.
	Removal fact.Fact

	signup       fact.Partition
	signupOffset int64
	fence        Fence // when it was read
	handledAt    int64 // the records issued when its removal was finished or journalled; 0 until then
}

// Requests keeps each request until its removal is safe and its signup cannot
// be read again. Until then the journal is not committed past it.
type Requests struct {
	partition fact.Partition
	queue     []*Request
	taken     int
	latest    map[string]*Request // by hash
}

func (q *Requests) add(s Stored, fence Fence) {
	f := &s.Record.Fact
	r := &Request{Removal: *f, signup: f.Partition, signupOffset: f.Offset, fence: fence}
	r.Removal.Partition, r.Removal.Offset = q.partition, s.Offset
	if q.latest == nil {
		q.latest = map[string]*Request{}
	}
	if known := q.latest[f.Hash]; known != nil {
		r.Removal.Time = max(r.Removal.Time, known.Removal.Time)
	}
	q.queue, q.latest[f.Hash] = append(q.queue, r), r
}

// TakeRequest returns the next request whose removal is still to be sent, or nil.
func (q *Requests) TakeRequest() *Request {
	if q.taken == len(q.queue) {
		return nil
	}
	q.taken++
	return q.queue[q.taken-1]
}

// Requested returns the removal that a command has made of hash, or nil.
func (q *Requests) Requested(hash string) *fact.Fact {
	if r := q.latest[hash]; r != nil {
		return &r.Removal
	}
	return nil
}

// Handled says that a request's removal is finished, or pending in the journal.
func (w *Writer) Handled(r *Request) { r.handledAt = w.issued }

// firstNeeded drops the requests that are needed no longer, and returns the first of the rest.
func (q *Requests) firstNeeded(confirmed int64, passed func(fact.Partition, int64) bool) *Request {
	for ; len(q.queue) > 0; q.queue, q.taken = q.queue[1:], q.taken-1 {
		r := q.queue[0]
		if r.handledAt == 0 || confirmed < r.handledAt || !passed(r.signup, r.signupOffset) {
			return r
		}
		if q.queue[0] = nil; q.latest[r.Removal.Hash] == r {
			delete(q.latest, r.Removal.Hash)
		}
	}
	return nil
}
