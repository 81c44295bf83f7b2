package kafkaio

import "connectsync/worker/internal/core/fact"

// Gap is a position that is not in its log, which holds Start up to End.
type Gap struct {
	Partition          fact.Partition
	Offset, Start, End int64
	// Replaced says that the log no longer holds what was read before Offset,
	// however long it is now: it was made anew, or truncated and written again.
	Replaced bool
}

// Truncated reports whether the position belongs to another log than the
// present one. Otherwise retention has removed the records at it.
func (g Gap) Truncated() bool { return g.Replaced || g.Offset > g.End }

// Lost returns how many records are known to be lost, and at least 1. Nothing
// tells how many a replaced log still held.
func (g Gap) Lost() int64 {
	if g.Truncated() {
		return max(1, g.Offset-g.End)
	}
	return max(1, g.Start-g.Offset)
}

// resume is the one policy for an offset that is not in its log: report it, and
// go on from the log's start. Reading a record twice is harmless, while the
// log's end could pass over a removal.
func resume(at Gap, report func(Gap)) int64 {
	if at.Start <= at.Offset && !at.Truncated() {
		return at.Offset
	}
	if report != nil {
		report(at)
	}
	return at.Start
}
