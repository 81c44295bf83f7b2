package cache

import (
	"math/rand/v2"
	"testing"
)

func TestFilterGrowsOnlyWithNewKeys(t *testing.T) {
	var f filter
	add := func(seed uint64, keys int) {
		random, hashes := rand.NewPCG(seed, 0), make([]uint64, hashGroup)
		for range keys / hashGroup {
			for i := range hashes {
				hashes[i] = random.Uint64()
			}
			f.add(hashes)
		}
	}
	for range 3 {
		add(1, firstKeys/2)
	}
	if len(f.tables) != 1 {
		t.Fatalf("writing the same keys again made %d tables", len(f.tables))
	}
	add(2, firstKeys)
	f.complete()
	if early := rand.NewPCG(1, 0).Uint64(); len(f.tables) != 2 || !f.mayHold(early) {
		t.Errorf("new keys made %d tables, or the filter lost an early key", len(f.tables))
	}
}
