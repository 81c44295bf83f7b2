package replica

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"connectsync/worker/internal/directory/format"
)

// Entry is a record and its place in the topic. One that cannot be read has only its key.
type Entry struct {
	format.Record
	Offset  int64
	Written time.Time
	// Was is the body that the record's address had before, if WasKnown.
	Was      []byte
	WasKnown bool
}

// Fence tells the records that count from those that were written too late, or twice.
//
// In the topic that they were written to, a stamp is the offset of its writer's marker.
// A copy has other offsets, lacks the gaps of compaction, and may repeat runs of
// records, so there only the order of the stamps and markers can tell.
type Fence struct {
	// Copied is set from the start by a reader that has met ErrCopied.
	Copied bool
	// Marker is the offset of the latest marker, and NextOwner the stamp for its writer.
	Marker, NextOwner int64
	// Unbroken is the first offset after that marker at which no record has been read.
	Unbroken int64
	// Last is the stamp of the latest record that counted, and LastOffset its offset.
	Last       format.Stamp
	LastOffset int64
	HasHead    bool

	// Markers has the latest few. The last Fresh of them came after Last's owner began.
	Markers []Marker
	Fresh   int
	// Passed is the latest record since Last that was later, but did not count.
	// PassedHeads counts the heads among those of its owner.
	Passed      format.Stamp
	PassedHeads int
}

// Marker is a marker's key and offset.
type Marker struct {
	Key    []byte
	Offset int64
}

// maxMarkers is how many markers are remembered.
const maxMarkers = 32

var (
	// ErrOtherTopic says that the topic is not the one that was read so far.
	ErrOtherTopic = fmt.Errorf("%w: it is a copy of another topic, or of one that was since truncated or made anew", ErrUnusable)
	// ErrCopied says that the topic must be read again from its start, with Copied set.
	ErrCopied = fmt.Errorf("%w: the topic has turned out to be a copy", ErrUnusable)
	// ErrBadCopy says that the topic is a copy that cannot be read safely.
	ErrBadCopy = errors.New("the directory's topic is an unsound copy")
)

// Empty reports whether no record has counted yet.
func (f *Fence) Empty() bool { return f.Last.Seq == 0 }

// Admit takes the topic's next record, and reports whether it counts.
func (f *Fence) Admit(e *Entry) (counts bool, err error) {
	if e.Offset == f.Unbroken {
		f.Unbroken++
	}
	switch {
	case e.Key[0] == format.KindMarker:
		return false, f.mark(e)
	case e.Seq == 0:
		return false, nil
	case f.Copied && f.Last.Seq == 1 && f.LastOffset < maxMarkers:
		counts, err = f.judgeByOrder(e) // the first workers each propose an ID, and the late one may be counted
	case e.Directory != f.Last.Directory && !f.Empty():
		if e.foreign() || e.Owner < f.Marker {
			return false, nil // its writer's topic has been made anew
		}
		return false, ErrOtherTopic
	case f.Copied:
		counts, err = f.judgeByOrder(e)
	default:
		counts, err = f.judgeByOffset(e)
	}
	if counts {
		f.Fresh = 0
		f.HasHead = f.HasHead || string(e.Key) == format.HeadKey
		f.Last, f.LastOffset, f.Passed = e.Stamp, e.Offset, format.Stamp{}
	}
	return counts, err
}

// foreign reports whether the record cannot follow its marker in this log.
func (e *Entry) foreign() bool { return e.Owner+e.Seq > e.Offset }

func later(a, b format.Stamp) bool { return a.Owner > b.Owner || a.Owner == b.Owner && a.Seq > b.Seq }

