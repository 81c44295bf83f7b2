package ledger

import (
	"cmp"
	"hash/maphash"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/rules"
)

// departures remembers at least the last so many deactivations. The records do not say
// when one was published, so only this can tell that a signup overrides one by its time alone.
type departures struct {
	size         int
	seed         maphash.Seed
	newer, older map[uint64]departure
}

type departure struct {
	partition       fact.Partition
	time, published int64
}

func newDepartures(size int) departures { return departures{size: size, seed: maphash.MakeSeed()} }

func (d *departures) keyOf(u *rules.Update) uint64 {
	if u.Account == (rules.Key{}) {
		return maphash.String(d.seed, u.Hash)
	}
	return maphash.Bytes(d.seed, u.Account[:])
}

func (d *departures) remember(u *rules.Update, f *fact.Fact) {
	if d.newer == nil || len(d.newer) >= d.size {
		d.newer, d.older = map[uint64]departure{}, d.newer
	}
	if d.size > 0 {
		d.newer[d.keyOf(u)] = departure{f.Partition, f.Time, f.Published}
	}
}

// overridden reports whether a signup beats a deactivation that was published after it.
func (d *departures) overridden(u *rules.Update, signup *fact.Fact) bool {
	key := d.keyOf(u)
	last := cmp.Or(d.newer[key], d.older[key])
	return signup.Published < last.published && signup.Partition != last.partition && signup.Time > last.time
}
