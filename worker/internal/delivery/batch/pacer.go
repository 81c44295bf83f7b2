package batch

import (
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
)

// Pacer paces the calls to a destination, and holds an operation while its
// calls fail. It is apart from Table so that a pause survives a rebalance.
type Pacer struct {
	*rateLimit
	ops [2]operationPace
}

// rateLimit is what the audiences of one ad account share.
type rateLimit struct {
	cfg        PacerConfig
	until      time.Time         // holds every call
	named      [2]time.Time      // holds an operation's calls, as the server asked
	partFilled []time.Time       // when the latest such calls started
	pacers     map[string]*Pacer // by audience
}

// PacerConfig gives the waits. Each function takes the number of failures in a row.
type PacerConfig struct {
	// Pause is the wait after a failure.
	Pause func(n int) time.Duration
	// LongPause replaces it where the destination refuses one operation for a
	// reason that no call can mend.
	LongPause func(n int) time.Duration
	// Spacing is the least time between the starts of two calls.
	Spacing time.Duration
	// PartFilled, unless 0, is how many part-filled calls several audiences may make in PartFilledIn.
	PartFilled   int
	PartFilledIn time.Duration
}

// operationPace is kept for each operation, or the successes of one would hide
// the failures of the other.
type operationPace struct {
	until    time.Time
	failures int    // in a row; calls that fail together count once
	shared   bool   // the latest one holds the other operation too
	epoch    uint64 // advances with each counted failure
	probing  bool
	size     sizeLimit
}

// permit ties a call to the state of the pacer when it started.
type permit struct {
	epoch uint64
	probe bool
}

// NewPacer returns a pacer that holds nothing.
func NewPacer(cfg PacerConfig) *Pacer {
	return (&rateLimit{cfg: cfg, pacers: map[string]*Pacer{}}).of("")
}

// of returns an audience's pacer.
func (l *rateLimit) of(audience string) *Pacer {
	if l.pacers[audience] == nil {
		l.pacers[audience] = &Pacer{rateLimit: l}
	}
	return l.pacers[audience]
}

// partFilledFrom returns when the next part-filled call may start.
func (l *rateLimit) partFilledFrom() time.Time {
	if l.cfg.PartFilled == 0 || len(l.partFilled) < l.cfg.PartFilled {
		return time.Time{}
	}
	return l.partFilled[0].Add(l.cfg.PartFilledIn)
}

func (l *rateLimit) notePartFilled(now time.Time) {
	l.partFilled = append(l.partFilled, now)
	l.partFilled = l.partFilled[max(0, len(l.partFilled)-l.cfg.PartFilled):]
}

// Failing reports whether the operation's latest call failed whole.
func (p *Pacer) Failing(op event.Op) bool { return p.ops[op].failures > 0 }

// Abandon forgets the calls under way, whose results will never be reported.
func (p *Pacer) Abandon() {
	for _, each := range p.pacers {
		for op := range each.ops {
			each.ops[op].probing = false
		}
	}
}

func (p *Pacer) open(op event.Op, now time.Time) bool {
	o := &p.ops[op]
	return !o.probing && !now.Before(o.until) && !now.Before(p.named[op]) && !now.Before(p.until)
}

// longWait is how far off the server must put an operation for it to count as held.
const longWait = 5 * time.Second

// held reports whether the operation, unlike the other, is likely to wait for some time.
func (p *Pacer) held(op event.Op, now time.Time) bool {
	o := &p.ops[op]
	return o.failures >= 2 && !o.shared || p.named[op].Sub(now) > longWait
}

func (p *Pacer) enter(op event.Op, now time.Time) permit {
	o := &p.ops[op]
	extend(&p.until, now.Add(p.cfg.Spacing))
	o.probing = o.failures > 0
	return permit{o.epoch, o.probing}
}

// leave takes the result of a call of size rows. A failure that is the fault of
// its one account says nothing about the operation.
func (p *Pacer) leave(op event.Op, t permit, size int, r Reply, accountsFault bool, now time.Time) {
	o := &p.ops[op]
	if t.probe {
		o.probing = false
	}
	extend(&p.until, now.Add(r.Wait))
	extend(&p.named[op], now.Add(r.OperationWait))
	switch {
	case t.epoch != o.epoch || accountsFault:
		// One that started before the latest failure is old news.
	case r.Failed && r.Class != fbapi.BadData:
		p.failed(op, size, r, now)
	default:
		o.failures = 0
		if !r.Failed {
			o.size.succeeded(size)
		}
	}
}

func (p *Pacer) failed(op event.Op, size int, r Reply, now time.Time) {
	o := &p.ops[op]
	o.epoch++
	o.failures++
	o.shared = r.Class == fbapi.Throttled && !r.OperationOnly
	if r.Class == fbapi.Transient {
		o.size.failed(size)
	}
	switch {
	case r.Wait > 0 || r.OperationWait > 0:
	case o.shared:
		extend(&p.until, now.Add(p.cfg.Pause(o.failures)))
	case r.Class == fbapi.Setup && r.OperationOnly:
		extend(&o.until, now.Add(p.cfg.LongPause(o.failures)))
	case r.Class == fbapi.Throttled:
		for _, each := range p.pacers {
			extend(&each.ops[op].until, now.Add(p.cfg.Pause(o.failures)))
		}
	default:
		extend(&o.until, now.Add(p.cfg.Pause(o.failures)))
	}
}

func extend(until *time.Time, to time.Time) {
	if to.After(*until) {
		*until = to
	}
}
