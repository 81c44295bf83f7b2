package pipeline

import (
	"sync"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/record"
)

// Item is a record of an event topic that needs handling.
type Item struct {
	fact.Fact
	// Previous is the hash of an address that the user has given up.
	Previous string
	// Letter is set for an unreadable record.
	Letter *record.DeadLetter
	// Past marks a record before the committed offset. It only refreshes the
	// memory of recent events.
	Past bool
}

// weight is the memory that an item holds, in ordinary items.
func (it *Item) weight() int {
	if it.Letter != nil {
		return letterBytes(it.Letter) / 256
	}
	return 1
}

// Chunk is the result of one fetch.
type Chunk struct {
	Items []Item
	// Next is the offset to commit once Items are settled. It covers records
	// that need no handling: skipped types, markers and aborted transactions.
	Next int64
	// More says that the partition has, or may have, further records now.
	More bool
}

// spareItems holds the slices of merged chunks. Making them anew would be two
// fifths of all that the worker allocates.
var spareItems = sync.Pool{New: func() any { return new([]Item) }}

// NewItems returns an empty slice for a chunk's items.
func NewItems() []Item { return *spareItems.Get().(*[]Item) }

func recycle(items []Item) {
	clear(items)
	spareItems.Put(new(items[:0]))
}

// lowWater is the buffered weight under which a partition is fetched again.
const lowWater = 512

// Input buffers one partition of a lane.
type Input struct {
	chunks []Chunk
	taken  int // items of the first chunk that have been merged
	weight int
	merged int64 // the offset after the last record merged
	// unread says that records may exist beyond the buffer, which the lane's
	// other partitions must not overtake.
	unread bool

	kinds  [2]bool // the operations seen here
	newest int64   // when the last buffered record was published
}

// Feed adds a fetch's result, and takes its items for its own.
func (in *Input) Feed(chunk Chunk) {
	for i := range chunk.Items {
		it := &chunk.Items[i]
		in.weight += it.weight()
		if it.Letter == nil {
			in.kinds[it.Op] = true
		}
		if !it.Past {
			in.newest = it.Published
		}
	}
	if len(chunk.Items) > 0 {
		in.chunks = append(in.chunks, chunk)
	} else if len(in.chunks) > 0 {
		in.chunks[len(in.chunks)-1].Next = chunk.Next
	} else {
		in.merged = chunk.Next
	}
	// While a full buffer is not fetched, nothing is known of what arrives.
	in.unread = chunk.More || !in.NeedsFetch()
}

// NeedsFetch reports whether the partition should be fetched.
func (in *Input) NeedsFetch() bool { return in.weight < lowWater }

// Unread reports whether the lane may be waiting for this partition, so that a
// fetch should answer at once rather than wait for new records.
func (in *Input) Unread() bool { return in.unread }

func (in *Input) head() *Item {
	if len(in.chunks) == 0 {
		return nil
	}
	return &in.chunks[0].Items[in.taken]
}

func (in *Input) pop() {
	chunk := &in.chunks[0]
	it := in.head()
	in.weight -= it.weight()
	if !it.Past {
		in.merged = it.Offset + 1
	}
	if in.taken++; in.taken == len(chunk.Items) {
		in.merged, in.taken = chunk.Next, 0
		recycle(chunk.Items)
		in.chunks[0] = Chunk{}
		in.chunks = in.chunks[1:]
	}
}

// undelivered notes the buffered events. Records not yet fetched are taken to
// be as old as the last one fetched, and of any kind seen in this partition.
func (in *Input) undelivered(note func(op event.Op, published int64)) {
	first := in.taken
	for _, chunk := range in.chunks {
		for i := first; i < len(chunk.Items); i++ {
			if it := &chunk.Items[i]; it.Letter == nil && !it.Past {
				note(it.Op, it.Published)
				if it.Previous != "" {
					note(event.Unregister, it.Published)
				}
			}
		}
		first = 0
	}
	for op, seen := range in.kinds {
		if seen && in.unread && len(in.chunks) > 0 && in.newest != 0 {
			note(event.Op(op), in.newest)
		}
	}
}
