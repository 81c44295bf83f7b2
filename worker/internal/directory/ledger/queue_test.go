package ledger_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/replica/replicatest"
	"connectsync/worker/internal/directory/rules"
)

// scanLog notes where each scan of a store began.
type scanLog struct {
	replicatest.Store
	starts []string
}

func (s *scanLog) Scan(from, to string, visit func(key, value []byte) bool) error {
	s.starts = append(s.starts, from)
	return s.Store.Scan(from, to, visit)
}

// Pebble steps over each deleted key that it has not merged away, and a queue leaves millions.
func TestEmptyStretchOfTheQueueIsSearchedOnce(t *testing.T) {
	store, now := &scanLog{Store: replicatest.Store{}}, time.Now()
	r, err := replica.Open(store, time.Hour, now)
	if err == nil {
		err = r.Apply([]replica.Entry{{Record: format.Marker(format.ID{})}}, 1)
	}
	if err != nil {
		t.Fatal(err)
	}
	d, err := ledger.New(ledger.Config{MaxWrite: ledger.MaxWrite}, r, 0, format.ID{1}, unobserved{})
	if err != nil {
		t.Fatal(err)
	}
	d.Acknowledged(r.Next + int64(len(d.TakeWrite(now))) - 1)
	var removed []string
	for i, op := range []event.Op{event.Register, event.Register, event.Register, event.Unregister} {
		f := fact.Fact{Rank: fact.Rank{Op: op, Time: 1}, Hash: "abcd"[i : i+1]}
		d.Apply(new(rules.UpdateOf(rules.State, rules.TypeBackfill, &f)), now)
		d.Acknowledged(r.Next + int64(len(d.TakeWrite(now))) - 1)
		d.TakeOwed(event.Unregister, 10, func(f fact.Fact, _ uint64) { removed = append(removed, f.Hash) })
	}
	// Only the last looks, and from past the three signups' tickets.
	if starts := store.starts; len(starts) != 1 || !strings.HasSuffix(starts[0], "\x04") || !slices.Equal(removed, []string{"d"}) {
		t.Errorf("the scans began at %q, and found %q", store.starts, removed)
	}
}
