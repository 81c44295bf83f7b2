package batch

import (
	"time"

	"connectsync/fbapi"
)

// Pacer paces all calls to a destination and holds them during an outage. It is
// apart from Table so that a pause survives a rebalance.
type Pacer struct {
	pause   func(n int) time.Duration
	spacing time.Duration

	until    time.Time
	failures int // in a row; calls that fail together count once
	class    fbapi.Class
	epoch    uint64 // advances with each counted failure
	probing  bool
}

// ticket ties a call to the state of the pacer when it started.
type ticket struct {
	epoch uint64
	probe bool
}

// NewPacer returns an open pacer. pause gives the wait after the nth failure in
// a row; spacing is the least time between the starts of two calls.
func NewPacer(pause func(n int) time.Duration, spacing time.Duration) *Pacer {
	return &Pacer{pause: pause, spacing: spacing}
}

// Failing reports whether there is an outage.
func (p *Pacer) Failing() bool { return p.failures > 0 }

// Abandon forgets the calls under way, whose results will never be reported.
func (p *Pacer) Abandon() { p.probing = false }

func (p *Pacer) open(now time.Time) bool { return !p.probing && !now.Before(p.until) }

// batchLimit shrinks probes while transient failures persist, as a call can
// also fail that way for being too large.
func (p *Pacer) batchLimit(size int) int {
	if p.class != fbapi.Transient || p.failures < 3 {
		return size
	}
	return max(1, size>>(p.failures-2))
}

func (p *Pacer) enter(now time.Time) ticket {
	p.hold(now.Add(p.spacing))
	p.probing = p.failures > 0
	return ticket{p.epoch, p.probing}
}

func (p *Pacer) leave(t ticket, r Result, now time.Time) {
	if t.probe {
		p.probing = false
	}
	p.hold(now.Add(r.Wait))
	switch {
	case t.epoch != p.epoch:
		// It started before the latest failure, so it is old news.
	case r.Failed && r.Class != fbapi.BadData:
		p.epoch++
		p.failures++
		p.class = r.Class
		if r.Wait == 0 {
			p.hold(now.Add(p.pause(p.failures)))
		}
	default:
		p.failures = 0
	}
}

func (p *Pacer) hold(until time.Time) {
	if until.After(p.until) {
		p.until = until
	}
}
