package integration_test

import (
	"slices"
	"testing"

	"connectsync/hashing"
)

// members returns the IDs of the group's members, in order.
func (s *site) members() (ids []string) {
	s.t.Helper()
	groups, err := s.admin.DescribeGroups(s.t.Context(), s.group)
	must(s.t, err)
	must(s.t, groups.Error())
	for _, member := range groups[s.group].Members {
		ids = append(ids, member.MemberID)
	}
	slices.Sort(ids)
	return ids
}

// The killed worker holds the rebalance open for longer than the test's patience,
// so no join is answered. All three workers have the same host name.
func TestShutdownDuringAJoinRemovesOnlyItsOwnMember(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.set("SESSION_TIMEOUT=4m", "API_TIMEOUT=4m", "SHUTDOWN_TIMEOUT=1m")
	s.run().says("joined the group").kill()
	s.run()
	until(t, "the second worker's join", func() bool { return len(s.members()) == 2 })
	others := s.members()

	leaver := s.run()
	until(t, "the third worker's join", func() bool { return len(s.members()) == 3 })
	leaver.stop()
	if got := s.members(); !slices.Equal(got, others) {
		t.Errorf("the members are %q, want %q", got, others)
	}
}
