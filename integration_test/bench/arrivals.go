package main

import (
	"fmt"
	"hash/maphash"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/collector/pdata/pcommon"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

var seed = maphash.MakeSeed()

// fingerprint stands for one row of a call. Ten million of them fit in 80 MB.
func fingerprint(op fbsim.Op, hash string) uint64 {
	return maphash.String(seed, hash) + maphash.String(seed, string(op))
}

// rowsKey is what the rows of a backlog depend on.
type rowsKey struct {
	events    int
	twoTopics bool
	scheme    hashing.Scheme
}

// rowsOf returns the sorted fingerprints of the rows that a backlog asks for.
func (b *bench) rowsOf(l backlog, scheme hashing.Scheme) ([]uint64, error) {
	key := rowsKey{l.events, l.twoTopics, scheme}
	if rows, ok := b.rows[key]; ok {
		return rows, nil
	}
	rows := make([]uint64, l.events)
	for id := range rows {
		hash, err := scheme.Hash(address(id))
		if err != nil {
			return nil, err
		}
		rows[id] = fingerprint(map[bool]fbsim.Op{false: fbsim.Register, true: fbsim.Unregister}[l.leaves(id)], hash)
	}
	slices.Sort(rows)
	b.rows[key] = rows
	return rows, nil
}

// arrivals is what has reached the simulator.
type arrivals struct {
	mu   sync.Mutex
	rows []uint64
	// The first call's start and the last one's end.
	first, last time.Time
}

func (a *arrivals) note(op fbsim.Op, hashes []string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, hash := range hashes {
		a.rows = append(a.rows, fingerprint(op, hash))
	}
}

// timing times every call to api.
func (a *arrivals) timing(api http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		start := time.Now()
		api.ServeHTTP(w, r)
		a.mu.Lock()
		defer a.mu.Unlock()
		a.last = time.Now()
		if a.first.IsZero() || start.Before(a.first) {
			a.first = start
		}
	}
}

func (a *arrivals) calling() time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.last.Sub(a.first)
}

// atLeast reports whether n different rows have arrived.
func (a *arrivals) atLeast(n int) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.rows) >= n {
		slices.Sort(a.rows)
		a.rows = slices.Compact(a.rows)
	}
	return len(a.rows) >= n
}

// compare returns an error unless exactly the wanted rows have arrived.
func (a *arrivals) compare(want []uint64) error {
	a.atLeast(0)
	a.mu.Lock()
	defer a.mu.Unlock()
	if !slices.Equal(a.rows, want) {
		return fmt.Errorf("the %d rows that arrived are not the %d that the events ask for", len(a.rows), len(want))
	}
	return nil
}

// collector takes spans by OTLP over HTTP, and notes the traces of the events' own.
type collector struct {
	mu     sync.Mutex
	traces map[pcommon.TraceID]bool
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil || r.URL.Path != "/v1/traces" {
		return
	}
	request := ptraceotlp.NewExportRequest()
	if err := request.UnmarshalProto(body); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, resource := range request.Traces().ResourceSpans().All() {
		for _, scope := range resource.ScopeSpans().All() {
			for _, span := range scope.Spans().All() {
				if span.Name() == "attempt register" {
					c.traces[span.TraceID()] = true
				}
			}
		}
	}
}

// take returns how many events were traced since it was last asked.
func (c *collector) take() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer clear(c.traces)
	return len(c.traces)
}
