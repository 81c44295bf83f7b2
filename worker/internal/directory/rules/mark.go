package rules

import (
	"cmp"
	"slices"

	"connectsync/worker/internal/core/fact"
)

// Log is a sequence of updates: an event partition, or the commands' requests,
// for which it is zero.
type Log struct {
	Partition fact.Partition
	// Epoch counts how often the partition was truncated or made anew, after
	// which its offsets say nothing about the earlier ones.
	Epoch int
	// ByTime sets apart those of the partition's events that their own times put in order.
	ByTime bool
}

// samePartition reports whether the two logs' offsets can be compared.
func (l Log) samePartition(other Log) bool {
	return l.Partition == other.Partition && l.Epoch == other.Epoch
}

// Mark places an update among the others.
type Mark struct {
	Log    Log
	Offset int64
	Index  int   // among the updates of its record
	Time   int64 // Unix nanoseconds
}

// FromCommand reports whether a command made the update.
func (m Mark) FromCommand() bool { return m.Log == Log{} }

// compare is the rule that the newest wins. Within an event partition, log order
// decides. Otherwise time does, and 0 is a tie. Among requests, and in a log
// that is ByTime, time decides first and then log order.
func (m Mark) compare(other Mark) int {
	byTime := cmp.Compare(m.Time, other.Time)
	if m.Log != other.Log || (m.Log.ByTime || m.FromCommand()) && byTime != 0 {
		return byTime
	}
	return m.comparePlace(other)
}

func (m Mark) comparePlace(other Mark) int {
	return cmp.Or(cmp.Compare(m.Offset, other.Offset), cmp.Compare(m.Index, other.Index))
}

// inherit gives m the time of an earlier event of its partition, if that is later.
func (m *Mark) inherit(earlier Mark) {
	if m.Log == earlier.Log && m.compare(earlier) >= 0 {
		m.Time = max(m.Time, earlier.Time)
	}
}

// orLater returns m, with time t if that is later.
func (m Mark) orLater(t int64) Mark {
	m.Time = max(m.Time, t)
	return m
}

// Statement is what one update said about a field. An empty value is a removal:
// the account is inactive, or holds no address.
type Statement struct {
	Mark
	Value string
}

// Field holds the newest statement about one field of an account. It also holds
// those of other logs that tie with it, as a later event of the winner's own log
// can have the same time and yet lose to them.
type Field []Statement

func (f *Field) state(s Statement) {
	switch i := slices.IndexFunc(*f, func(old Statement) bool { return old.Log == s.Log }); {
	case i < 0:
		*f = append(*f, s)
	case s.compare((*f)[i].Mark) > 0:
		s.inherit((*f)[i].Mark)
		(*f)[i] = s
	}
	newest := f.Newest().Time
	*f = slices.DeleteFunc(*f, func(s Statement) bool { return s.Time < newest })
}

// restate is state for a field of which the same event can say something else, once a setting has changed.
func (f *Field) restate(s Statement) {
	if same := slices.IndexFunc(*f, func(old Statement) bool { return old.Log == s.Log && old.compare(s.Mark) == 0 }); same >= 0 {
		(*f)[same].Value = s.Value
	}
	f.state(s)
}

// Newest returns the statement that holds, or the zero one if there is none.
func (f Field) Newest() Statement {
	switch len(f) {
	case 0:
		return Statement{}
	case 1:
		return f[0]
	}
	return slices.MaxFunc(f, func(a, b Statement) int {
		return cmp.Or(cmp.Compare(a.Time, b.Time), compareBools(a.Value == "", b.Value == ""),
			a.Log.Partition.Compare(b.Log.Partition), cmp.Compare(a.Log.Epoch, b.Log.Epoch))
	})
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
