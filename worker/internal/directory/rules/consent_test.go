package rules

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"connectsync/worker/event"
)

// Audience 0 holds everyone, and 1 those whose plan is 1.
func newSortingDirectory(optIn bool) *directory {
	d := newDirectory()
	d.SendsAccounts = false
	d.Policy = Policy{Audiences: []Audience{0, 1}, Traits: []string{"plan"}, Consent: true, OptIn: optIn, Match: func(t event.Traits) Set {
		if t == "plan\t1\n" {
			return Set("").With(1)
		}
		return ""
	}}
	return d
}

// step reads "who what [address]". who is an ID or -, after which "row:" or "export:" may say where it comes from.
func step(text string, at int) Update {
	source, text, found := strings.Cut(text, ":")
	if !found {
		source, text = "", source
	}
	words := strings.Fields(text)
	u := stating(strings.Trim(words[0], "-"), event.ActivityUnstated, event.AddressUnstated, "")
	for _, word := range words[1:] {
		switch word {
		case "joins":
			u.Activity = event.Active
		case "leaves":
			u.Activity = event.Inactive
		case "yes":
			u.Consent = event.Agrees
		case "no":
			u.Consent = event.Withdraws
		case "pro", "free":
			u.Traits = u.Traits.With("plan", map[string]string{"pro": "1", "free": "0"}[word])
		default:
			u.Address, u.Hash = event.Holds, word
		}
	}
	u = placed(u, at+1, 0, int64(at+1)) // each in a partition of its own
	u.Row, u.Published = source == "row", int64(at+1)
	if source == "export" {
		u.Mark.Log = Log{}
	}
	return u
}

// members lists each address with the audiences that it is wanted in.
func (d *directory) members() (all []string) {
	for _, hash := range slices.Sorted(maps.Keys(d.addresses)) {
		for _, delivery := range d.addresses[hash].Deliveries {
			if delivery.Wanted {
				all = append(all, fmt.Sprint(hash, delivery.Audience))
			}
		}
	}
	return all
}

func permutations(n int, visit func([]int)) {
	var extend func([]int)
	extend = func(order []int) {
		if len(order) == n {
			visit(order)
		}
		for i := range n {
			if !slices.Contains(order, i) {
				extend(append(slices.Clip(order), i))
			}
		}
	}
	extend(nil)
}

func TestWhoIsWantedWhere(t *testing.T) {
	for _, c := range []struct {
		story, want string
		optIn       bool
		// inOrder says that read in another order, the story may leave more people out.
		inOrder bool
	}{
		{story: "1 pro; 1 joins x", want: "x0 x1"},
		{story: "1 joins x pro; 1 free; 1 joins x", want: "x0"},
		{story: "1 joins x pro; 1 leaves; 1 joins x", want: "x0"},
		{story: "1 joins x; 1 leaves; 1 pro; 1 joins x", want: "x0 x1"},
		{story: "1 joins x pro; 2 joins x free; 1 leaves", want: "x0"},
		{story: "1 joins x; - leaves x; 1 pro yes", want: ""},
		{story: "- joins x pro", want: "x0"},

		{story: "1 joins x pro; 2 joins x yes; 1 no", want: ""},
		{story: "1 no; 1 joins x; 1 joins x pro", want: ""},
		{story: "1 joins x; 1 no; 1 y; 2 joins x", want: ""},
		{story: "1 no; 1 joins x; 1 y; 1 no; 2 joins x", want: ""},
		{story: "1 joins x; 1 no; 1 y; 2 joins x; 1 yes", want: "x0 y0"},
		{story: "1 joins x; 1 y; 1 no; 2 joins x", want: "x0", inOrder: true},
		{story: "1 joins x no; 2 joins x; 2 yes", want: ""},
		{story: "1 joins x no; 2 joins x yes; 1 leaves", want: ""},
		{story: "1 joins x no; 2 joins x yes; - leaves x; 2 joins", want: ""},
		{story: "export: 1 joins x no; 2 joins x yes; 3 leaves x", want: ""},
		{story: "1 joins x no; - leaves x; 2 joins x yes", want: "x0"},
		{story: "1 joins x no; 1 leaves; 2 joins x yes; 1 leaves", want: "x0", inOrder: true},
		{story: "1 joins x no; 1 leaves; 2 joins x yes; 1 joins x", want: ""},
		{story: "- x no; 2 joins x; 2 y; 2 yes; 2 x", want: ""},
		{story: "1 joins x yes; - x no", want: ""},
		{story: "1 joins x; - x no; 1 yes", want: "x0"},
		{story: "- joins x; - x no; - x yes", want: "x0"},
		{story: "1 joins x no; - x yes", want: ""},

		{story: "1 joins x no; row: 1 joins x yes", want: ""},
		{story: "row: 1 joins x no; row: 1 joins x yes", want: "x0"},
		{story: "row: 1 joins x no; export: 1 joins x yes", want: ""},
		{story: "export: 1 joins x no; row: 1 joins x yes", want: ""},
		{story: "export: 1 joins x no; export: 1 joins x yes", want: "x0"},
		{story: "export: 1 joins x no; row: 1 joins x no; 1 yes", want: "x0"},
		{story: "1 joins x; - x no; export: 1 joins x yes", want: ""},

		{story: "1 joins x pro", optIn: true, want: ""},
		{story: "1 yes; 1 joins x pro", optIn: true, want: "x0 x1"},
		{story: "1 joins x pro; 2 joins x yes", optIn: true, want: "x0"},
		{story: "- joins x; - x yes", optIn: true, want: "x0"},
	} {
		steps := strings.Split(c.story, "; ")
		permutations(len(steps), func(order []int) {
			d := newSortingDirectory(c.optIn)
			for _, i := range slices.Concat(order, order) {
				d.apply(step(steps[i], i))
			}
			got := d.members()
			fewer := c.inOrder && !slices.IsSorted(order) && len(got) == 0
			if strings.Join(got, " ") != c.want && !fewer {
				t.Errorf("%s, read as %v: %v, want %q", c.story, order, got, c.want)
			}
		})
	}
}

