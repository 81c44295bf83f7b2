package pipeline

import (
	"hash/maphash"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
)

// recent remembers the latest events, so that one published after a newer
// event for its address is recognised as stale. Each operation has a ring of
// its own: a flood of signups cannot push removals out.
//
// Addresses are known by a 64-bit fingerprint under a random seed. With the
// default size, the chance that an event meets a stranger's is about 1e-14.
type recent struct {
	size  int
	seed  maphash.Seed
	index map[uint64]slot
	rings [2]ring
}

type slot struct {
	op event.Op
	at uint32
}

type ring struct {
	memories []memory
	next     int
}

type memory struct {
	key  uint64
	rank fact.Rank
}

func newRecent(size int) *recent {
	return &recent{size: size, seed: maphash.MakeSeed(), index: map[uint64]slot{}}
}

// admit reports whether f is the newest known for its address, and if so
// remembers it.
func (r *recent) admit(f *fact.Fact) bool {
	if r.size == 0 {
		return true
	}
	key := maphash.String(r.seed, f.Hash)
	if s, known := r.index[key]; known && !f.Supersede(r.rings[s.op].memories[s.at].rank) {
		return false
	}
	ring := &r.rings[f.Op]
	here := slot{f.Op, uint32(ring.next)}
	if ring.next == len(ring.memories) {
		ring.memories = append(ring.memories, memory{})
	} else if old := ring.memories[ring.next].key; r.index[old] == here {
		delete(r.index, old)
	}
	ring.memories[ring.next] = memory{key, f.Rank}
	ring.next = (ring.next + 1) % r.size
	r.index[key] = here
	return true
}
