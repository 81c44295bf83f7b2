package read

import (
	"sync"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/pipeline/commit"
)

// Item is one thing that a record asks for. A change of address makes two,
// which share an offset.
type Item struct {
	fact.Fact
	// Letter is set for an unreadable record.
	Letter *deadletter.Letter
	// Update is set by Updates. Fact then says only where and when it is, and of which kind.
	Update *Update
	// Reread marks a record before the committed offset. It only refreshes what the mode remembers.
	Reread bool
}

// Chunk is the result of one fetch.
type Chunk struct {
	Items []Item
	// Log identifies the log that they were read in.
	Log string
	// Next is the position to commit once Items are done with. It covers records
	// that need no handling: skipped types, markers and aborted transactions.
	Next commit.Position
	// Reached is where the reader stands, which is before Next while it reads past records.
	Reached int64
	// Epoch is the source's. Missed says that it has met a gap.
	Epoch  int
	Missed bool
	// More says that the partition has, or may have, further records now.
	More bool
	// BlockedSince is when the first record behind an open transaction was
	// published, in Unix nanoseconds, or 0 if none waits there.
	BlockedSince int64
}

// spareItems holds the slices of released chunks. Making them anew costs
// a backlog about a third more CPU.
var spareItems = sync.Pool{New: func() any { return new([]Item) }}

func (c *Chunk) add(it Item) {
	if c.Items == nil {
		c.Items = *spareItems.Get().(*[]Item)
	}
	c.Items = append(c.Items, it)
}

// Release lets the chunk's items be used again.
func (c *Chunk) Release() {
	if c.Items == nil {
		return
	}
	clear(c.Items)
	spareItems.Put(new(c.Items[:0]))
	c.Items = nil
}
