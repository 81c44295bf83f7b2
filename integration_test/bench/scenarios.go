package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

const million = 1_000_000

var standard = topicSpec{events: million, partitions: 6}

var scenarios = []struct {
	name string
	run  func(*bench) error
}{
	{"backlog", (*bench).standardBacklog},
	{"two-topics", (*bench).twoTopics},
	{"64-partitions", func(b *bench) error { return b.drain(b.worker(), topicSpec{events: million, partitions: 64}) }},
	{"slow-api", (*bench).slowAPI},
	{"trickle", (*bench).trickle},
	{"omissions", (*bench).omissions},
	{"telemetry", (*bench).telemetry},
	{"idle", (*bench).idle},
	{"pending", (*bench).pending},
	{"backfill", (*bench).backfill},
	{"directory", func(b *bench) error { return b.directory(million) }},
	{"directory-ten-million", func(b *bench) error { return b.directory(10 * million) }},
	{"ten-million", func(b *bench) error {
		b.repeat = 1
		return b.drain(b.worker(), topicSpec{events: 10 * million, partitions: 6})
	}},
}

// drain measures a backlog against an instant API.
func (b *bench) drain(s subject, spec topicSpec, env ...string) error {
	topic, err := b.backlog(spec)
	if err != nil {
		return err
	}
	r, err := b.median(func() (result, error) { return b.newTrial(topic, fbsim.Faults{}, env...).deliver(s, spec.events, nil) })
	fmt.Printf("  %s: %s, %d calls\n", s.name, r.usage, r.Calls)
	return err
}

