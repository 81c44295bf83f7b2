package owner

import (
	"context"
	"fmt"
	"sync"
	"time"

	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/send"
)

// tickInterval is how often a session commits and publishes its gauges.
const tickInterval = 500 * time.Millisecond

// session is one generation's ownership. One goroutine, in run, owns the core.
// All I/O happens on others, which post their results to it.
type session struct {
	*Owner
	store    store
	core     *pipeline.Pipeline
	receiver *send.Receiver[pipeline.Tag]
	full     *observe.Pause
	lanes    []*ownedLane

	io      context.Context // ends with the session
	workers sync.WaitGroup
	inbox   chan func()
	fetches chan struct{} // bounds the backlog fetches being decoded at once
	err     error

	calls               map[*pipeline.Call]time.Time // by start
	burying, committing bool
	publishes           []publish
	rewritten           time.Time
	drain               drain
}

// ownedLane is a lane, and its I/O under way.
type ownedLane struct {
	Lane
	state     *pipeline.Lane // nil until the lane is open
	feeds     []*feed
	writing   bool
	committed pipeline.Cut
}

func newSession(w *Owner, store store, lanes []Lane) *session {
	outcomes := w.Telemetry.Outcomes()
	s := &session{
		Owner: w, store: store, core: pipeline.New(w.Core, w.Pacer, outcomes), full: w.Telemetry.Pauses.New(),
		inbox: make(chan func()), fetches: make(chan struct{}, 3), calls: map[*pipeline.Call]time.Time{},
	}
	s.receiver = &send.Receiver[pipeline.Tag]{
		Table: s.core.Table(), Pacer: w.Pacer, Outcomes: outcomes, Outage: w.Outage, Refusals: w.Telemetry.Pauses.New(),
	}
	for _, lane := range lanes {
		s.lanes = append(s.lanes, &ownedLane{Lane: lane})
	}
	return s
}

func (s *session) run(ctx, generation context.Context) error {
	io, stopIO := context.WithCancel(context.WithoutCancel(ctx))
	s.io = io
	defer s.close(stopIO)
	s.workers.Go(func() { s.store.keep(io) })
	for _, l := range s.lanes {
		s.spawn(func() error { return s.openLane(l) })
	}

	ticker, alarm := time.NewTicker(tickInterval), time.NewTimer(tickInterval)
	defer ticker.Stop()
	defer alarm.Stop()
	shutdown, revoked := ctx.Done(), generation.Done()
	for s.err == nil {
		now := time.Now()
		leaseState := s.store.leaseState()
		if leaseState == lost {
			return fmt.Errorf("%w: the group has not confirmed them for a session timeout", errRejoin)
		}
		s.advance(now, leaseState)
		if s.drained(now) {
			return nil
		}
		if s.drain.begun() {
			alarm.Reset(s.drain.deadline().Sub(now))
		} else if wake := s.core.Table().Wake(now); !wake.IsZero() {
			alarm.Reset(wake.Sub(now))
		}
		select {
		case handle := <-s.inbox:
			handle()
		case <-alarm.C:
		case <-ticker.C:
			s.tick(time.Now())
		case <-revoked:
			revoked = nil
			s.drain.begin(time.Now(), flushWindow+s.Sender.Timeout+time.Second, storeWindow)
		case <-shutdown:
			shutdown = nil
			s.drain.begin(time.Now(), s.ShutdownTimeout*6/10, min(storeWindow, s.ShutdownTimeout*2/10))
		}
	}
	return s.err
}

// advance starts whatever work the core has.
func (s *session) advance(now time.Time, leaseState leaseState) {
	draining := s.drain.begun()
	for {
		if !draining {
			s.core.Admit(now)
		}
		if leaseState != held || draining && now.After(s.drain.flushUntil) {
			break
		}
		call := s.core.Table().Next(now, draining)
		if call == nil {
			break
		}
		s.startCall(call, now)
	}
	for _, l := range s.lanes {
		if l.state == nil {
			continue
		}
		s.startWrite(l)
		for _, f := range l.feeds {
			if !draining {
				f.request()
			}
		}
	}
	s.startBurial()
	s.endPublishes(false)
}

// spawn runs I/O on a goroutine of its own. An error ends the session.
func (s *session) spawn(work func() error) {
	s.workers.Go(func() {
		if err := work(); err != nil {
			s.post(func() { s.fail(err) })
		}
	})
}

// post runs handle on the session's goroutine. It reports false, without
// running it, once the session is over.
func (s *session) post(handle func()) bool {
	if s.io.Err() != nil {
		return false
	}
	select {
	case s.inbox <- handle:
		return true
	case <-s.io.Done():
		return false
	}
}

func (s *session) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *session) close(stopIO func()) {
	stopIO()
	s.workers.Wait()
	s.endPublishes(true)
	s.Pacer.Abandon()
	s.full.Drop()
	s.receiver.Refusals.Drop()
	s.Telemetry.SetGauges(observe.Gauges{})
	s.heartbeat.Store(nil)
}

func (s *session) tick(now time.Time) {
	s.startCommit()
	if now.Sub(s.rewritten) > time.Minute {
		s.rewritten = now
		for _, l := range s.lanes {
			if l.state != nil {
				l.state.Rewrite(now)
			}
		}
	}
	s.report(now)
}

// report publishes the gauges and the heartbeat.
func (s *session) report(now time.Time) {
	table := s.core.Table()
	gauges := observe.Gauges{Lanes: len(s.lanes), Pending: table.Pending(), Oldest: s.core.Oldest(), Lag: map[string]int64{}}
	for _, l := range s.lanes {
		for i, f := range l.feeds {
			gauges.Lag[l.Events[i].Topic()] += max(0, f.end.Load()-l.committed.Events[i])
		}
	}
	s.Telemetry.SetGauges(gauges)

	if table.Full() {
		s.full.Set(s.io, observe.PendingFull, "the pending retries have reached --max-pending, so no further events are read")
	} else {
		s.full.Clear()
	}
	// A call that outlives its timeout is a stall, like a loop that stops.
	alive := now
	for _, started := range s.calls {
		if overdue := started.Add(s.Sender.Timeout); overdue.Before(alive) {
			alive = overdue
		}
	}
	s.heartbeat.Store(&alive)
}
