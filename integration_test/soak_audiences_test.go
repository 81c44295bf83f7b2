//go:build soak

package integration_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// profile is what a user's events have said beside signing up and leaving.
type profile struct {
	plan, country string
	withdrawn     bool
}

// TestSoakWithSeveralAudiences adds traits, consent and a refused audience to the soak,
// and changes a rule halfway, so that workers with both take turns for a while.
func TestSoakWithSeveralAudiences(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 6, 6)
	s.set("CONSENT=opt-out")
	s.list(everyone, `{name: paying, id: 78, when: '.plan == "free"'}`)
	profiles := make([]profile, soakUsers)
	next := func(id int) *kgo.Record {
		p := &profiles[id]
		switch rand.IntN(8) {
		case 0, 1:
			p.plan, p.country = "", ""
			return s.events(fbsim.Unregister, id)[0]
		case 2, 3, 4:
			return s.events(fbsim.Register, id)[0]
		case 5:
			p.withdrawn = rand.IntN(2) == 0
			return s.update(id, fmt.Sprintf(`,"consent":%t`, !p.withdrawn))
		}
		p.plan, p.country = []string{"free", "pro"}[rand.IntN(2)], []string{"GB", "US"}[rand.IntN(2)]
		return s.update(id, fmt.Sprintf(`,"traits":{"plan":%q,"country":%q}`, p.plan, p.country))
	}
	events := s.soak(true, next, append(s.soakFaults(), fbsim.Faults{RefusedAudience: payingID}), func() { s.list(everyone, paying, british) })

	eventually(t, "the final state", func() error {
		if err := s.idle(); err != nil {
			return err
		}
		wrong := 0
		for audienceID, belongs := range map[string]func(profile) bool{
			everyoneID: func(profile) bool { return true },
			payingID:   func(p profile) bool { return p.plan == "pro" },
			britishID:  func(p profile) bool { return p.country == "GB" },
		} {
			members := s.sim.Members(audienceID)
			for id, p := range profiles {
				if _, in := members[s.hash(id)]; in != (s.want[s.hash(id)] && !p.withdrawn && belongs(p)) {
					wrong++
				}
			}
		}
		if wrong > 0 {
			return fmt.Errorf("%d memberships are wrong", wrong)
		}
		return nil
	})
	equal(t, "dead letters", len(s.read(s.deadTopic())), 0)
	t.Logf("%d events, audiences of %d, %d and %d: none wrong; %+v", events, s.sim.Count(), s.sim.Size(payingID), s.sim.Size(britishID), s.sim.Stats())
}
