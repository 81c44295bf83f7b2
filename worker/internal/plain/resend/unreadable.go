package resend

import (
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

func describe(d *deadletter.Letter) string {
	return fmt.Sprintf("at offset %d of %s (%s)", d.Fact.Offset, d.Fact.Partition, d.Detail)
}

// addUnreadable takes a record that may be a removal. A history of given facts
// notes those that the record names, by address or by account.
func (h *History) addUnreadable(d *deadletter.Letter) {
	if d.Fact.Latest() < h.since {
		return
	}
	if h.unreadable.Count++; h.unreadable.Count == 1 {
		h.unreadable.First = describe(d)
	}
	if h.only == nil {
		return
	}
	for name := range d.Names(h.stream.Scheme) {
		for _, named := range []string{name, h.hashOfAccount[name]} {
			if published, given := h.only[named]; given && published <= d.Fact.Published {
				h.named[named] = describe(d)
			}
		}
	}
}

// Unreadable returns an *UnreadableError if any later record may be a removal
// and cannot be read.
func (h *History) Unreadable() error {
	if h == nil || h.unreadable.Count == 0 {
		return nil
	}
	return new(h.unreadable)
}
