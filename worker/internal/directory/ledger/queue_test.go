package ledger_test

import (
	"fmt"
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

// scanLog notes where each scan of a store began. Like Pebble, it also steps over each
// key that was ever deleted, of which a queue leaves millions.
type scanLog struct {
	replicatest.Store
	starts  []string
	deleted []string
	steps   int
}

func (s *scanLog) Write(changes []replica.Change) error {
	for _, c := range changes {
		if len(c.Value) == 0 {
			s.deleted = append(s.deleted, string(c.Key))
		}
	}
	return s.Store.Write(changes)
}

func (s *scanLog) Scan(from, to string, visit func(key, value []byte) bool) error {
	s.starts = append(s.starts, from)
	err := s.Store.Scan(from, to, func(key, value []byte) bool {
		s.steps++
		more := visit(key, value)
		if !more {
			to = string(key)
		}
		return more
	})
	for _, key := range s.deleted {
		if from <= key && key < to {
			s.steps++
		}
	}
	return err
}

// loggedLedger is a new directory's first owner.
type loggedLedger struct {
	*ledger.Ledger
	store   *scanLog
	replica *replica.Replica
	now     time.Time
}

func newLoggedLedger(t *testing.T) *loggedLedger {
	t.Helper()
	d := &loggedLedger{store: &scanLog{Store: replicatest.Store{}}, now: time.Now()}
	var err error
	if d.replica, err = replica.Open(d.store, time.Hour, d.now); err == nil {
		err = d.replica.Apply([]replica.Entry{{Record: format.Marker(format.ID{})}}, 1)
	}
	if err == nil {
		d.Ledger, err = ledger.New(ledger.Config{MaxWrite: ledger.MaxWrite, LateWindow: lateWindow}, d.replica, 0, format.ID{1}, unobserved{})
	}
	if err != nil {
		t.Fatal(err)
	}
	d.write()
	return d
}

func (d *loggedLedger) write() { d.Acknowledged(d.replica.Next + int64(len(d.TakeWrite(d.now))) - 1) }

func (d *loggedLedger) owe(op event.Op, hash string) {
	d.Apply(new(rules.UpdateOf(rules.State, rules.TypeBackfill, &fact.Fact{Rank: fact.Rank{Op: op, Time: 1}, Hash: hash})), d.now)
	d.write()
}

// removeInDoubt has n removals confirmed at once after a takeover, so that they are due again when its window ends.
func (d *loggedLedger) removeInDoubt(n int) {
	d.InheritDoubts(true, d.now)
	for i := range n {
		d.owe(event.Unregister, fmt.Sprint(i))
	}
	tickets := map[string]uint64{}
	d.TakeOwed(event.Unregister, n, func(f fact.Fact, ticket uint64) { tickets[f.Hash] = ticket })
	d.confirm(tickets, d.now)
}

func (d *loggedLedger) takeRepeats(n int) map[string]uint64 {
	tickets := map[string]uint64{}
	d.TakeRepeats(event.Unregister, n, d.now, func(f fact.Fact, ticket uint64) { tickets[f.Hash] = ticket })
	return tickets
}

func (d *loggedLedger) confirm(tickets map[string]uint64, began time.Time) {
	for hash, ticket := range tickets {
		d.Settle(hash, ticket, rules.Confirmed, began, d.now)
	}
	d.write()
}

func TestEmptyStretchOfTheQueueIsSearchedOnce(t *testing.T) {
	d := newLoggedLedger(t)
	var removed []string
	for i, op := range []event.Op{event.Register, event.Register, event.Register, event.Unregister} {
		d.owe(op, "abcd"[i:i+1])
		d.TakeOwed(event.Unregister, 10, func(f fact.Fact, _ uint64) { removed = append(removed, f.Hash) })
	}
	// Only the last looks, and from past the three signups' tickets.
	if starts := d.store.starts; len(starts) != 1 || !strings.HasSuffix(starts[0], "\x04") || !slices.Equal(removed, []string{"d"}) {
		t.Errorf("the scans began at %q, and found %q", starts, removed)
	}
}

func TestRepeatsAreSearchedOnceEvenBehindOneThatIsStuck(t *testing.T) {
	const removals, batch = 201, 10
	d := newLoggedLedger(t)
	d.removeInDoubt(removals)
	d.now, d.store.steps = d.now.Add(lateWindow), 0
	repeated := len(d.takeRepeats(1)) // and never confirmed
	for range removals {
		d.now = d.now.Add(time.Second)
		tickets := d.takeRepeats(batch)
		repeated += len(tickets)
		d.confirm(tickets, d.now)
	}
	if repeated != removals || d.store.steps > 2*removals {
		t.Errorf("%d of %d removals were repeated, in %d steps", repeated, removals, d.store.steps)
	}
}

func TestRepeatThatBeganTooEarlyIsTakenAgain(t *testing.T) {
	d := newLoggedLedger(t)
	d.removeInDoubt(1)
	early := d.now
	d.now = d.now.Add(2 * lateWindow)
	first := d.takeRepeats(10)
	d.confirm(first, early) // which leaves the record as it was
	if second := d.takeRepeats(10); len(first) != 1 || len(second) != 1 {
		t.Errorf("the repeats were %v, and then %v", first, second)
	}
}