func TestAWithdrawalWinsATie(t *testing.T) {
	d := newSortingDirectory(false)
	no := step("1 no", 2)
	no.Mark.Time, no.Latest = 1, 2 // it was written in whole seconds
	for _, u := range []Update{no, step("1 joins x yes", 1)} {
		d.apply(u)
	}
	if got := d.members(); got != nil {
		t.Errorf("%v are wanted", got)
	}
}

func TestOnlyTheAudiencesThatChangeAreCalled(t *testing.T) {
	d := newSortingDirectory(false)
	for i, c := range [][2]string{
		{"1 joins x free", "[+0]"}, {"1 free yes", "[]"}, {"1 pro", "[+1]"}, {"1 free", "[-1]"}, {"2 joins x", "[]"},
		{"2 leaves", "[-1]"}, {"1 no", "[-0 -1]"}, {"1 leaves", "[]"}, {"- y yes", "[]"}, {"3 pro", "[]"},
	} {
		calls := []string{}
		for _, call := range d.apply(step(c[0], i)).Calls {
			calls = append(calls, fmt.Sprint(map[bool]string{true: "+", false: "-"}[call.Wanted], call.Audience))
		}
		if fmt.Sprint(calls) != c[1] {
			t.Errorf("%s: %v, want %s", c[0], calls, c[1])
		}
	}
}

func TestWhatExpiresOfAProfile(t *testing.T) {
	d := newSortingDirectory(false)
	for i, text := range []string{"1 pro", "2 pro no", "3 x pro", "4 joins y no", "4 leaves"} {
		d.apply(step(text, i))
	}
	for _, delivery := range d.Address("y").Deliveries {
		d.Settle("y", delivery.Ticket, Confirmed, d.clock, d.clock)
	}
	var kept []string
	for _, id := range []string{"1", "2", "3", "4"} {
		d.ExpireAccount(KeyOf(id), d.clock+1)
		a := d.Account(KeyOf(id))
		kept = append(kept, fmt.Sprint(len(a.Traits), len(a.Consent)))
	}
	d.ExpireAddress("y", d.clock+1)
	if got := strings.Join(kept, ", "); got != "0 0, 0 1, 1 0, 0 1" || !d.Address("y").Withdrawn() || d.Horizon != 0 {
		t.Errorf("traits and answers: %s; horizon %d; y is %+v", got, d.Horizon, d.Address("y"))
	}
}

func TestARecentYesKeepsAnAccountThatLeftLongAgo(t *testing.T) {
	d := newSortingDirectory(true)
	d.apply(step("1 no", 0))
	d.apply(step("1 leaves", 1))
	deadline := d.clock + 1
	d.apply(step("1 yes", int(deadline)+1))
	d.ExpireAccount(KeyOf("1"), deadline)
	d.apply(step("1 joins x", int(deadline))) // which is read late
	if got := d.members(); !slices.Equal(got, []string{"x0"}) {
		t.Errorf("%v are wanted", got)
	}
}

func TestAFieldThatIsTurnedOffIsErased(t *testing.T) {
	d := newSortingDirectory(false)
	d.apply(step("1 joins x pro no", 0))
	d.Policy, d.Resorting = Policy{Audiences: []Audience{0}}, true
	a := d.Account(KeyOf("1"))
	d.apply(Update{Kind: Resort, Account: KeyOf("1")})
	d.apply(Update{Kind: Resort, Hash: "x"})
	if x := d.Address("x"); !a.Empty() || len(x.Withdrawals) > 0 || len(x.Deliveries) != 1 || !x.In(0).Wanted {
		t.Errorf("left are %+v and %+v", a.Profile, x)
	}
}
