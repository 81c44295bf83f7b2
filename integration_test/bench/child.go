package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"
)

// child is a process under measurement.
type child struct {
	cmd *exec.Cmd
	log string
	// peak and anonymous are in KiB.
	peak, anonymous atomic.Int64
	exited          chan error
}

// usage is what a child cost.
type usage struct {
	cpu time.Duration
	// peak is the resident size in MiB. anonymous is the most that was seen of it without the program's own file.
	peak, anonymous int64
}

func (u usage) String() string {
	return fmt.Sprintf("%.2f s CPU, %d MiB (%d anonymous)", u.cpu.Seconds(), u.peak, u.anonymous)
}

var residentSizes = regexp.MustCompile(`(?s)VmHWM:\s+(\d+).*RssAnon:\s+(\d+)`)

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

// startUntil starts a command, and waits until it is ready.
func (t *trial) startUntil(ready func(*child) bool, command ...string) (*child, error) {
	c, err := t.start(command...)
	if err != nil {
		return nil, err
	}
	return c, c.await(func() bool { return ready(c) })
}

// sample reads the peak from /proc, as the rusage of a child can include its parent's size.
func (c *child) sample() (alive bool) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.cmd.Process.Pid))
	match := residentSizes.FindSubmatch(status)
	if match != nil {
		kib, _ := strconv.ParseInt(string(match[1]), 10, 64)
		c.peak.Store(kib)
		kib, _ = strconv.ParseInt(string(match[2]), 10, 64)
		c.anonymous.Store(max(kib, c.anonymous.Load()))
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
	return c.usage(), nil
}

// usage is valid once the child has been waited for.
func (c *child) usage() usage {
	return usage{c.cmd.ProcessState.UserTime() + c.cmd.ProcessState.SystemTime(), c.peak.Load() >> 10, c.anonymous.Load() >> 10}
}

func (c *child) terminate() {
	c.sample()
	_ = c.cmd.Process.Signal(syscall.SIGTERM) // wait reports one that has died
}

func (c *child) stop() (usage, error) {
	c.terminate()
	return c.wait()
}

func (c *child) await(done func() bool) error {
	deadline := time.Now().Add(30 * time.Minute)
	for ; !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) || len(c.exited) > 0 {
			_ = c.cmd.Process.Kill()
			return fmt.Errorf("%s did not finish:\n%s", c.cmd.Path, c.output())
		}
	}
	return nil
}

var listening = regexp.MustCompile(`"address":"([^"]+)"`)

var cpuSeconds = regexp.MustCompile(`(?m)^process_cpu_seconds_total (.+)$`)

// cpu returns what a running worker has used so far.
func (c *child) cpu() (time.Duration, error) {
	match := cpuSeconds.FindStringSubmatch(c.metrics())
	if match == nil {
		return 0, errors.New("the worker's metrics do not give its CPU time")
	}
	return time.ParseDuration(match[1] + "s")
}

// cpuOnceIdle first waits for a worker to have read its cache's keys, which it does beside its work.
func (c *child) cpuOnceIdle() (used time.Duration, err error) {
	for before := -time.Second; err == nil && used-before > time.Second/4; used, err = c.cpu() {
		before = used
		time.Sleep(time.Second)
	}
	return used, err
}

// metrics returns the worker's page, or nothing while it has none.
func (c *child) metrics() string {
	match := listening.FindStringSubmatch(c.output())
	if match == nil {
		return ""
	}
	response, err := http.Get("http://" + match[1] + "/metrics")
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	return string(page)
}
