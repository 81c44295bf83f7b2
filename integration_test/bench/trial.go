package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// program is what does the job.
type program int

const (
	worker   program = iota
	baseline         // another build of it
	bento
	floor // only reads
)

// load is one program at one job.
type load struct {
	name    string
	program program
	backlog backlog
	scheme  hashing.Scheme
	faults  fbsim.Faults
	// settings are variables. The prefix CONNECTSYNC_ is added to all but OpenTelemetry's.
	settings []string
	// applied is how many rows to wait for, where an address has several.
	applied int
	// check, if set, runs once the program has ended.
	check func() error
}

func (b *bench) command(p program) []string {
	switch p {
	case bento:
		return []string{os.Getenv("CONNECTSYNC_BENCH_BENTO"), "-c", os.Getenv("CONNECTSYNC_BENCH_BENTO_CONFIG")}
	case baseline:
		return []string{os.Getenv("CONNECTSYNC_BENCH_BASELINE"), "run"}
	case floor:
		return []string{b.self, "-floor"}
	default:
		return []string{b.binary, "run"}
	}
}

// trial is one measurement: a new group, disk and simulator.
type trial struct {
	*bench
	load
	group, topics string
	want          []uint64
	arrived       arrivals
	sim           *fbsim.Server
	server        *httptest.Server
	env           []string
}

// try runs measure on a new trial, and deletes what that has left.
func (b *bench) try(l load, measure func(*trial) error) (err error) {
	b.groups++
	t := &trial{bench: b, load: l, group: fmt.Sprintf("%sgroup-%04d", b.prefix(), b.groups)}
	if t.topics, err = b.topicsOf(l.backlog); err != nil {
		return err
	}
	if t.want, err = b.rowsOf(l.backlog, l.scheme); err != nil {
		return err
	}
	retryTopic := t.group + ".retry"
	if l.program == bento { // which does not create it
		if retryTopic, err = b.createTopic(1); err != nil {
			return err
		}
	}
	t.serve()
	defer t.server.Close()
	settings := []string{
		"BROKERS=" + strings.Join(b.brokers, ","), "GROUP=" + t.group, "TOPICS=" + t.topics, "LISTEN=127.0.0.1:0", "STATE_DIR=" + t.disk(),
		"RETRY_TOPIC=" + retryTopic, "DEAD_LETTER_TOPIC=" + t.group + ".dead", "RETRY_ATTEMPTS=20", "BATCH_WAIT=1s", "MAX_IN_FLIGHT=8",
		"API_URL=" + t.server.URL + "/restserver.php", "API_KEY=key", "API_SECRET=secret",
	}
	if l.scheme == hashing.Audiences {
		settings = append(settings, "DESTINATION=audiences", "API_URL="+t.server.URL+"/v26.0", "ACCESS_TOKEN=token", "AUDIENCE_ID=1", "MAX_IN_FLIGHT=1")
	}
	for _, setting := range append(settings, l.settings...) {
		if !strings.HasPrefix(setting, "OTEL_") {
			setting = "CONNECTSYNC_" + setting
		}
		t.env = append(t.env, setting)
	}
	return errors.Join(measure(t), b.deleteTopics(t.group), os.RemoveAll(t.disk()))
}

func (t *trial) disk() string { return filepath.Join(t.dir, t.group) }

func (t *trial) serve() {
	t.sim = fbsim.New(fbsim.Config{APIKey: "key", Secret: "secret", AccessToken: "token", AudienceID: "1", AudienceIDs: "2,3,4,5,6,7,8,9", Stateless: true})
	faults := t.faults
	faults.After = func(op fbsim.Op, hashes []string) {
		if t.faults.After != nil {
			t.faults.After(op, hashes)
		}
		t.arrived.note(op, hashes)
	}
	t.sim.SetFaults(faults)
	t.server = httptest.NewServer(t.arrived.timing(t.sim))
}

// result is a delivered backlog.
type result struct {
	usage
	fbsim.Stats
	// calling is the time from the first call's start to the last one's end.
	calling time.Duration
}

// deliver runs the program until every wanted row has arrived, and no other. meanwhile may be nil.
func (t *trial) deliver(meanwhile func(*trial) error) (r result, err error) {
	c, err := t.start(t.command(t.program)...)
	if err != nil {
		return r, err
	}
	if t.program == floor {
		r.usage, err = c.wait()
		return r, err
	}
	if meanwhile != nil {
		err = meanwhile(t)
	}
	if err == nil {
		err = c.await(func() bool { return t.hasAll() })
	}
	var stopErr error
	if r.usage, stopErr = c.stop(); err != nil || stopErr != nil {
		return r, cmp.Or(err, stopErr)
	}
	r.Stats, r.calling = t.sim.Stats(), t.arrived.calling()
	if t.check != nil {
		err = t.check()
	} else if t.backlog.shape == segmented {
		err = t.compareSegments()
	}
	return r, errors.Join(err, t.arrived.compare(t.want))
}

func (t *trial) hasAll() bool {
	return t.sim.Stats().Applied >= t.applied && t.arrived.atLeast(len(t.want))
}

func (t *trial) toEnd(command ...string) (usage, error) {
	c, err := t.start(command...)
	if err != nil {
		return usage{}, err
	}
	return c.wait()
}

// available leaves out the loads of Bento and the baseline, unless their binaries are named.
func available(loads ...load) []load {
	return slices.DeleteFunc(loads, func(l load) bool {
		return l.program == bento && os.Getenv("CONNECTSYNC_BENCH_BENTO") == "" || l.program == baseline && os.Getenv("CONNECTSYNC_BENCH_BASELINE") == ""
	})
}

// compare delivers the backlogs in turn, so that a busy minute slows all alike. For
// each it prints the median run by CPU, and how that compares with the first one's.
func (b *bench) compare(loads ...load) error {
	loads = available(loads...)
	runs := make([][]result, len(loads))
	for range b.repeat {
		for i, l := range loads {
			if err := b.try(l, func(t *trial) error {
				r, err := t.deliver(nil)
				runs[i] = append(runs[i], r)
				return err
			}); err != nil {
				return fmt.Errorf("%s: %w", l.name, err)
			}
		}
	}
	median := b.repeat / 2
	for i, l := range loads {
		slices.SortFunc(runs[i], func(a, b result) int { return cmp.Compare(a.cpu, b.cpu) })
		r := runs[i][median]
		fmt.Printf("  %s: %s, %d calls (%.2f to %.2f s)", l.name, r.usage, r.Calls, runs[i][0].cpu.Seconds(), runs[i][b.repeat-1].cpu.Seconds())
		if i > 0 {
			fmt.Printf("; %.2f times the CPU of the first", r.cpu.Seconds()/runs[0][median].cpu.Seconds())
		}
		fmt.Println()
	}
	return nil
}
