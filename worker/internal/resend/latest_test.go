package resend

import (
	"strconv"
	"strings"
	"testing"

	"connectsync/worker/event"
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
