package owner

import (
	"context"
	"time"
)

// drain is the end of a session: read no more, flush what is queued, wait for
// the calls, then store and commit. Calls are waited for, because one that is
// merely abandoned can still overtake the next owner's.
type drain struct {
	flushUntil, callsUntil time.Time
	storeFor               time.Duration
	storeUntil             time.Time // set once the calls are over
}

func (d *drain) begun() bool { return !d.callsUntil.IsZero() }

func (d *drain) deadline() time.Time {
	if d.storeUntil.IsZero() {
		return d.callsUntil
	}
	return d.storeUntil
}

// begin starts the drain, or shortens one that has begun.
func (d *drain) begin(now time.Time, calls, store time.Duration) {
	if !d.begun() {
		*d = drain{flushUntil: now.Add(min(flushWindow, calls/2)), callsUntil: now.Add(calls), storeFor: store}
	}
	if until := now.Add(calls); until.Before(d.callsUntil) {
		d.callsUntil = until
	}
	d.storeFor = min(d.storeFor, store)
}

// drainAfter begins a drain with these limits when ctx ends.
func (s *session) drainAfter(ctx context.Context, calls, store time.Duration) {
	s.loop.Go(func() error {
		select {
		case <-ctx.Done():
			s.loop.Post(func() { s.drain.begin(time.Now(), calls, store) })
		case <-s.loop.Context.Done():
		}
		return nil
	})
}

// drained reports whether the session may end.
func (s *session) drained(now time.Time) bool {
	d := &s.drain
	if !d.begun() || s.pipe.Tables.InFlight() > 0 && now.Before(d.callsUntil) {
		return false
	}
	unstored := !s.work.Flushed()
	if unstored && now.Before(d.flushUntil) {
		return false // what it stores next can still be sent
	}
	if d.storeUntil.IsZero() {
		d.flushUntil, d.storeUntil = now, now.Add(d.storeFor)
	}
	if !now.Before(d.storeUntil) {
		s.Telemetry.Log.Warn("Kafka did not take the last commit in time; the next owner repeats that work")
		return true
	}
	for _, l := range s.lanes {
		if l.state != nil && l.state.Journal.Claimed() && l.state.Journal.Confirmed() < l.state.Journal.Issued() {
			return false
		}
	}
	if s.storingLetters || unstored {
		return false
	}
	s.startCommit(true, now)
	return !s.committing
}
