// Package commit says which offsets a lane may commit: the end of the longest
// prefix of its merged order that needs nothing more from the event topics. It
// has no sockets, goroutines or clock, and is not safe for concurrent use.
package commit

import "slices"

// segmentSize is the most records between two points that can be committed.
const segmentSize = 256

// segment is a run of a lane's merged order.
type segment struct {
	size  int
	holds int
	end   []Position // each partition's position after the run
}

// Hold keeps the commit behind a record until it is released. The zero Hold
// holds nothing.
type Hold struct{ segment *segment }

// Release lets the commit pass. It may be called again.
func (h *Hold) Release() {
	if h.segment != nil {
		h.segment.holds--
		h.segment = nil
	}
}

// Tracker follows one lane.
type Tracker struct {
	merged  func() []Position
	ended   []*segment
	current *segment
	// candidate is a prefix with no holds. It becomes safe once the journal is
	// confirmed up to candidateSeq, which covers whatever released them.
	candidate    []Position
	candidateSeq int64
	safe         []Position
}

// NewTracker starts at the present result of merged, which gives each
// partition's position after the last record merged.
func NewTracker(merged func() []Position) *Tracker {
	return &Tracker{merged: merged, current: new(segment), safe: merged()}
}

// Hold returns a hold on the record being merged.
func (t *Tracker) Hold() Hold {
	t.current.holds++
	return Hold{t.current}
}

// Merged says that one more record has been merged.
func (t *Tracker) Merged() {
	if t.current.size++; t.current.size >= segmentSize {
		t.endSegment()
	}
}

func (t *Tracker) endSegment() {
	t.current.end = t.merged()
	t.ended = append(t.ended, t.current)
	t.current = new(segment)
}

// Safe returns the furthest positions that may be committed, given how many
// journal records have been issued and how many of them are confirmed.
func (t *Tracker) Safe(issued, confirmed int64) []Position {
	t.endSegment()
	t.joinReleased()
	t.confirmCandidate(confirmed)
	if t.candidate == nil && t.ended[0].holds == 0 {
		t.candidate, t.candidateSeq = t.ended[0].end, issued
		t.ended = slices.Delete(t.ended, 0, 1)
		t.confirmCandidate(confirmed)
	}
	return t.safe
}

// joinReleased keeps only the last of each run of segments with no holds, which
// bounds the list while its head is held.
func (t *Tracker) joinReleased() {
	kept := t.ended[:0]
	for i, s := range t.ended {
		if s.holds > 0 || i == len(t.ended)-1 || t.ended[i+1].holds > 0 {
			kept = append(kept, s)
		}
	}
	clear(t.ended[len(kept):])
	t.ended = kept
}

func (t *Tracker) confirmCandidate(confirmed int64) {
	if t.candidate != nil && confirmed >= t.candidateSeq {
		t.safe, t.candidate = t.candidate, nil
	}
}
