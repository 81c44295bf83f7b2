package command

import (
	"cmp"
	"fmt"

	"connectsync/worker/internal/delivery/deadletter"
)

// UnreadableError says that later events which may be removals cannot be read.
type UnreadableError struct {
	Count int
	// First says where the first is, and why it cannot be read.
	First string
}

func (e *UnreadableError) Error() string {
	return fmt.Sprintf("%d later events may be removals but cannot be read under these settings, "+
		"so someone who has left could be registered again; the first is %s", e.Count, e.First)
}

// Unreadable counts the records that may be removals, but cannot be read.
type Unreadable struct {
	// Since is the time before which they do not matter, in Unix nanoseconds.
	Since int64
	found UnreadableError
}

// Add takes such a record, and says where and what it is, unless it is too old to matter.
func (u *Unreadable) Add(d *deadletter.Letter) (description string) {
	if d.Fact.Latest() < u.Since {
		return ""
	}
	description = fmt.Sprintf("at offset %d of %s (%s)", d.Fact.Offset, d.Fact.Partition, d.Detail)
	u.found = UnreadableError{u.found.Count + 1, cmp.Or(u.found.First, description)}
	return description
}

// Err returns an *UnreadableError if there are any.
func (u *Unreadable) Err() error {
	if u.found.Count == 0 {
		return nil
	}
	return new(u.found)
}
