package cache

import "hash/maphash"

// filterBlocks makes a filter of 32 MiB, whose pages cost memory only once used.
// With ten million accounts it lets through about one new key in three hundred.
const filterBlocks = 1 << 20

// filter is a Bloom filter of the keys that were ever stored. It answers for
// nearly every signup, whose account and address Pebble would search for in vain.
//
// A key sets one bit in each word of one block, so that it costs one miss of the
// processor's cache. The high bits of its hash pick the block, and the rest the bits.
type filter struct {
	seed   maphash.Seed
	blocks [][8]uint32
}

func newFilter() filter { return filter{maphash.MakeSeed(), make([][8]uint32, filterBlocks)} }

func (f filter) add(key []byte) {
	h := maphash.Bytes(f.seed, key)
	block := &f.blocks[h>>40%filterBlocks]
	for i := range block {
		block[i] |= 1 << (h >> (5 * i) % 32)
	}
}

func (f filter) mayHold(key string) bool {
	h := maphash.String(f.seed, key)
	for i, word := range &f.blocks[h>>40%filterBlocks] {
		if word&(1<<(h>>(5*i)%32)) == 0 {
			return false
		}
	}
	return true
}
