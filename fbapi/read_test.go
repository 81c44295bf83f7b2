package fbapi_test

import (
	"context"
	"testing"

	"github.com/google/go-cmp/cmp"

	"connectsync/fbapi"
	"connectsync/fbapi/fbsim"
)

type hashesByUID = map[string][]string

func TestLinkingFromPendingToConfirmed(t *testing.T) {
	inBothFormats(t, func(t *testing.T, sim *fbsim.Server, client *fbapi.Client) {
		const bob = "9007199254740993" // More digits than a float64 keeps.
		h := hashes(4)
		sim.AddUser(fbsim.User{UID: "1", SessionKey: "session", Friends: []string{bob, "4"}})
		sim.AddUser(fbsim.User{UID: bob, EmailHashes: []string{h[0], h[2]}})
		sim.AddUser(fbsim.User{UID: "3", EmailHashes: h[1:2], Friends: []string{"1"}})
		sim.AddUser(fbsim.User{UID: "4", EmailHashes: h[3:]})

		check := func(err error, state fbsim.State, friends int, confirmed ...string) {
			t.Helper()
			if err != nil || sim.State(h[0]) != state {
				t.Fatalf("%v, %v; want %v", err, sim.State(h[0]), state)
			}
			if got, err := client.UnconnectedFriendsCount(t.Context(), fbapi.StaticSecret("session")); got != friends || err != nil {
				t.Errorf("%d friends, %v; want %d", got, err, friends)
			}
			want := hashesByUID{bob: append([]string{}, confirmed...), "3": {}}
			for _, read := range []func(context.Context, []string) (hashesByUID, error){client.EmailHashes, client.QueryEmailHashes} {
				if got, err := read(t.Context(), []string{bob, "3", "99"}); err != nil || !cmp.Equal(got, want) {
					t.Errorf("got %v, %v; want %v", got, err, want)
				}
			}
		}
		check(nil, fbsim.Unregistered, 0)
		_, err := client.RegisterUsers(t.Context(), accounts(2))
		check(err, fbsim.Pending, 2)
		sim.Authorize(bob)
		check(nil, fbsim.Confirmed, 1, h[0])
		_, err = client.RegisterUsers(t.Context(), accounts(2))
		check(err, fbsim.Confirmed, 1, h[0])
		_, err = client.UnregisterUsers(t.Context(), h)
		check(err, fbsim.Unregistered, 0)

		if got, err := client.EmailHashes(t.Context(), []string{"99"}); err != nil || len(got) != 0 {
			t.Errorf("unknown user: %v, %v", got, err)
		}
	})
}

func TestBadSession(t *testing.T) {
	client := dial(t, newSim(), fbapi.Config{})
	for key, code := range map[string]int{"": 0, serverText: 102} {
		_, err := client.UnconnectedFriendsCount(t.Context(), fbapi.StaticSecret(key))
		if failure := wantFailure(t, err, fbapi.Setup); failure.Code != code {
			t.Errorf("key %q: code %d, want %d", key, failure.Code, code)
		}
	}
}

func TestUserIDsMustBeDigits(t *testing.T) {
	sim := newSim()
	client := dial(t, sim, fbapi.Config{})
	for _, uid := range []string{"", "1,2", "1) OR (1", "-1", "+1", "007", "mary@example.com"} {
		_, err := client.QueryEmailHashes(t.Context(), []string{"1", uid})
		_ = wantFailure(t, err, fbapi.BadData)
	}
	if calls := sim.Stats().Calls; calls != 0 {
		t.Errorf("%d calls were made", calls)
	}
}

func TestUserReplies(t *testing.T) {
	const open, end = `<users_getInfo_response xmlns:xsi="x" list="true">`, `</users_getInfo_response>`
	for reply, want := range map[string]hashesByUID{
		`[{"uid":"4","email_hashes":["$A"]}]`:                                  {"4": hashes(1)},
		`[{"uid":4,"email_hashes":null}]`:                                      {"4": {}},
		open + `<user><uid>4</uid><email_hashes xsi:nil="true"/></user>` + end: {"4": {}},
		`[{"email_hashes":[]}]`:                                                nil,
		`[{"uid":4,"email_hashes":["\u001b[2J"]}]`:                             nil,
		`{"uid":4}`:                 nil,
		open + `<other/>` + end:     nil,
		open + serverText + end:     nil,
		open + `<user><uid>4</uid>`: nil,
	} {
		got, err := dial(t, answer(200, expand(reply)), fbapi.Config{}).EmailHashes(t.Context(), []string{"4"})
		if !cmp.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s: got %v, %v", reply, got, err)
		}
	}
}

func TestCountReplies(t *testing.T) {
	for reply, want := range map[string]int{
		`7`: 7, `"7"`: 7, `null`: 0, `-1`: 0, `1.5`: 0, `{}`: 0, `<html>7</html>`: 0,
		`<connect_getUnconnectedFriendsCount_response/>`: 0,
	} {
		got, err := dial(t, answer(200, reply), fbapi.Config{}).UnconnectedFriendsCount(t.Context(), fbapi.StaticSecret("s"))
		if got != want || (err != nil) != (want == 0) {
			t.Errorf("%s: got %v, %v", reply, got, err)
		}
	}
}
