package cache

import (
	"hash/maphash"
	"slices"
	"sync"
)

// A filter's first table has 4 MiB and takes the first keys, which is enough for most sites.
// The second has 32 MiB. With ten million accounts, about one new key in two hundred gets through.
const firstBlocks, firstKeys, furtherBlocks = 1 << 17, 2_100_000, 1 << 20

var seed = maphash.MakeSeed()

func hashOf(key []byte) uint64 { return maphash.Bytes(seed, key) }

// filter is a Bloom filter of the keys that Pebble was ever given. It answers for
// nearly every signup, whose account and address Pebble would search for in vain.
// It is safe for concurrent use.
//
// A key sets one bit in each word of one block, so that it costs one miss of the
// processor's cache. The high bits of its hash pick the block, and the rest the bits.
type filter struct {
	mu     sync.Mutex
	tables [][][8]uint32
	keys   int // one that is written again does not count
	// whole says that it has the keys from before the cache was opened. Until then it rules nothing out.
	whole bool
}

// add takes many keys at once, so that their misses overlap.
func (f *filter) add(hashes []uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.tables == nil {
		f.tables = append(f.tables, make([][8]uint32, firstBlocks))
	} else if f.keys > firstKeys && len(f.tables) == 1 {
		f.tables = append(f.tables, make([][8]uint32, furtherBlocks))
	}
	table := f.tables[len(f.tables)-1]
	for _, h := range hashes {
		block := &table[int(h>>40)&(len(table)-1)]
		before := *block
		for i := range block {
			block[i] |= 1 << (h >> (5 * i) % 32)
		}
		if *block != before {
			f.keys++
		}
	}
}

func (f *filter) complete() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.whole = true
}

func (f *filter) mayHold(h uint64) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return !f.whole || slices.ContainsFunc(f.tables, func(table [][8]uint32) bool {
		for i, word := range &table[int(h>>40)&(len(table)-1)] {
			if word&(1<<(h>>(5*i)%32)) == 0 {
				return false
			}
		}
		return true
	})
}
