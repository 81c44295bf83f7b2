package cache

import "hash/maphash"

// filterWords makes a filter of 32 MiB, whose pages cost memory only once used.
// With ten million accounts it lets through about one new key in a hundred.
const filterWords = 4 << 20

// filter is a Bloom filter of the keys that were ever stored. It answers for
// nearly every signup, whose account and address Pebble would search for in vain.
type filter struct {
	seed  maphash.Seed
	words []uint64
}

func newFilter() filter { return filter{maphash.MakeSeed(), make([]uint64, filterWords)} }

// locate puts a key's five bits in one word, so that it costs one miss of the processor's cache.
func (f filter) locate(key string) (word *uint64, bits uint64) {
	h := maphash.String(f.seed, key)
	for i := range 5 {
		bits |= 1 << (h >> (32 + 6*i) & 63)
	}
	return &f.words[h%filterWords], bits
}

func (f filter) add(key string) {
	word, bits := f.locate(key)
	*word |= bits
}

func (f filter) mayHold(key string) bool {
	word, bits := f.locate(key)
	return *word&bits == bits
}
