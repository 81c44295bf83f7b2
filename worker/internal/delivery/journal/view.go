package journal

import (
	"hash/maphash"
	"time"

	"connectsync/worker/event"
)

// Stored is a record and its place in the journal.
type Stored struct {
	Offset  int64
	Written time.Time
	Record  *Record
}

// View is the pending table that a journal describes, up to where it has been
// read. It keeps only where each pending hash's record is, as a journal can
// hold more retries than a worker may.
type View struct {
	Next int64 // the offset to read next

	fence Fence
	open  map[fingerprint]openRecord
	// drainedAt is the committed cut's, until a later record counts.
	drainedAt int64
}

// openRecord is the latest record of a pending hash. Times are Unix seconds.
type openRecord struct {
	offset             int64
	written, published uint32
	op                 event.Op
}

// fingerprint stands for a hash in a fifth of the memory.
type fingerprint [2]uint64

var seeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func fingerprintOf(hash string) fingerprint {
	return fingerprint{maphash.String(seeds[0], hash), maphash.String(seeds[1], hash)}
}

// NewView starts a view at a committed cut.
func NewView(cut Cut) *View {
	return &View{Next: cut.Offset, fence: cut.Fence, open: map[fingerprint]openRecord{}, drainedAt: cut.DrainedAt}
}

// Apply takes the next record of the journal.
func (v *View) Apply(s Stored) {
	r := s.Record
	v.Next = s.Offset + 1
	switch {
	case r.Kind == Marker:
		return
	case r.Owner >= s.Offset:
		return // its marker was in a topic that has since been made anew
	case r.Owner < v.fence.Owner:
		return // a former owner's late write
	case r.Owner == v.fence.Owner && r.Seq <= v.fence.Seq:
		return // a second copy: an owner writes on only once a write is acknowledged
	}
	v.fence = Fence{r.Owner, r.Seq}
	if s.Offset >= v.drainedAt {
		v.drainedAt = 0
	}
	switch r.Kind {
	case Open:
		v.open[fingerprintOf(r.Fact.Key())] = openRecord{s.Offset, uint32(s.Written.Unix()), uint32(r.Fact.Published / 1e9), r.Fact.Op}
	case Closed:
		delete(v.open, fingerprintOf(r.Fact.Key()))
	}
}

// isLatest reports whether s is the record of a pending hash.
func (v *View) isLatest(s Stored) bool {
	open, pending := v.open[fingerprintOf(s.Record.Fact.Key())]
	return pending && open.offset == s.Offset
}

// Cut returns where a rebuild can start. A cut at an open record needs no
// fence, as that record sets it again.
func (v *View) Cut() Cut {
	if len(v.open) == 0 {
		return Cut{Offset: v.Next, Fence: v.fence}
	}
	cut := v.Next
	for _, open := range v.open {
		cut = min(cut, open.offset)
	}
	return Cut{Offset: cut}
}
