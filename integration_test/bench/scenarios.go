package main

import (
	"bufio"
	"errors"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

const million = 1_000_000

var (
	standard = backlog{events: million, partitions: 6}
	empty    = backlog{partitions: 6}

	plainLoad = load{name: "plain", backlog: standard}
	bentoLoad = load{name: "Bento", program: bento, backlog: standard}

	withDirectory = []string{"DIRECTORY=true"}
)

type scenario struct {
	name string
	run  func(*bench) error
}

func comparing(name string, loads ...load) scenario {
	return scenario{name, func(b *bench) error { return b.compare(slices.Clone(loads)...) }}
}

var scenarios = []scenario{
	comparing("backlog", bentoLoad, plainLoad,
		load{name: "directory", backlog: standard, settings: withDirectory},
		load{name: "directory, by the baseline", program: baseline, backlog: standard, settings: withDirectory},
		load{name: "floor", program: floor, backlog: standard}),
	comparing("variations", plainLoad,
		// The lowest rate tier would allow a call every 15 seconds.
		load{name: "audiences", backlog: standard, scheme: hashing.Audiences, settings: []string{"MAX_CALLS_PER_SECOND=1000"}},
		load{name: "two full topics", backlog: backlog{events: million, partitions: 6, twoTopics: true}},
		load{name: "64 partitions", backlog: backlog{events: million, partitions: 64}}),
	// The retry delays are short, so that the last stragglers end in seconds.
	comparing("omissions", plainLoad,
		load{name: "10% omitted", backlog: standard, faults: fbsim.Faults{OmitRate: 0.1}, settings: []string{"RETRY_INITIAL=250ms", "RETRY_MAX=2s"}}),
	{"telemetry", (*bench).telemetry},
	comparing("debezium",
		load{name: "floor", program: floor, backlog: backlog{events: million, partitions: 6, shape: debezium}},
		load{name: "Debezium", backlog: backlog{events: million, partitions: 6, shape: debezium}}),
	comparing("preset",
		load{name: "Clerk, with the directory", backlog: backlog{events: million, partitions: 6, shape: clerk}, settings: []string{"DIRECTORY=true", "SOURCE=clerk"}}),
	{"audiences", (*bench).audiences},
	{"rules", func(b *bench) error { return b.changeRule(million) }},
	{"rules-ten-million", func(b *bench) error { return b.changeRule(10 * million) }},
	{"slow-api", (*bench).slowAPI},
	{"trickle", (*bench).trickle},
	{"idle", (*bench).idle},
	{"pending", (*bench).pending},
	{"backfill", (*bench).backfill},
	{"removal", (*bench).removalBehindSignups},
	{"directory", func(b *bench) error { return b.directory(million) }},
	{"directory-ten-million", func(b *bench) error { return b.directory(10 * million) }},
	{"ten-million", func(b *bench) error {
		return b.once(load{name: "plain", backlog: backlog{events: 10 * million, partitions: 6}}, nil, describeUsage)
	}},
}

// once delivers a load, and prints what describe makes of the result.
func (b *bench) once(l load, meanwhile func(*trial) error, describe func(result) string) error {
	return b.try(l, func(t *trial) error {
		r, err := t.deliver(meanwhile)
		if err == nil {
			fmt.Printf("  %s: %s\n", l.name, describe(r))
		}
		return err
	})
}

func describeUsage(r result) string { return fmt.Sprintf("%s, %d calls", r.usage, r.Calls) }

// telemetry exports in both runs, and requires a span of each sampled event.
func (b *bench) telemetry() error {
	c := &collector{traces: map[pcommon.TraceID]bool{}}
	server := httptest.NewServer(c)
	defer server.Close()
	exporting := func(name string, shape shape, sampled int) load {
		return load{
			name: name, backlog: backlog{events: million, partitions: 6, shape: shape}, settings: []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + server.URL},
			check: func() error {
				if got := c.take(); got != sampled {
					return fmt.Errorf("spans of %d events were exported, not of %d", got, sampled)
				}
				return nil
			},
		}
	}
	return b.compare(exporting("no header", plain, 0), exporting("1% sampled", traced, million/sampleEvery))
}