func (f *Fence) judgeByOffset(e *Entry) (bool, error) {
	switch {
	case !later(e.Stamp, f.Last) || len(f.Markers) == 0:
		return false, nil
	case e.foreign():
		// If the log was cut under its writer, it is part of one unbroken write. The
		// cut can fall just after the late write of the owner before.
		afterLateWrite := e.Owner == f.Marker && e.Owner != f.Passed.Owner && f.Passed.Owner == f.Last.Owner
		broken := f.Passed.Seq > 0 && !afterLateWrite && (e.Owner != f.Passed.Owner || e.Seq > f.Passed.Seq+1)
		if f.passOver(e) || broken || !f.HasHead {
			return false, ErrCopied
		}
		return false, nil
	case e.Owner == f.Marker && string(e.Key) == format.HeadKey && format.SaysCopied(e.Body):
		return false, ErrCopied // compaction has removed what showed it
	case e.Owner == f.Marker:
		return true, nil
	}
	marked := e.Owner == f.Last.Owner || slices.ContainsFunc(f.Markers, func(m Marker) bool { return m.Offset == e.Owner })
	if f.passOver(e) || !marked {
		return false, ErrCopied
	}
	return false, nil // a former owner's late write
}

// judgeByOrder cannot fence an owner none of whose records has counted yet, so an
// owner's first write is only a head.
func (f *Fence) judgeByOrder(e *Entry) (bool, error) {
	// A former owner's stamp can equal the marker's offset too, but the marker's writer
	// begins at 1, unless compaction has left a gap.
	mayBeFirst := e.Seq == 1 || e.Offset > f.Unbroken && e.Owner != f.Last.Owner
	switch {
	case e.Owner == f.Marker && f.Fresh > 0 && mayBeFirst:
		return true, nil // whatever its reader made of the stamps before
	case !later(e.Stamp, f.Last):
		return false, nil
	case e.Seq == 1 && f.Fresh == 0 && f.Last.Seq > 1:
		return false, nil // a late first write, as a replaced owner never begins a second
	case e.Owner != f.Last.Owner || f.Fresh == 0 || f.Empty():
		return true, nil
	case f.passOver(e):
		return false, fmt.Errorf("%w: at offset %d a worker goes on writing after another has replaced it", ErrBadCopy, e.Offset)
	}
	return false, nil
}

func (f *Fence) mark(e *Entry) error {
	stamp := e.Offset + max(0, f.Last.Owner-f.LastOffset)
	if f.Copied && len(f.Markers) > 0 {
		stamp = max(stamp, f.NextOwner+1) // also above that of an owner whose first write is still on its way
	}
	f.Marker, f.NextOwner, f.Unbroken = e.Offset, stamp, e.Offset+1
	i := slices.IndexFunc(f.Markers, func(m Marker) bool { return slices.Equal(m.Key, e.Key) })
	switch {
	case f.Copied && i >= 0: // a repeat, which must not crowd the others out
	case i < 0 || i >= len(f.Markers)-f.Fresh:
		f.Markers = append(f.Markers[max(0, len(f.Markers)+1-maxMarkers):], Marker{slices.Clone(e.Key), e.Offset})
		f.Fresh = min(f.Fresh+1, len(f.Markers))
	default:
		return ErrCopied // it may start a repeated run, and must then fence nobody
	}
	return nil
}

// passOver takes a record that is later than Last, but does not count. It reports
// whether that is a misreading: a replaced owner has one write under way, with up to two heads.
func (f *Fence) passOver(e *Entry) bool {
	if e.Owner != f.Passed.Owner || f.Passed.Seq == 0 {
		f.PassedHeads = 0
	} else if e.Seq <= f.Passed.Seq {
		return false
	}
	if string(e.Key) == format.HeadKey {
		f.PassedHeads++
	}
	f.Passed = e.Stamp
	return f.PassedHeads > 2
}

// Continues returns an error unless the topic is the one that was read so far.
// first is its first stamped record from LastOffset on, or nil.
func (f *Fence) Continues(first *Entry) error {
	if first == nil || first.Directory != f.Last.Directory || first.Offset == f.LastOffset && first.Stamp != f.Last {
		return ErrOtherTopic
	}
	return nil
}
