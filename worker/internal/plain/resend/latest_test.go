package resend

import (
	"strconv"
	"strings"
	"testing"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

func TestAccountsComeBackAsTheyWere(t *testing.T) {
	var packed accounts
	stored := map[uint32][2]string{}
	for n := range 5 * maxPatterns {
		id := strconv.Itoa(n)
		for _, account := range [][2]string{
			{id, ""}, {"", "https://example.com/" + id}, {id, "https://example.com/1/" + id + "/profile"},
			{id, "https://example.com/" + id + "/" + strings.Repeat("x", n%event.MaxAccountURL)}, {id, "https://example.com/me"},
		} {
			stored[packed.add(account[0], account[1])] = account
		}
	}
	for at, want := range stored {
		if id, url := packed.get(at); [2]string{id, url} != want {
			t.Fatalf("%q came back as %q, %q", want, id, url)
		}
	}
	if len(stored) != 25*maxPatterns {
		t.Errorf("only %d have a place of their own", len(stored))
	}
}

func TestEachAddressKeepsItsLatestEvent(t *testing.T) {
	const addresses = 3*eventsPerPage + 1
	events, partition := newLatestEvents(), fact.PartitionOf("events", 0)
	factOf := func(n, round int) fact.Fact {
		at := int64(round*addresses + n)
		return fact.Fact{
			Rank:   fact.Rank{Partition: partition, Time: at, Op: event.Op((n + round) % 2)},
			Offset: at, Published: at, Hash: strconv.Itoa(n), AccountID: strconv.Itoa(n + round),
		}
	}
	for _, round := range []int{1, 2, 0} {
		for n := range addresses {
			events.add(new(factOf(n, round)), false)
		}
	}
	for n := range addresses {
		want := factOf(n, 2)
		if got := events.fact(want.Hash, events.get(want.Hash)); got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	}
	if got := events.get("another"); got != (latest{}) {
		t.Errorf("an address with no event has %+v", got)
	}
}
