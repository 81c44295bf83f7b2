package rules

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// directory keeps records in maps, beside a destination that is always up.
type directory struct {
	Rules
	accounts   map[Key]*Account
	addresses  map[string]*Address
	registered map[string]string // the ID of each hash
	clock      int64
}

func newDirectory() *directory {
	d := &directory{accounts: map[Key]*Account{}, addresses: map[string]*Address{}, registered: map[string]string{}, clock: 1000}
	d.Rules = Rules{Records: d, SendsAccounts: true}
	return d
}

func entry[K comparable, V any](m map[K]*V, key K) *V {
	if m[key] == nil {
		m[key] = new(V)
	}
	return m[key]
}

func (d *directory) Account(key Key) *Account     { return entry(d.accounts, key) }
func (d *directory) Address(hash string) *Address { return entry(d.addresses, hash) }
func (d *directory) apply(u Update) Effect        { return d.Apply(&u, d.clock) }

// deliver makes the calls that are owed, and returns them as +hash:ID or -hash.
func (d *directory) deliver() (calls []string) {
	for _, hash := range slices.Sorted(maps.Keys(d.addresses)) {
		a := d.addresses[hash]
		call := a.In(0)
		if call.State != Owed {
			continue
		}
		if f := a.Fact(hash, &call); f.Op == event.Register {
			d.registered[hash], calls = f.AccountID, append(calls, "+"+hash+":"+f.AccountID)
		} else {
			delete(d.registered, hash)
			calls = append(calls, "-"+hash)
		}
		d.Settle(hash, call.Ticket, Confirmed, d.clock, d.clock)
	}
	return calls
}

func stating(id string, activity event.Activity, address event.Address, hash string) Update {
	u := Update{Activity: activity, Address: address, Hash: hash}
	u.SetAccount(id, "")
	return u
}

func signup(id, hash string) Update { return stating(id, event.Active, event.Holds, hash) }
func change(id, hash string) Update { return stating(id, event.ActiveIfUnknown, event.Holds, hash) }
func deactivation(id, hash string) Update {
	return stating(id, event.Inactive, event.AddressUnstated, hash)
}

func request(kind Kind, id, hash string) Update {
	u := Update{Kind: kind, Hash: hash}
	u.SetAccount(id, "")
	return u
}

// placed puts u in a partition, where 0 stands for the commands.
func placed(u Update, partition int, offset, time int64) Update {
	u.Mark = Mark{Offset: offset, Time: time}
	if partition > 0 {
		u.Mark.Log.Partition = fact.PartitionOf("events", partition)
	}
	return u
}

func from(previous string, u Update) Update {
	u.PreviousHash = previous
	return u
}

// row is a signup of account 1 from one particular export.
func row(hash string) Update {
	u := signup("1", hash)
	u.Published = 99
	return u
}

func past(u Update) Update {
	u.History = Adopted
	return u
}

