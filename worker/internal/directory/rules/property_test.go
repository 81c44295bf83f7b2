package rules

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"connectsync/worker/event"
)

// history is some partitions' events, and exports' rows. Each is in log order.
type history [][]Update

var (
	someIDs    = []string{"1", "2", "3"}
	someHashes = []string{"x", "y", "z"}
)

// randomHistory has few accounts, addresses and times, so that they meet and tie.
// With unverified, it also has holdings with no ID and rows of exports, and its times are
// true: each update has its own, and they rise in each partition.
func randomHistory(r *rand.Rand, unverified bool) history {
	h := make(history, 4)
	pick := func(from []string) string { return from[r.IntN(len(from))] }
	for n := range 1 + r.IntN(12) {
		id, hash := pick(someIDs), pick(someHashes)
		kinds := []Update{
			signup(id, hash), signup(id, hash), deactivation(id, ""), deactivation(id, hash), change(id, hash), deactivation("", hash),
			stating(id, event.Active, event.AddressUnstated, ""), stating(id, event.ActivityUnstated, event.Holds, hash),
			stating(id, event.ActivityUnstated, event.GivesUp, ""), stating(id, event.Inactive, event.Holds, hash),
		}
		u, p, at := kinds[r.IntN(len(kinds))], 1+r.IntN(3), int64(1+r.IntN(4))
		if unverified {
			at = int64(n + 1)
			switch r.IntN(5) {
			case 0:
				u = signup("", hash)
			case 1:
				u, p = signup(pick([]string{id, "export's own"}), hash), 0
			}
		}
		h[p] = append(h[p], placed(u, p, int64(len(h[p])), at))
	}
	return h
}

// shuffled interleaves the partitions at random. With rewinds, a partition now and
// then goes back, as after a crash or a reset of its offset.
func (h history) shuffled(r *rand.Rand, rewinds int) (updates []Update) {
	next := make([]int, len(h))
	for {
		var open []int
		for p := range h {
			if rewinds > 0 && r.IntN(8) == 0 {
				next[p], rewinds = r.IntN(next[p]+1), rewinds-1
			}
			if next[p] < len(h[p]) {
				open = append(open, p)
			}
		}
		if len(open) == 0 {
			return updates
		}
		p := open[r.IntN(len(open))]
		updates = append(updates, h[p][next[p]])
		next[p]++
	}
}

// said is an update as the model sees it, with the time that it inherits.
type said struct {
	Update
	partition int
	time      int64
}

// after reports whether a is newer than b, where a removal has won any tie that it is in.
func after(a, b said, aRemoves, bRemoves bool) bool {
	switch {
	case a.partition == b.partition:
		return a.Mark.Offset > b.Mark.Offset
	case a.time != b.time:
		return a.time > b.time
	case aRemoves != bRemoves:
		return aRemoves
	}
	return a.partition > b.partition
}

// model is the rules, applied to a whole history at once.
type model []said

func modelOf(h history) (m model) {
	for p, updates := range h {
		latest := map[string]int64{}
		for _, u := range updates {
			who := cmp.Or(u.ID, "address "+u.Hash)
			latest[who] = max(latest[who], u.Mark.Time)
			m = append(m, said{u, p, latest[who]})
		}
	}
	return m
}

// newest returns the newest of an account's updates that state something.
func (m model) newest(id string, states, removes func(said) bool) (winner said, found bool) {
	last := map[int]said{}
	for _, s := range m {
		if s.ID == id && states(s) {
			last[s.partition] = s
		}
	}
	for _, s := range last {
		if !found || after(s, winner, removes(s), removes(winner)) {
			winner, found = s, true
		}
	}
	return winner, found
}

func (m model) any(is func(said) bool) bool { return slices.ContainsFunc(m, is) }

func inactive(s said) bool { return s.Activity == event.Inactive }

// holding returns the address that an account holds while active, and the update that last said so.
func (m model) holding(id string) (hash string, since said) {
	activity, stated := m.newest(id, func(s said) bool { return s.Activity == event.Active || inactive(s) }, inactive)
	address, _ := m.newest(id, func(s said) bool { return s.Address != event.AddressUnstated }, func(s said) bool { return s.Hash == "" })
	implied := m.any(func(s said) bool { return s.ID == id && s.Activity == event.ActiveIfUnknown })
	if stated && inactive(activity) || !stated && !implied {
		return "", since
	}
	if !stated || address.partition == activity.partition && address.Mark.Offset > activity.Mark.Offset || address.time > activity.time {
		return address.Hash, address
	}
	return address.Hash, activity
}

