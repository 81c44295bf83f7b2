package main

import (
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"connectsync/fbapi/fbsim"
)

// trial is one measurement: a new group and a new simulator.
type trial struct {
	*bench
	sim    *fbsim.Server
	server *httptest.Server
	env    []string
}

func (b *bench) newTrial(topics string, faults fbsim.Faults, env ...string) *trial {
	t := &trial{bench: b, sim: fbsim.New(fbsim.Config{APIKey: "key", Secret: "secret", Stateless: true})}
	t.sim.SetFaults(faults)
	t.server = httptest.NewServer(t.sim)
	b.groups++
	group := fmt.Sprint(filepath.Base(b.dir), "-", b.groups)
	for _, setting := range []string{
		"BROKERS=" + strings.Join(b.brokers, ","), "GROUP=" + group, "TOPICS=" + topics, "LISTEN=127.0.0.1:0",
		"RETRY_TOPIC=" + group + ".retry", "DEAD_LETTER_TOPIC=" + group + ".dead", "RETRY_ATTEMPTS=20",
		"API_URL=" + t.server.URL + "/restserver.php", "API_KEY=key", "API_SECRET=secret", "BATCH_WAIT=1s", "MAX_IN_FLIGHT=4",
	} {
		t.env = append(t.env, "CONNECTSYNC_"+setting)
	}
	t.env = append(t.env, env...)
	return t
}

// child is a process under measurement.
type child struct {
	cmd    *exec.Cmd
	log    string
	peak   atomic.Int64 // KiB
	exited chan error
}

// usage is what a child cost.
type usage struct {
	cpu  time.Duration
	peak int64 // MiB
}

func (u usage) String() string { return fmt.Sprintf("%.2f s CPU, %d MiB", u.cpu.Seconds(), u.peak) }

var highWaterMark = regexp.MustCompile(`VmHWM:\s+(\d+)`)

func (t *trial) start(command ...string) (*child, error) {
	log, err := os.CreateTemp(t.dir, "log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	c := &child{cmd: exec.CommandContext(t.ctx, command[0], command[1:]...), log: log.Name(), exited: make(chan error, 1)}
	c.cmd.Env, c.cmd.Stdout, c.cmd.Stderr = t.env, log, log
	if err := c.cmd.Start(); err != nil {
		return nil, err
	}
	go func() { c.exited <- c.cmd.Wait() }()
	go func() {
		for c.sample() {
			time.Sleep(50 * time.Millisecond)
		}
	}()
	return c, nil
}

// sample reads the peak from /proc, as the rusage of a child can include its parent's size.
func (c *child) sample() (alive bool) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.cmd.Process.Pid))
	match := highWaterMark.FindSubmatch(status)
	if match != nil {
		kib, _ := strconv.ParseInt(string(match[1]), 10, 64)
		c.peak.Store(kib)
	}
	return match != nil
}

func (c *child) output() string {
	text, _ := os.ReadFile(c.log)
	return string(text)
}

func (c *child) wait() (usage, error) {
	if err := <-c.exited; err != nil {
		return usage{}, fmt.Errorf("%w\n%s", err, c.output())
	}
	return usage{c.cmd.ProcessState.UserTime() + c.cmd.ProcessState.SystemTime(), c.peak.Load() >> 10}, nil
}

func (c *child) stop() (usage, error) {
	c.sample()
	_ = c.cmd.Process.Signal(syscall.SIGTERM) // wait reports one that has died
	return c.wait()
}

func (c *child) await(done func() bool) error {
	for deadline := time.Now().Add(15 * time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) || len(c.exited) > 0 {
			_ = c.cmd.Process.Kill()
			return fmt.Errorf("%s did not finish:\n%s", c.cmd.Path, c.output())
		}
	}
	return nil
}

// result is a delivered backlog.
type result struct {
	usage
	fbsim.Stats
}

// deliver runs a subject until the simulator has taken so many events.
func (t *trial) deliver(s subject, events int, meanwhile func(*child) error) (r result, err error) {
	defer t.server.Close()
	if s.name != "connectsync" {
		// Bento does not create its retry topic.
		retry, err := t.createTopic(1)
		if err != nil {
			return r, err
		}
		t.env = append(t.env, "CONNECTSYNC_RETRY_TOPIC="+retry)
	}
	c, err := t.start(s.command...)
	if err != nil {
		return r, err
	}
	if meanwhile != nil {
		err = meanwhile(c)
	}
	if err == nil {
		err = c.await(func() bool { return t.sim.Stats().Applied >= events })
	}
	if err == nil {
		r.Stats = t.sim.Stats()
		r.usage, err = c.stop()
	}
	return r, err
}

// median repeats a measurement, and returns the middle one by CPU.
func (b *bench) median(measure func() (result, error)) (result, error) {
	results := make([]result, b.repeat)
	for i := range results {
		var err error
		if results[i], err = measure(); err != nil {
			return result{}, err
		}
	}
	slices.SortFunc(results, func(a, b result) int { return int(a.cpu - b.cpu) })
	return results[len(results)/2], nil
}

// subject is a program that does the job.
type subject struct {
	name    string
	command []string
}

func (b *bench) worker() subject { return subject{"connectsync", []string{b.binary, "run"}} }

// subjects returns the worker and, where it is named, Bento.
func (b *bench) subjects() []subject {
	if bento := os.Getenv("CONNECTSYNC_BENCH_BENTO"); bento != "" {
		return []subject{b.worker(), {"Bento", []string{bento, "-c", os.Getenv("CONNECTSYNC_BENCH_BENTO_CONFIG")}}}
	}
	return []subject{b.worker()}
}
