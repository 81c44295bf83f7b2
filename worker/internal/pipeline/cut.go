package pipeline

import (
	"slices"

	"connectsync/worker/internal/record"
)

// segmentSize is the most records between two points that can be committed.
const segmentSize = 256

// segment is a run of a lane's merged order.
type segment struct {
	size      int
	unsettled int
	end       []int64 // each partition's offset after the run
}

// progress tracks which prefix of the merged order is settled.
type progress struct {
	ended   []*segment
	current *segment
	// candidate is a settled prefix. It becomes safe once the journal is
	// confirmed up to candidateSeq, which covers what settled it.
	candidate    []int64
	candidateSeq int64
	safe         []int64
}

// Cut is what a lane may commit. It must be committed whole, in one request:
// a part of it could replay a signup without the deactivation that followed.
type Cut struct {
	Events  []int64 // in the order of the lane's inputs
	Journal int64
	Fence   record.Fence
}

// Equal reports whether the two cuts are the same.
func (c Cut) Equal(other Cut) bool {
	return c.Journal == other.Journal && c.Fence == other.Fence && slices.Equal(c.Events, other.Events)
}

func (l *Lane) merged() []int64 {
	offsets := make([]int64, len(l.inputs))
	for i, in := range l.inputs {
		offsets[i] = in.merged
	}
	return offsets
}

func (l *Lane) endSegment() {
	l.current.end = l.merged()
	l.ended = append(l.ended, l.current)
	l.current = new(segment)
}

// Cut returns the furthest cut that is safe, once the lane is rebuilt.
func (l *Lane) Cut() (Cut, bool) {
	if !l.rebuilt {
		return Cut{}, false
	}
	l.endSegment()
	l.joinSettled()
	l.confirmCandidate()
	if l.candidate == nil && l.ended[0].unsettled == 0 {
		l.candidate, l.candidateSeq = l.ended[0].end, l.issued
		l.ended = slices.Delete(l.ended, 0, 1)
		l.confirmCandidate()
	}
	cut := Cut{Events: l.safe}
	cut.Journal, cut.Fence = l.view.Cut()
	return cut, true
}

// joinSettled keeps only the last of each run of settled segments, which bounds
// the list while its head is held.
func (l *Lane) joinSettled() {
	kept := l.ended[:0]
	for i, s := range l.ended {
		if s.unsettled > 0 || i == len(l.ended)-1 || l.ended[i+1].unsettled > 0 {
			kept = append(kept, s)
		}
	}
	clear(l.ended[len(kept):])
	l.ended = kept
}

func (l *Lane) confirmCandidate() {
	if l.candidate != nil && l.Confirmed() >= l.candidateSeq {
		l.safe, l.candidate = l.candidate, nil
	}
}
