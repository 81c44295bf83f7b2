package destination_test

import (
	"errors"
	"fmt"
	"net/http/httptest"
	"slices"
	"testing"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker/destination"
	"connectsync/worker/event"
)

func audience(t *testing.T) (*fbsim.Server, *destination.Audiences, []fbapi.Account) {
	t.Helper()
	sim := fbsim.New(fbsim.Config{AccessToken: "token", AudienceID: "7"})
	server := httptest.NewServer(sim)
	t.Cleanup(server.Close)
	d, err := destination.NewAudiences(audiences.Config{URL: server.URL + "/v26.0", AudienceID: "7", AccessToken: fbapi.StaticSecret("token")})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	accounts := make([]fbapi.Account, 10)
	for i := range accounts {
		accounts[i].EmailHash, _ = hashing.Audiences.Hash(fmt.Sprintf("user%d@example.com", i))
	}
	return sim, d, accounts
}

func TestReceivedIncludesInvalidRows(t *testing.T) {
	sim, d, accounts := audience(t)
	among := func(some []fbapi.Account) func(fbsim.Op, string) bool {
		return func(_ fbsim.Op, hash string) bool {
			return slices.Contains(some, fbapi.Account{EmailHash: hash})
		}
	}
	sim.SetFaults(fbsim.Faults{Invalid: among(accounts[:3]), HideSamples: true})
	if reply, err := d.Send(t.Context(), event.Unregister, accounts); err != nil || reply.Short || reply.Unverified != 3 {
		t.Errorf("10 received and 3 invalid: %+v, %v", reply, err)
	}
	sim.SetFaults(fbsim.Faults{Invalid: among(accounts[:3]), Omit: among(accounts[3:6]), HideSamples: true})
	if reply, err := d.Send(t.Context(), event.Unregister, accounts); err != nil || !reply.Short || len(reply.Missing) != 10 {
		t.Errorf("7 received and 3 invalid: %+v, %v", reply, err)
	}
}

func TestARemovalWithOnlyInvalidRowsIsNotDone(t *testing.T) {
	sim, d, accounts := audience(t)
	sim.SetFaults(fbsim.Faults{Invalid: func(fbsim.Op, string) bool { return true }, HideSamples: true})
	if reply, err := d.Send(t.Context(), event.Unregister, accounts); err != nil || len(reply.Rejected) != len(accounts) || reply.Unverified != 0 {
		t.Errorf("got %+v, %v", reply, err)
	}
}

func TestBareRefusalBlamesRowsOnlyInAPlainList(t *testing.T) {
	for class, faults := range map[fbapi.Class]fbsim.Faults{
		fbapi.Setup:   {Setup: fbsim.Setup{ValueBased: true}},
		fbapi.BadData: {Refuse: func(fbsim.Op, string) bool { return true }},
	} {
		sim, d, accounts := audience(t)
		sim.SetFaults(faults)
		for range 3 {
			_, err := d.Send(t.Context(), event.Register, accounts)
			if failure, ok := errors.AsType[*fbapi.Error](err); !ok || failure.Class != class || failure.OperationOnly != (class == fbapi.Setup) {
				t.Errorf("got %v, want %v", err, class)
			}
		}
		if reads := sim.Stats().ManagementCalls; reads != 1 {
			t.Errorf("the audience was read %d times", reads)
		}
	}
}
