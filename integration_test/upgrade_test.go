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

// released runs a command of the last release.
func (s *site) released(args ...string) *process {
	s.t.Helper()
	releaseMu.Lock()
	defer releaseMu.Unlock()
	return launchBinary(s.t, script(s.t, "release"), s.env, nil, args...)
}

// TestRollingUpgrade hands lanes with pending retries back and forth between
// the last release and this one.
func TestRollingUpgrade(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 4, 4)
		s.watchCommits()
		stuck := users(5000, 5020)
		faults := s.omissions()
		faults.Omit = s.among(fbsim.Register, stuck...)
		s.sim.SetFaults(faults)
		s.signUp(stuck...)
		s.publish(&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"mail":%q}`, address(6000))})
		old := s.released("run")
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

		old = s.released("run")
		awaitLanes(t, 4, old, current)
		current.stop()
		s.sim.SetFaults(fbsim.Faults{})
		s.settle()
		if log := old.stderr.String(); strings.Contains(log, `"level":"ERROR"`) {
			t.Error("the release met something that it cannot read")
		}
		s.released("status").wait(0).says("1, unreadable: 1")
		s.command("dead-letters", "replay", "--field-email", "mail").wait(0).says("1 resent")
		s.released("dead-letters", "list").wait(0).says("No dead letters")
	})
}