func TestWhatEachUpdateCosts(t *testing.T) {
	type step struct {
		update    Update
		partition int
		time      int64
		calls     string
	}
	const export = 0
	moved := change("", "y")
	moved.PreviousHash = "x"
	for name, steps := range map[string][]step{
		"a deletion by ID":   {{signup("1", "x"), 1, 1, "+x:1"}, {deactivation("1", ""), 2, 2, "-x"}, {deactivation("1", "x"), 2, 3, ""}},
		"a change":           {{signup("1", "x"), 1, 1, "+x:1"}, {change("1", "y"), 1, 2, "-x +y:1"}, {signup("1", "y"), 1, 3, ""}},
		"a change, no ID":    {{signup("1", "x"), 1, 1, "+x:1"}, {moved, 1, 2, "-x +y:"}},
		"anonymising":        {{signup("1", "x"), 1, 1, "+x:1"}, {stating("1", event.Inactive, event.Holds, "y"), 1, 2, "-x -y"}},
		"a named address":    {{signup("1", "x"), 1, 1, "+x:1"}, {deactivation("1", "y"), 1, 2, "-x -y"}, {stating("1", event.Active, 0, ""), 1, 3, "+x:1"}},
		"log order, no ID":   {{signup("1", "x"), 1, 5, "+x:1"}, {deactivation("", "x"), 1, 4, "-x"}, {signup("", "x"), 1, 3, "+x:"}},
		"an unknown account": {{deactivation("1", ""), 1, 5, ""}, {signup("1", "x"), export, 4, "-x"}},
		"a purged old row": {
			{signup("1", "x"), 1, 1, "+x:1"}, {signup("2", "x"), 2, 2, "+x:2"}, {signup("1", "x"), 1, 3, ""},
			{deactivation("2", ""), 2, 4, "+x:1"}, {deactivation("9", "x"), 2, 5, "+x:1"}, {deactivation("1", ""), 1, 6, "-x"},
		},
		"an export with other IDs":           {{signup("e", "x"), export, 1, "+x:e"}, {deactivation("1", "x"), 1, 2, "-x"}},
		"the same, read the other way round": {{deactivation("1", "x"), 1, 2, "-x"}, {signup("e", "x"), export, 1, ""}},
		"an export's ID that an event has activated": {
			{signup("1", "x"), export, 2, "+x:1"}, {signup("1", "x"), 1, 1, ""}, {deactivation("2", "x"), 1, 3, "+x:1"},
		},
		"a corrected export of the same date": {
			{signup("1", "x"), 1, 1, "+x:1"}, {deactivation("", "x"), export, 5, "-x"}, {signup("1", "x"), export, 5, "+x:1"},
		},
		"committed events": {
			{past(signup("1", "x")), 1, 1, ""}, {past(change("1", "y")), 1, 2, "-x"}, {past(signup("2", "x")), 1, 3, "+x:2"},
			{signup("1", "y"), 1, 4, ""}, {signup("1", "y"), export, 5, "+y:1"},
		},
		"a barred address that was registered without the directory": {
			{request(Remove, "", "x"), export, 1, "-x"}, {past(signup("1", "x")), 1, 2, "-x"}, {past(signup("", "x")), 1, 3, "-x"},
			{past(stating("1", event.ActivityUnstated, event.Holds, "x")), 1, 4, ""}, {signup("1", "x"), 1, 5, ""},
		},
		"a stale signup that was sent without the directory": {
			{deactivation("1", "x"), 1, 5, "-x"}, {past(signup("1", "x")), 2, 4, "-x"},
		},
		"a resend": {{signup("1", "x"), 1, 1, "+x:1"}, {request(Resend, "", "x"), export, 0, "+x:1"}, {request(Resend, "", "y"), export, 0, "-y"}},
		"a bar on an address": {
			{signup("1", "x"), 1, 1, "+x:1"}, {request(Remove, "", "x"), export, 2, "-x"}, {change("1", "y"), 1, 3, "-y"},
			{signup("2", "x"), 1, 4, ""}, {change("2", "z"), 1, 5, "-z"}, {signup("3", "y"), 1, 6, ""}, {change("3", "w"), 1, 7, "-w"},
			{request(Undo, "", "x"), export, 8, "+w:3 +y:1 +z:2"},
		},
		"a bar follows a previous address": {
			{request(Remove, "", "x"), export, 1, "-x"}, {from("x", change("1", "y")), 1, 2, "-y"}, {from("y", change("", "z")), 1, 3, "-z"},
			{request(Undo, "", "x"), export, 4, "+z:"},
		},
		"a bar follows the next holder of a barred account's address": {
			{signup("1", "x"), 1, 1, "+x:1"}, {request(Remove, "1", ""), export, 2, "-x"}, {signup("2", "x"), 1, 3, ""}, {change("2", "y"), 1, 4, "-y"},
			{request(Undo, "", "x"), export, 5, ""}, {request(Undo, "1", ""), export, 6, "+x:1 +y:2"},
		},
		"an undo for someone who mistyped a barred address": {
			{signup("1", "x"), 1, 1, "+x:1"}, {request(Remove, "", "x"), export, 2, "-x"}, {signup("7", "x"), 1, 3, ""}, {change("7", "y"), 1, 4, "-y"},
			{request(Undo, "7", ""), export, 5, "+y:7"}, {change("7", "z"), 1, 6, "-y +z:7"},
		},
		"two removals of one person": {
			{signup("1", "x"), 1, 1, "+x:1"}, {request(Remove, "", "x"), export, 2, "-x"}, {request(Remove, "1", ""), export, 3, "-x"},
			{request(Undo, "1", ""), export, 4, ""}, {request(Remove, "1", ""), export, 5, "-x"}, {request(Undo, "", "x"), export, 6, ""},
			{request(Undo, "1", ""), export, 7, "+x:1"},
		},
		"an account's removal does not keep its former address out": {
			{signup("1", "x"), 1, 1, "+x:1"}, {request(Remove, "", "x"), export, 2, "-x"}, {signup("7", "x"), 1, 3, ""}, {change("7", "y"), 1, 4, "-y"},
			{request(Remove, "7", ""), export, 5, "-y"}, {request(Undo, "", "x"), export, 6, "+x:1"},
		},
		"a row that takes the address of a later row's account": {
			{signup("1", "x"), 1, 1, "+x:1"}, {signup("2", "x"), export, 5, ""}, {signup("1", "y"), export, 5, "+x:2 +y:1"},
		},
		"two rows of one account":       {{row("x"), export, 5, "+x:1"}, {row("y"), export, 5, "-x +y:1"}},
		"the same, the other way round": {{row("y"), export, 5, "+y:1"}, {row("x"), export, 5, "-x"}, {signup("1", "x"), export, 5, "+x:1 -y"}},
		"a shared address that was removed before the directory": {
			{past(signup("1", "x")), 1, 1, ""}, {past(signup("2", "x")), 1, 2, ""}, {past(deactivation("2", "x")), 1, 3, "+x:1"},
		},
		"a bar on an account": {
			{request(Remove, "1", ""), export, 1, ""}, {signup("1", "x"), 1, 2, "-x"}, {signup("1", "x"), export, 3, ""},
			{request(Undo, "1", ""), export, 4, "+x:1"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDirectory()
			for i, s := range steps {
				d.apply(placed(s.update, s.partition, int64(i), s.time))
				if got := strings.Join(d.deliver(), " "); got != s.calls {
					t.Fatalf("step %d cost %q, want %q", i+1, got, s.calls)
				}
			}
		})
	}
}

