package order

import (
	"connectsync/worker/event"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/read"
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

// Progress is how far a partition has been merged, past records included.
type Progress struct {
	commit.Position
	Epoch int
}

// Input buffers one partition of a lane.
type Input struct {
	chunks   []read.Chunk
	taken    int // items of the first chunk that have been merged
	weight   int
	merged   commit.Position // after the last record merged
	progress Progress
	// unread says that records may exist beyond the buffer, which the lane's
	// other partitions must not overtake.
	unread bool

	kinds        [2]bool // the operations seen here
	newest       int64   // when the last buffered record was published
	blockedSince int64
	fed, missed  bool
}

// Feed adds a fetch's result, and takes its items for its own.
func (in *Input) Feed(chunk read.Chunk) {
	for i := range chunk.Items {
		it := &chunk.Items[i]
		in.weight += weight(it)
		if it.Letter == nil {
			in.kinds[it.Op] = true
		}
		if !it.Reread {
			in.newest = it.Published
		}
	}
	if len(chunk.Items) > 0 {
		in.chunks = append(in.chunks, chunk)
	} else if len(in.chunks) > 0 {
		last := &in.chunks[len(in.chunks)-1]
		last.Next, last.Reached, last.Epoch = chunk.Next, chunk.Reached, chunk.Epoch
	} else {
		in.finish(&chunk)
	}
	in.missed = in.missed || chunk.Missed
	in.blockedSince = chunk.BlockedSince
	// While a full buffer is not fetched, nothing is known of what arrives.
	in.unread = chunk.More || !in.NeedsFetch()
}

func (in *Input) finish(chunk *read.Chunk) {
	in.merged, in.taken, in.fed = chunk.Next, 0, true
	in.progress = Progress{commit.Position{Offset: chunk.Reached, Log: chunk.Next.Log}, chunk.Epoch}
}

// Progress returns how far the partition has been merged, once any of it has.
func (in *Input) Progress() (Progress, bool) { return in.progress, in.fed }

// TakeMissed reports whether its reader has met a gap since this was last asked.
func (in *Input) TakeMissed() (missed bool) {
	missed, in.missed = in.missed, false
	return missed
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
	in.progress.Position, in.fed = commit.Position{Offset: it.Offset + 1, Log: chunk.Log}, true
	if !it.Reread {
		in.merged = in.progress.Position
	}
	if it.Update != nil {
		in.progress.Epoch = it.Update.Epoch
	}
	if in.taken++; in.taken == len(chunk.Items) {
		in.finish(chunk)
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
			if it := &chunk.Items[i]; it.Letter == nil && !it.Reread {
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
