package integration_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func TestFromATokenToARunningWorker(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Audiences, 1)
	expires := time.Now().AddDate(0, 0, 3)
	s.sim.SetFaults(fbsim.Faults{Setup: fbsim.Setup{TokenExpires: expires, UpgradeTo: "v27.0"}})
	s.set("AUDIENCE_ID=")
	id := strings.TrimSpace(s.command("audiences", "create", "Site users").wait(0).stdout.String())
	s.set("AUDIENCE_ID=" + id)
	s.signUp(1, 2)
	s.leave(2)
	forbidLeaks(t, "the report", s.command("check").wait(0).says(`"Site users"`, "expires at", "accepted").stdout.String())

	running := s.run()
	s.settleCleanly()
	running.says("near or past its expiry", "version is deprecated")
	running.reaches(int(expires.Unix()), "token_expiry_timestamp_seconds")
	running.stop()

	var status struct{ Audience audiences.Audience }
	must(t, json.Unmarshal([]byte(s.command("status", "--json").wait(0).stdout.String()), &status))
	equal(t, "audience", status.Audience.ID, id)
	s.command("status").wait(0).says(`"Site users"`, "size about 1")

	s.sim.SetAccessToken("another")
	s.command("check").wait(1).says("expired or invalid")
	s.command("status").wait(0).says("not read: the access token")
	asked := s.sim.Stats().ManagementCalls
	s.command("check", "--offline").wait(0)
	s.command("status", "--offline").wait(0)
	equal(t, "requests while offline", s.sim.Stats().ManagementCalls, asked)
	s.command("check", "--api-url", "http://127.0.0.1:1/v26.0").wait(0).says("unreachable")
}

func TestRefusalOfOneOperationLetsTheOtherFlow(t *testing.T) {
	t.Parallel()
	for cause, setup := range map[string]fbsim.Setup{"too small": {MinSize: 100}, "value-based": {ValueBased: true}} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, hashing.Audiences, 1)
			s.signUp(1)
			running := s.run("--retry-attempts", "2")
			s.settle()

			s.sim.SetFaults(fbsim.Faults{Setup: setup})
			if setup.ValueBased {
				s.signUp(2)
				running.says(cause)
				s.leave(1)
				until(t, "the removal", func() bool { return !s.sim.Has(s.hash(1)) })
			} else {
				s.leave(1)
				running.says(cause)
				s.signUp(2)
				until(t, "the signup", func() bool { return s.sim.Has(s.hash(2)) })
			}
			s.sim.SetFaults(fbsim.Faults{})
			s.settleCleanly()
		})
	}
}
