package replica

import (
	"fmt"
	"time"

	"connectsync/worker/internal/directory/format"
)

// Entry is a record and its place in the topic. One that cannot be read has only its key.
type Entry struct {
	format.Record
	Offset  int64
	Written time.Time
	// Was, if the reader knows it, is how the record's address stood before.
	Was *format.Summary
}

// Fence tells the records that count from those that were written too late.
type Fence struct {
	// Marker is the offset of the latest owner's marker.
	Marker int64
	// Last is the stamp of the latest record that counted, and LastOffset its offset.
	Last       format.Stamp
	LastOffset int64
}

// ErrOtherTopic says that the topic is not the one that was read so far.
var ErrOtherTopic = fmt.Errorf("%w: it is a copy of another topic, or of one that was since truncated or made anew", ErrUnusable)

// Empty reports whether no record has counted yet.
func (f *Fence) Empty() bool { return f.Last.Seq == 0 }

// Admit takes the topic's next record, and reports whether it counts.
func (f *Fence) Admit(e *Entry) (bool, error) {
	switch {
	case e.Key[0] == format.KindMarker:
		f.Marker = e.Offset
	case e.Seq == 0 || e.Owner+e.Seq > e.Offset: // its marker was in a topic that has since been made anew
	case e.Owner < f.Marker: // a former owner's late write
	case e.Directory != f.Last.Directory && !f.Empty():
		return false, ErrOtherTopic
	case e.Owner == f.Last.Owner && e.Seq <= f.Last.Seq: // a second copy
	default:
		f.Marker, f.Last, f.LastOffset = e.Owner, e.Stamp, e.Offset
		return true, nil
	}
	return false, nil
}

// Continues returns an error unless the topic is the one that was read so far.
// first is its first stamped record from LastOffset on, or nil.
func (f *Fence) Continues(first *Entry) error {
	if first == nil || first.Directory != f.Last.Directory || first.Offset == f.LastOffset && first.Stamp != f.Last {
		return ErrOtherTopic
	}
	return nil
}
