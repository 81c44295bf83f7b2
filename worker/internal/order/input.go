package order

import (
	"connectsync/worker/event"
	"connectsync/worker/internal/commit"
	"connectsync/worker/internal/read"
)

// lowWater is the buffered weight under which a partition is fetched again.
const lowWater = 512

// weight is the memory that an item holds, in ordinary items.
func weight(it *read.Item) int {
	if it.Letter != nil {
		return it.Letter.Size() / 256
	}
	return 1
}

// Input buffers one partition of a lane.
type Input struct {
	chunks []read.Chunk
	taken  int // items of the first chunk that have been merged
	weight int
	merged commit.Position // after the last record merged
	// unread says that records may exist beyond the buffer, which the lane's
	// other partitions must not overtake.
	unread bool

	kinds        [2]bool // the operations seen here
	newest       int64   // when the last buffered record was published
	blockedSince int64
}

// Feed adds a fetch's result, and takes its items for its own.
func (in *Input) Feed(chunk read.Chunk) {
	for i := range chunk.Items {
		it := &chunk.Items[i]
		in.weight += weight(it)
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
	in.blockedSince = chunk.BlockedSince
	// While a full buffer is not fetched, nothing is known of what arrives.
	in.unread = chunk.More || !in.NeedsFetch()
}

// NeedsFetch reports whether the partition should be fetched.
func (in *Input) NeedsFetch() bool { return in.weight < lowWater }

// Unread reports whether the lane may be waiting for this partition, so that a
// fetch should answer at once rather than wait for new records.
func (in *Input) Unread() bool { return in.unread }

func (in *Input) head() *read.Item {
	if len(in.chunks) == 0 {
		return nil
	}
	return &in.chunks[0].Items[in.taken]
}

func (in *Input) pop() {
	chunk := &in.chunks[0]
	it := in.head()
	in.weight -= weight(it)
	if !it.Past {
		in.merged = commit.Position{Offset: it.Offset + 1, Log: chunk.Log}
	}
	if in.taken++; in.taken == len(chunk.Items) {
		in.merged, in.taken = chunk.Next, 0
		chunk.Release()
		in.chunks[0] = read.Chunk{}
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
			}
		}
		first = 0
	}
	for op, seen := range in.kinds {
		if in.blockedSince != 0 {
			note(event.Op(op), in.blockedSince) // anything may wait behind an open transaction
		}
		if seen && in.unread && len(in.chunks) > 0 && in.newest != 0 {
			note(event.Op(op), in.newest)
		}
	}
}