func (b *bench) slowAPI() error {
	const latency, inFlight, events = 200 * time.Millisecond, 8, million
	const ceiling = inFlight * 1000 * float64(time.Second/latency) // rows a second
	for _, l := range available(plainLoad, load{name: "directory", backlog: standard, settings: withDirectory}, bentoLoad) {
		l.faults, l.settings = fbsim.Faults{Latency: latency}, append([]string{fmt.Sprint("MAX_IN_FLIGHT=", inFlight)}, l.settings...)
		if err := b.once(l, nil, func(r result) string {
			return fmt.Sprintf("%.1f%% of the ceiling, in %d calls", 100*events/r.calling.Seconds()/ceiling, r.Calls)
		}); err != nil {
			return err
		}
	}
	return nil
}

// trickle publishes 200 events a second for 10 s to a running program.
func (b *bench) trickle() error {
	const events, interval = 2000, 5 * time.Millisecond
	for _, l := range available(plainLoad, bentoLoad) {
		var mu sync.Mutex
		published, delays := map[string]time.Time{}, []time.Duration{}
		l.backlog, l.faults.After = empty, func(_ fbsim.Op, hashes []string) {
			mu.Lock()
			defer mu.Unlock()
			for _, hash := range hashes {
				delays = append(delays, time.Since(published[hash]))
			}
		}
		publish := func(t *trial) (err error) {
			delete(b.made, empty)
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
				b.kafka.Produce(b.ctx, plain.signup(t.topics, id), nil) // one that is lost fails the wait
			}
			t.want, err = b.rowsOf(backlog{events: events}, l.scheme)
			return err
		}
		if err := b.once(l, publish, func(r result) string {
			slices.Sort(delays)
			return fmt.Sprintf("%d calls, p99 delay %.2f s", r.Calls, delays[len(delays)*99/100].Seconds())
		}); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) idle() error {
	return b.once(load{name: "20 s, with its start", backlog: empty}, func(*trial) error {
		time.Sleep(20 * time.Second)
		return nil
	}, describeUsage)
}

// pending times a handover from the old owner's SIGTERM until its replacement
// reports the whole table.
func (b *bench) pending() error {
	l := load{backlog: backlog{events: 100_000, partitions: 6}, faults: fbsim.Faults{OmitRate: 1}, settings: []string{"RETRY_INITIAL=1h", "RETRY_MAX=1h"}}
	return b.try(l, func(t *trial) error {
		holdsAll := func(c *child) bool { return strings.Contains(c.metrics(), "connectsync_pending_retries 100000\n") }
		var handover time.Time
		for _, role := range []string{"first owner", "second owner"} {
			c, err := t.startUntil(holdsAll, b.command(worker)...)
			if err != nil {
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
	})
}

// export writes the users of a backlog as CSV, and returns the file's name.
func (b *bench) export(users int) (string, error) {
	file, err := os.Create(filepath.Join(b.dir, "users.csv"))
	if err != nil {
		return "", err
	}
	csv := bufio.NewWriter(file)
	fmt.Fprintln(csv, "id,email")
	for id := range users {
		fmt.Fprintf(csv, "%d,%s\n", id, address(id))
	}
	return file.Name(), errors.Join(csv.Flush(), file.Close())
}

func (b *bench) backfill() error {
	const rows = 10 * million
	file, err := b.export(rows)
	if err != nil {
		return err
	}
	want, err := b.rowsOf(backlog{events: rows}, hashing.Connect)
	if err != nil {
		return err
	}
	return b.try(load{backlog: empty}, func(t *trial) error {
		start := time.Now()
		u, err := t.toEnd(b.binary, "backfill", file)
		fmt.Printf("  %d rows: %s, %.0f rows a second\n", rows, u, rows/time.Since(start).Seconds())
		return errors.Join(err, t.arrived.compare(want))
	})
}