func TestEffectsAreWhatIsCounted(t *testing.T) {
	d := newDirectory()
	d.apply(placed(signup("1", "x"), 1, 0, 5))
	if e := d.apply(placed(deactivation("2", "x"), 1, 1, 6)); !e.UnknownAccount || !e.Kept || e.Stale {
		t.Errorf("the purge of an unknown account: %+v", e)
	}
	for offset, published := range []int64{4, 6} {
		u := placed(deactivation("1", ""), 2, int64(offset), 4)
		u.Published = published
		if e := d.apply(u); e.UnknownAccount || e.Owes || e.Stale != (published > 5) {
			t.Errorf("an older deactivation, published at %d: %+v", published, e)
		}
	}
	if e := d.apply(placed(signup("e", "x"), 0, 0, 7)); !e.OtherID || e.Owes {
		t.Errorf("an export with another ID: %+v", e)
	}
}

func TestAnAddressThatFlipsBackStaysOwed(t *testing.T) {
	d := newDirectory()
	d.apply(placed(signup("1", "x"), 1, 0, 1))
	sent := d.Address("x").In(0).Ticket
	d.apply(placed(deactivation("1", ""), 1, 1, 2))
	d.apply(placed(signup("1", "x"), 1, 2, 3))
	d.Settle("x", sent, Confirmed, 4, 4)
	if d.Address("x").In(0).State != Owed {
		t.Error("a call from before the last change settled the address")
	}
}

