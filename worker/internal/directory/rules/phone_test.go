package rules

import (
	"slices"
	"strings"
	"testing"

	"connectsync/hashing"
	"connectsync/worker/event"
)

func newPhoneDirectory() *directory {
	d := newSortingDirectory(false)
	d.Policy.Phones = true
	return d
}

// phoneStep is step, in which a word such as +p is a number, and + gives it up.
func phoneStep(text string, at int) Update {
	before, number, has := strings.Cut(text, " +")
	u := step(before, at)
	switch {
	case number != "" && u.Activity == event.Inactive:
		u.Phone.Key = hashing.PhoneKey(number)
	case number != "":
		u.Phone = event.Phone{Says: event.Holds, Key: hashing.PhoneKey(number)}
	case has:
		u.Phone.Says = event.GivesUp
	}
	return u
}

func (d *directory) memberKeys() string {
	return strings.ReplaceAll(strings.Join(d.members(), " "), "phone:", "+")
}

func TestANumberIsAKeyLikeAnAddress(t *testing.T) {
	for _, c := range []struct {
		story, want string
		// inOrder says that it holds only as it is told.
		inOrder bool
	}{
		{story: "1 joins x pro +p", want: "+p0 +p1 x0 x1"},
		{story: "1 joins +p; 1 +q", want: "+q0"},
		{story: "1 joins x +p; 1 +", want: "x0"},
		{story: "1 +p", want: ""},
		{story: "1 joins x +p; 1 leaves; 1 +q", want: ""},
		{story: "1 joins x +p; 1 leaves; 1 joins x", want: "+p0 x0"},
		{story: "1 joins x +p; 2 joins y +p; 1 leaves", want: "+p0 y0"},

		{story: "1 joins x +p; - leaves x; 1 pro +q", want: ""},
		{story: "1 joins x +p; - leaves +p; 1 +p", want: ""},
		{story: "1 joins x +p; - leaves +p; 1 +q", want: "", inOrder: true},
		{story: "1 joins x +p; - leaves +p; 1 joins x", want: "+p0 x0"},
		{story: "export: 9 joins x +p; 1 leaves x", want: ""},
		{story: "export: 9 joins x +p; 1 joins x; 1 y; 1 leaves", want: ""},
		{story: "export: 1 joins x +p; 1 +q; 1 +p", want: "+p0 x0", inOrder: true},
		{story: "export: 1 joins x +p; export: 2 joins y +p; export: 1 joins x +", want: "+p0 x0 y0"},

		{story: "- joins +p", want: "+p0"},
		{story: "- joins +p; - leaves +p", want: ""},
		{story: "- joins x +p; - joins x +q", want: "+q0 x0"},
		{story: "- joins x +p; - leaves x", want: ""},
		{story: "- joins x +p; - leaves +p", want: ""},
		{story: "- joins x +p; 1 leaves x", want: ""},

		{story: "1 joins x +p; 1 no; 1 +q; 2 joins y +p", want: "y0"},
		{story: "1 joins x +p; 1 no; 1 +q; 1 yes", want: "+q0 x0"},
		{story: "1 joins x +p; - no +p", want: "x0"},
		{story: "1 joins x no +p; 2 joins x yes; - leaves +p", want: ""},
		{story: "1 joins x no +p; 2 joins y yes +p; - leaves x", want: "y0"},
		{story: "2 joins x yes; 1 joins y no +p; 2 yes; 1 x; - leaves +p", want: ""},
		{story: "1 joins x no +p; - leaves +p; 2 joins x yes", want: "x0"},
		{story: "- joins x +p; - x no", want: ""},
		{story: "1 joins x no; export: - joins x +p", want: ""},
		{story: "1 joins x no; export: 9 joins x +p; 1 yes", want: "+p0 x0"},
	} {
		steps := strings.Split(c.story, "; ")
		permutations(len(steps), func(order []int) {
			d := newPhoneDirectory()
			for _, i := range slices.Concat(order, order) {
				d.apply(phoneStep(steps[i], i))
			}
			if got := d.memberKeys(); got != c.want && (!c.inOrder || slices.IsSorted(order)) {
				t.Errorf("%s, read as %v: %q, want %q", c.story, order, got, c.want)
			}
		})
	}
}

func TestARemovalByHandBarsBothKeys(t *testing.T) {
	for _, removal := range []Update{{Hash: "x"}, {Hash: "phone:p"}, {Hash: "p"}, {Account: KeyOf("1")}} {
		d := newPhoneDirectory()
		d.apply(phoneStep("1 joins x +p", 0))
		removal.Kind = Remove
		d.apply(removal)
		barred := d.memberKeys()
		d.apply(phoneStep("1 +q", 1))
		d.apply(Update{Kind: Undo, Hash: "phone:q"})
		later := d.memberKeys()
		removal.Kind = Undo
		d.apply(removal)
		if got := d.memberKeys(); barred != "" || later != "" || got != "+q0 x0" {
			t.Errorf("%+v: %q, with another number %q, and undone %q", removal, barred, later, got)
		}
	}
}

func TestNumbersThatAreTurnedOffGoFromWhereTheyWereSent(t *testing.T) {
	d := newPhoneDirectory()
	d.apply(phoneStep("1 joins x +p", 0))
	d.apply(phoneStep("- joins +q", 1))
	d.Policy.Phones, d.Resorting = false, true
	calls := len(d.Apply(&Update{Kind: Resort, Account: KeyOf("1")}, 5).Calls) + len(d.Apply(&Update{Kind: Resort, Hash: "phone:q"}, 5).Calls)
	if a := d.Account(KeyOf("1")); calls != 2 || d.memberKeys() != "x0" || len(a.Phone) > 0 || !slices.Contains(d.Address("x").Earlier, "phone:p") {
		t.Errorf("%d calls leave %q and %+v", calls, d.memberKeys(), a)
	}
}

func TestAnOldAccountCanAddANumber(t *testing.T) {
	d := newPhoneDirectory()
	d.apply(phoneStep("1 joins x", 0))
	d.Horizon = 5
	d.apply(phoneStep("1 +p", 9))
	if got := d.memberKeys(); got != "+p0 x0" {
		t.Errorf("%q are wanted", got)
	}
}

func TestADepartureThatWasStoredInPartEndsTheNumberWhenReadAgain(t *testing.T) {
	whole, torn := newPhoneDirectory(), newPhoneDirectory()
	whole.apply(phoneStep("1 joins x +p", 0))
	torn.apply(phoneStep("1 joins x +p", 0))
	whole.apply(phoneStep("- leaves x", 1))
	*torn.Address("x") = *whole.Address("x")
	torn.apply(phoneStep("- leaves x", 1))
	if got := torn.memberKeys(); got != "" {
		t.Errorf("%q are wanted", got)
	}
}
