package batch

import (
	"time"

	"connectsync/fbapi"
)

// Gate paces all calls to a destination and holds them during an outage. It is
// apart from Table so that a pause survives a rebalance.
type Gate struct {
	pause   func(n int) time.Duration
	spacing time.Duration

	until    time.Time
	failures int // in a row; calls that fail together count once
	class    fbapi.Class
	epoch    uint64 // advances with each counted failure
	probing  bool
}

// ticket ties a call to the state of the gate when it started.
type ticket struct {
	epoch uint64
	probe bool
}

// NewGate returns an open gate. pause gives the wait after the nth failure in
// a row; spacing is the least time between the starts of two calls.
func NewGate(pause func(n int) time.Duration, spacing time.Duration) *Gate {
	return &Gate{pause: pause, spacing: spacing}
}

// Failing reports whether there is an outage.
func (g *Gate) Failing() bool { return g.failures > 0 }

// Abandon forgets the calls under way, whose results will never be reported.
func (g *Gate) Abandon() { g.probing = false }

func (g *Gate) open(now time.Time) bool { return !g.probing && !now.Before(g.until) }

// batchLimit shrinks probes while transient failures persist, as a call can
// also fail that way for being too large.
func (g *Gate) batchLimit(size int) int {
	if g.class != fbapi.Transient || g.failures < 3 {
		return size
	}
	return max(1, size>>(g.failures-2))
}

func (g *Gate) enter(now time.Time) ticket {
	g.hold(now.Add(g.spacing))
	g.probing = g.failures > 0
	return ticket{g.epoch, g.probing}
}

func (g *Gate) leave(t ticket, r Result, now time.Time) {
	if t.probe {
		g.probing = false
	}
	g.hold(now.Add(r.Wait))
	switch {
	case t.epoch != g.epoch:
		// It started before the latest failure, so it is old news.
	case r.Failed && r.Class != fbapi.BadData:
		g.epoch++
		g.failures++
		g.class = r.Class
		if r.Wait == 0 {
			g.hold(now.Add(g.pause(g.failures)))
		}
	default:
		g.failures = 0
	}
}

func (g *Gate) hold(until time.Time) {
	if until.After(g.until) {
		g.until = until
	}
}