func TestRetentionStartsWhenTheRemovalIsConfirmed(t *testing.T) {
	d := newDirectory()
	first := signup("1", "x")
	first.URL = "https://example.com/u/1"
	d.apply(placed(first, 1, 0, 1))
	d.apply(placed(deactivation("1", ""), 2, 0, 5))
	if account, address := d.Account(KeyOf("1")), d.Address("x"); account.ID+account.URL+address.ID+address.URL != "" {
		t.Errorf("kept the ID or URL of someone who left: %+v %+v", account, address)
	}
	remembered := func(deadline int64) bool {
		d.ExpireAccount(KeyOf("1"), deadline)
		d.ExpireAddress("x", deadline)
		if known := d.Account(KeyOf("1")).Known(); known != (d.Address("x").In(0).State != Unseen) {
			t.Fatalf("at %d only one of the account and its address is remembered", deadline)
		}
		return d.Account(KeyOf("1")).Known()
	}
	d.clock = 2000
	if !remembered(3000) {
		t.Fatal("forgot an address that is owed its removal")
	}
	d.deliver()
	if !remembered(2000) || remembered(2001) {
		t.Fatal("the retention does not start at the confirmation")
	}
	for _, u := range []Update{placed(first, 1, 0, 1), placed(signup("", "x"), 1, 1, 5), placed(change("1", "x"), 0, 0, 4)} {
		if e := d.apply(u); !e.TooOld || d.deliver() != nil {
			t.Errorf("an update older than the expired departure was not refused: %+v", u)
		}
	}
	d.apply(placed(deactivation("1", ""), 2, 0, 2))
	if e := d.apply(placed(signup("1", "x"), 3, 0, 3)); !e.TooOld || d.Account(KeyOf("1")).Active() {
		t.Error("an older departure, read again, let an old signup activate the account")
	}
	d.apply(placed(signup("1", "x"), 1, 2, 6))
	if d.deliver() == nil {
		t.Error("a later signup was refused")
	}
}

func TestHorizonNeverPassesTheDeadline(t *testing.T) {
	d := newDirectory()
	for i, u := range []Update{signup("1", "x"), deactivation("1", ""), deactivation("1", "")} {
		d.apply(placed(u, 1, int64(i), []int64{1, 5, 3000}[i]))
		d.deliver()
	}
	for deadline, want := range []int64{2000: 0, 3001: 3000} {
		d.ExpireAccount(KeyOf("1"), int64(deadline))
		d.ExpireAddress("x", int64(deadline))
		if d.Horizon != want {
			t.Fatalf("at deadline %d the horizon is %d, want %d", deadline, d.Horizon, want)
		}
	}
}

func TestRetentionWaitsForEveryAddressOfThePerson(t *testing.T) {
	d := newDirectory()
	d.apply(placed(signup("1", "x"), 1, 0, 1))
	d.apply(placed(change("1", "y"), 1, 1, 2))
	d.Settle("x", d.Address("x").In(0).Ticket, DeadLettered, d.clock, d.clock)
	d.apply(placed(deactivation("1", ""), 1, 2, 3))
	for _, confirmed := range []bool{false, true} {
		d.deliver()
		d.ExpireAccount(KeyOf("1"), 5000)
		d.ExpireAddress("y", 5000)
		if d.Account(KeyOf("1")).Known() == confirmed || (d.Address("y").In(0).State == Unseen) != confirmed {
			t.Errorf("with the former address confirmed: %t, there are %+v and %+v", confirmed, d.Account(KeyOf("1")), d.Address("y"))
		}
		d.apply(request(Resend, "", "x"))
	}
}

func TestABarNeverExpires(t *testing.T) {
	d := newDirectory()
	for i, u := range []Update{signup("1", "x"), request(Remove, "", "x"), deactivation("1", "")} {
		d.apply(placed(u, 1, int64(i), 1))
	}
	d.deliver()
	d.ExpireAccount(KeyOf("1"), 1<<62)
	d.ExpireAddress("x", 1<<62)
	if !d.Account(KeyOf("1")).Barred || !d.Address("x").KeptOut() {
		t.Error("a bar expired")
	}
}

func TestHoldingsAreBounded(t *testing.T) {
	d := newDirectory()
	d.Address("x").Holdings = make([]Holding, MaxHoldings-1)
	for i := range 3 {
		d.apply(placed(signup(strconv.Itoa(i), "x"), 1, int64(i), 1))
	}
	if n := len(d.Address("x").Holdings); n != MaxHoldings {
		t.Errorf("%d holdings, want %d", n, MaxHoldings)
	}
}

func TestAnIDThatIsAnAddressIsNotKept(t *testing.T) {
	var u Update
	u.SetAccount("mary@example.com", "https://example.com/u/mary%40example.com")
	if u.ID+u.URL != "" || u.Account == (Key{}) {
		t.Errorf("got %+v", u)
	}
}