func (b *bench) standardBacklog() error {
	for _, s := range b.subjects() {
		if err := b.drain(s, standard); err != nil {
			return err
		}
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	floor, err := b.median(func() (result, error) {
		u, err := b.newTrial(b.made[standard], fbsim.Faults{}).toEnd(self, "-floor")
		return result{usage: u}, err
	})
	fmt.Printf("  floor: %s\n", floor.usage)
	return err
}

func (t *trial) toEnd(command ...string) (usage, error) {
	defer t.server.Close()
	c, err := t.start(command...)
	if err != nil {
		return usage{}, err
	}
	return c.wait()
}

// twoTopics adds an empty second topic, which makes the worker merge and remember.
func (b *bench) twoTopics() error {
	signups, err := b.backlog(standard)
	if err != nil {
		return err
	}
	other, err := b.createTopic(standard.partitions)
	if err != nil {
		return err
	}
	return b.drain(b.worker(), standard, "CONNECTSYNC_TOPICS="+signups+","+other)
}

// slowAPI times the calls from the first one's start to the last one's end.
func (b *bench) slowAPI() error {
	const latency, inFlight = 200 * time.Millisecond, 8
	spec := topicSpec{events: 400_000, partitions: 6}
	topic, err := b.backlog(spec)
	for _, s := range b.subjects() {
		if err != nil {
			return err
		}
		var mu sync.Mutex
		var first, last time.Time
		var rows int
		faults := fbsim.Faults{Latency: latency, Before: func(_ fbsim.Op, hashes []string) {
			mu.Lock()
			defer mu.Unlock()
			if len(hashes) == 1000 { // the last, part-filled call waits for company
				if last, rows = time.Now(), rows+len(hashes); first.IsZero() {
					first = last
				}
			}
		}}
		_, err = b.newTrial(topic, faults, fmt.Sprint("CONNECTSYNC_MAX_IN_FLIGHT=", inFlight)).deliver(s, spec.events, nil)
		allowed := inFlight * 1000 * (last.Sub(first) + latency).Seconds() / latency.Seconds()
		fmt.Printf("  %s: %.1f%% of the allowance\n", s.name, 100*float64(rows)/allowed)
	}
	return err
}

// trickle publishes 200 events a second for 10 s to a running subject.
func (b *bench) trickle() error {
	const events, interval = 2000, 5 * time.Millisecond
	for _, s := range b.subjects() {
		topic, err := b.createTopic(6)
		if err != nil {
			return err
		}
		var mu sync.Mutex
		published, delays := map[string]time.Time{}, []time.Duration{}
		faults := fbsim.Faults{After: func(_ fbsim.Op, hashes []string) {
			mu.Lock()
			defer mu.Unlock()
			for _, hash := range hashes {
				delays = append(delays, time.Since(published[hash]))
			}
		}}
		r, err := b.newTrial(topic, faults).deliver(s, events, func(*child) error {
			start := time.Now().Add(4 * time.Second) // for it to join its group
			for id := range events {
				time.Sleep(time.Until(start.Add(time.Duration(id) * interval)))
				hash, err := hashing.Connect.Hash(address(id))
				if err != nil {
					return err
				}
				mu.Lock()
				published[hash] = time.Now()
				mu.Unlock()
				b.kafka.Produce(b.ctx, signup(topic, id), nil) // one that is lost fails the wait
			}
			return nil
		})
		if err != nil {
			return err
		}
		slices.Sort(delays)
		fmt.Printf("  %s: %d calls, p99 delay %.2f s\n", s.name, r.Calls, delays[len(delays)*99/100].Seconds())
	}
	return nil
}

// omissions shortens the retry delays, so that the last stragglers end in seconds.
func (b *bench) omissions() error {
	topic, err := b.backlog(standard)
	if err != nil {
		return err
	}
	r, err := b.newTrial(topic, fbsim.Faults{OmitRate: 0.1}, "CONNECTSYNC_RETRY_INITIAL=250ms", "CONNECTSYNC_RETRY_MAX=2s").deliver(b.worker(), million, nil)
	fmt.Printf("  %s, %d calls, %.1f%% full\n", r.usage, r.Calls, float64(r.Rows)/float64(r.Calls)/10)
	return err
}

func (b *bench) telemetry() error {
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	defer collector.Close()
	spec := topicSpec{events: million, partitions: 6, traced: true}
	fmt.Println("  off, then on:")
	return errors.Join(b.drain(b.worker(), spec), b.drain(b.worker(), spec, "OTEL_EXPORTER_OTLP_ENDPOINT="+collector.URL))
}

func (b *bench) idle() error {
	topic, err := b.createTopic(6)
	if err != nil {
		return err
	}
	r, err := b.newTrial(topic, fbsim.Faults{}).deliver(b.worker(), 0, func(*child) error {
		time.Sleep(20 * time.Second)
		return nil
	})
	fmt.Printf("  20 s, with its start: %s\n", r.usage)
	return err
}

// pending times a handover from the old owner's SIGTERM until its replacement
// reports the whole table.
func (b *bench) pending() error {
	spec := topicSpec{events: 100_000, partitions: 6}
	topic, err := b.backlog(spec)
	if err != nil {
		return err
	}
	t := b.newTrial(topic, fbsim.Faults{OmitRate: 1}, "CONNECTSYNC_RETRY_INITIAL=1h", "CONNECTSYNC_RETRY_MAX=1h")
	defer t.server.Close()
	var handover time.Time
	for _, role := range []string{"first owner", "second owner"} {
		c, err := t.start(b.worker().command...)
		if err != nil {
			return err
		}
		if err := c.await(func() bool { return strings.Contains(c.metrics(), "connectsync_pending_retries 100000\n") }); err != nil {
			return err
		}
		if !handover.IsZero() {
			fmt.Printf("  handover: %.1f s\n", time.Since(handover).Seconds())
		}
		handover = time.Now()
		u, err := c.stop()
		if err != nil {
			return err
		}
		fmt.Printf("  %s: %s\n", role, u)
	}
	return nil
}

var listening = regexp.MustCompile(`"address":"([^"]+)"`)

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

func (b *bench) backfill() error {
	const rows = 10 * million
	topic, err := b.createTopic(6)
	if err != nil {
		return err
	}
	file, err := os.Create(filepath.Join(b.dir, "users.csv"))
	if err != nil {
		return err
	}
	csv := bufio.NewWriter(file)
	fmt.Fprintln(csv, "id,email")
	for id := range rows {
		fmt.Fprintf(csv, "%d,%s\n", id, address(id))
	}
	if err := errors.Join(csv.Flush(), file.Close()); err != nil {
		return err
	}
	t, start := b.newTrial(topic, fbsim.Faults{}), time.Now()
	u, err := t.toEnd(b.binary, "backfill", file.Name())
	fmt.Printf("  %d rows: %s, %.0f rows a second\n", t.sim.Stats().Applied, u, rows/time.Since(start).Seconds())
	return err
}
