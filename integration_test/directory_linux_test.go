package integration_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"connectsync/hashing"
)

// limitFiles makes the process's writes fail past a size, as a full disk would.
func (p *process) limitFiles(bytes uint64) {
	p.t.Helper()
	must(p.t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
}

func TestFullDiskPausesAndSaysSo(t *testing.T) {
	s := newDirectorySite(t, hashing.Audiences, 2)
	s.signUp(0)
	worker := s.run()
	s.settle()

	// These are more than the cache keeps in memory.
	worker.limitFiles(1000)
	s.signUp(users(1, 120_000)...)
	worker.reaches(1, "paused", `reason="disk"`)
	worker.reaches(0, "owned_lanes")
	eventually(t, "the worker to say why it is not ready", func() error {
		if status, why := worker.get("/readyz"); status != http.StatusServiceUnavailable || !strings.Contains(why, "the disk is full") {
			return fmt.Errorf("it answers %d %s", status, why)
		}
		return nil
	})
	status, _ := worker.get("/livez")
	equal(t, "liveness", status, http.StatusOK)

	s.deleteByID(0)
	standby := s.run()
	s.settle()
	standby.stop()

	s.deleteByID(1)
	worker.limitFiles(unix.RLIM_INFINITY)
	s.settle()
	worker.reaches(0, "paused", `reason="disk"`)
}

func TestStartOnAFullDiskPausesAndSaysSo(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.signUp(1)
	s.runUntilSettled()

	s.deleteByID(1)
	worker := launchBinary(t, "/bin/sh", s.env, nil, "-c", `ulimit -S -f 0 && exec "$0" run`, binary)
	worker.reaches(1, "paused", `reason="disk"`)
	worker.limitFiles(unix.RLIM_INFINITY)
	s.settle()
	equal(t, "rebuilds", worker.metric("directory_rebuilds_total"), 0)
}