// wanted says whether an address is wanted. It is unsure about an unverified holding whose
// fate depends on when exactly some account moved on, which a reader that sees
// the events out of order cannot know.
func (m model) wanted(hash string) (wanted, sure bool) {
	type holding struct {
		said
		unverified bool
	}
	var holdings []holding
	for _, id := range append([]string{"export's own"}, someIDs...) {
		verified := m.any(func(s said) bool {
			return s.ID == id && s.partition != 0 && (s.Activity == event.Active || s.Activity == event.ActiveIfUnknown)
		})
		if held, since := m.holding(id); held == hash {
			holdings = append(holdings, holding{since, !verified})
		}
	}
	for _, s := range m {
		if s.ID == "" && s.Hash == hash && !inactive(s) {
			holdings = append(holdings, holding{s, true})
		}
	}
	sure = true
	for _, c := range holdings {
		later := func(s said) bool { return after(s, c.said, true, false) }
		moved := func(s said) bool { // an account that had the address has a later update
			return s.ID != "" && s.Hash == hash && m.any(func(next said) bool { return next.ID == s.ID && later(next) })
		}
		left := func(s said) bool { // it had the address after the holding, and has surely left it since
			address, _ := m.newest(s.ID, func(s said) bool { return s.Address != event.AddressUnstated }, inactive)
			return s.ID != "" && s.Hash == hash && later(s) && address.Hash != hash
		}
		switch {
		case m.any(func(s said) bool { return s.ID == "" && s.Hash == hash && inactive(s) && later(s) }):
		case c.unverified && m.any(left):
		case c.unverified && m.any(moved):
			sure = false
		default:
			return true, true
		}
	}
	return false, sure
}

func TestEveryOrderOfAHistoryGivesTheModelsAddresses(t *testing.T) {
	var checked, wantedAtAll int
	for seed := range uint64(4000) {
		r := rand.New(rand.NewPCG(seed, 0))
		h := randomHistory(r, seed%2 == 1)
		m := modelOf(h)
		for range 4 {
			d, updates := newDirectory(), h.shuffled(r, r.IntN(4))
			for _, u := range updates {
				d.apply(u)
				if r.IntN(2) == 0 {
					d.deliver()
				}
			}
			d.deliver()
			for _, hash := range someHashes {
				want, sure := m.wanted(hash)
				if _, got := d.registered[hash]; got != d.Address(hash).Wanted() || sure && got != want {
					t.Fatalf("seed %d: %s is registered: %t, wanted: %t, in the model: %t, after\n%s", seed, hash, got, d.Address(hash).Wanted(), want, describe(updates))
				}
				if sure {
					checked++
				}
				if want {
					wantedAtAll++
				}
			}

			registered := maps.Clone(d.registered)
			again := h.shuffled(r, 2)
			for _, u := range again {
				d.apply(u)
			}
			// A row of an export that a later one has replaced cannot be told from a new row.
			if calls := d.deliver(); len(h[0]) == 0 && len(calls) > 0 || !maps.Equal(registered, d.registered) && len(h[0]) == 0 {
				t.Fatalf("seed %d: reading everything again cost %v, after\n%s\nand then\n%s", seed, calls, describe(updates), describe(again))
			}
			for hash := range d.registered {
				if _, before := registered[hash]; !before {
					t.Fatalf("seed %d: reading everything again brought %s back", seed, hash)
				}
			}
		}
	}
	if total := 4000 * 4 * len(someHashes); checked < total*9/10 || wantedAtAll < total/10 {
		t.Errorf("of %d addresses the model was sure of %d and wanted %d, which proves too little", total, checked, wantedAtAll)
	}
}

func describe(updates []Update) (text string) {
	for _, u := range updates {
		text += fmt.Sprintf("\t%s@%d t=%d id=%q activity=%d address=%d %s\n", u.Mark.Log.Partition, u.Mark.Offset, u.Mark.Time, u.ID, u.Activity, u.Address, u.Hash)
	}
	return text
}
