//go:build realkafka

package integration_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// script returns the path that a script in .ci prints.
func script(t *testing.T, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), filepath.Join("..", ".ci", name), args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	must(t, err)
	return strings.TrimSpace(string(out))
}

var releaseMu sync.Mutex

// The commits of the releases. The directory came with the second.
const firstRelease, lastRelease = "0d8dfd9", "e9cb020"

// released runs a command of a release.
func (s *site) released(commit string, args ...string) *process {
	s.t.Helper()
	releaseMu.Lock()
	defer releaseMu.Unlock()
	return launchBinary(s.t, script(s.t, "release", commit), s.env, nil, args...)
}

// TestRollingUpgrade hands lanes with pending retries back and forth between
// each release and this one.
func TestRollingUpgrade(t *testing.T) {
	t.Parallel()
	for _, release := range []string{firstRelease, lastRelease} {
		t.Run(release, func(t *testing.T) { rollingUpgrade(t, release) })
	}
}

func rollingUpgrade(t *testing.T, release string) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 4, 4)
		s.watchCommits()
		stuck := users(5000, 5020)
		faults := s.omissions()
		faults.Omit = s.among(fbsim.Register, stuck...)
		s.sim.SetFaults(faults)
		s.signUp(stuck...)
		s.publish(&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"mail":%q}`, address(6000))})
		old := s.released(release, "run")
		s.awaitCommit()
		_, stopLoad := s.load(1000, 20)

		current := s.run()
		awaitLanes(t, 4, old, current)
		old.stop()
		current.reaches(4, "owned_lanes")
		s.unregister(stuck[:10]...)
		until(t, "the requests to be handled", func() bool { return current.metric("events_total", `outcome="replaced"`) >= 10 })
		stopLoad()
		s.awaitCommit()
		current.reaches(10, "pending_retries")

		old = s.released(release, "run")
		awaitLanes(t, 4, old, current)
		current.stop()
		s.sim.SetFaults(fbsim.Faults{})
		s.settle()
		if log := old.stderr.String(); strings.Contains(log, `"level":"ERROR"`) {
			t.Error("the release met something that it cannot read")
		}
		s.released(release, "status").wait(0).says("1, unreadable: 1")
		s.command("dead-letters", "replay", "--field-email", "mail").wait(0).says("1 resent")
		s.released(release, "dead-letters", "list").wait(0).says("No dead letters")
	})
}

// The release takes over from a worker that has stored doubts, and hands back.
func TestDirectoryPassesToTheReleaseAndBack(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 1)
		frozen, late := s.freezeInACall(fbsim.Register, false)
		frozen.kill()
		current := s.run()
		current.reaches(1, "directory_repeating")
		stopLoad := s.loadByID(100, 100)

		old := s.released(lastRelease, "run")
		activeOf(t, 1, old, current)
		current.stop()
		old.reaches(1, "owned_lanes")
		s.command("remove", address(2)).wait(0)
		s.released(lastRelease, "explain", address(1)).wait(0).says("This address is removed")

		current = s.run()
		activeOf(t, 1, old, current)
		old.stop()
		s.released(lastRelease, "remove", address(3)).wait(0)
		s.released(lastRelease, "remove", "--undo", address(4)).wait(0) // who was never barred
		late.land()
		stopLoad()
		s.settleAfterThaw()
		for _, p := range []*process{old, current} {
			if strings.Contains(p.stderr.String(), `"level":"ERROR"`) {
				t.Error("a worker met something that it cannot read")
			}
		}
	})
}

// A list carries the release's audience on, and the release then stops rather than misread it.
func TestListTakesOverFromTheRelease(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Audiences, 2, 2)
	s.publish(s.join(1, plan("pro")), s.join(2, plan("free")), s.join(3, plan("pro")))
	s.deleteByID(3)
	old := s.released(lastRelease, "run")
	s.holds("[1 2] [] []")
	old.stop()
	sent := s.sim.Stats().Rows

	released := s.env
	s.list(paying, everyone)
	current := s.run()
	s.holds("[1 2] [1] []")
	equal(t, "rows", s.rows(), fmt.Sprint(sent, 2, 0))
	current.stop()
	s.env = released
	s.released(lastRelease, "run").wait(1).says("written by a newer connectsync")
	s.released(lastRelease, "run", "--directory=false").wait(1).says("written by a newer connectsync")
}

func TestOrderByTimePassesToTheReleaseAndBack(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	byRelease := func() {
		old := s.released(lastRelease, "run")
		s.settle()
		old.stop()
	}
	s.signUp(1, 2)
	byRelease()

	s.set("EVENT_ORDER=time")
	late := s.events(fbsim.Register, 1)
	s.leave(1)
	s.publish(late...)
	s.signUp(3)
	s.runUntilSettled()

	s.deleteByID(2, 3)
	s.signUp(1)
	byRelease()
}
