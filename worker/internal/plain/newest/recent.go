package newest

import (
	"hash/maphash"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// Recent remembers the latest events, so that one published after a newer
// event for its address is recognised as stale. Each operation has a ring of
// its own: a flood of signups cannot push removals out.
//
// Addresses are known by a 64-bit fingerprint under a random seed. With the
// default size, the chance that an event meets a stranger's is about 1e-14.
type Recent struct {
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
	key       uint64
	rank      fact.Rank
	published int64
}

// NewRecent returns a memory of size events for each operation.
func NewRecent(size int) *Recent {
	return &Recent{size: size, seed: maphash.MakeSeed(), index: map[uint64]slot{}}
}

// Verdict is how a fact stands to the one remembered for its address.
type Verdict uint8

const (
	// Newest is the usual case.
	Newest Verdict = iota
	// Stale says that the remembered fact is the newer.
	Stale
	// OverridesRemoval says that a signup is the newer only by its own time: the
	// removal was published after it. Had that arrived second, it would be stale.
	OverridesRemoval
)

// Remember stores f unless it is stale, and returns the rank that Judge gives it.
func (r *Recent) Remember(f *fact.Fact) (rank fact.Rank, verdict Verdict) {
	rank = f.Rank
	if r.size == 0 {
		return rank, Newest
	}
	key := maphash.String(r.seed, f.Hash)
	if rank, verdict = r.judge(key, f); verdict == Stale {
		return rank, Stale
	}
	ring := &r.rings[f.Op]
	here := slot{f.Op, uint32(ring.next)}
	if ring.next == len(ring.memories) {
		ring.memories = append(ring.memories, memory{})
	} else if old := ring.memories[ring.next].key; r.index[old] == here {
		delete(r.index, old)
	}
	ring.memories[ring.next] = memory{key, rank, f.Published}
	ring.next = (ring.next + 1) % r.size
	r.index[key] = here
	return rank, verdict
}

func (r *Recent) judge(key uint64, f *fact.Fact) (fact.Rank, Verdict) {
	s, known := r.index[key]
	if !known {
		return f.Rank, Newest
	}
	held := &r.rings[s.op].memories[s.at]
	switch rank, stale := Judge(f.Rank, held.rank); {
	case stale:
		return rank, Stale
	case f.Op == event.Register && s.op == event.Unregister && f.Partition != held.rank.Partition && f.Published < held.published:
		return rank, OverridesRemoval
	default:
		return rank, Newest
	}
}
