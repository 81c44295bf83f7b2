package kafkaio

import "connectsync/worker/internal/fact"

// Gap is a position that is not in its log, which holds Start up to End.
type Gap struct {
	Partition          fact.Partition
	Offset, Start, End int64
}

// Truncated reports whether the position is past the log's end. Otherwise
// retention has removed the records at it.
func (g Gap) Truncated() bool { return g.Offset > g.End }

// resume is the one policy for an offset that is out of range: report it, and
// go on from the log's start. Reading a record twice is harmless, while the
// log's end could pass over a removal.
func resume(at Gap, report func(Gap)) int64 {
	if at.Start <= at.Offset && at.Offset <= at.End {
		return at.Offset
	}
	if report != nil {
		report(at)
	}
	return at.Start
}
