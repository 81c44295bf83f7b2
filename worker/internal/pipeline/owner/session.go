package owner

import (
	"context"
	"fmt"
	"strings"
	"time"

	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/layout"
)

// session is one generation's ownership. It drives a send loop, whose goroutine
// alone touches the pipeline.
type session struct {
	*Owner
	store   store
	pipe    *pipeline.Pipeline
	loop    *send.Loop[pipeline.Tag]
	full    *observe.Pause
	lanes   []*ownedLane
	fetches chan struct{} // bounds the backlog fetches being decoded at once

	storingLetters, committing, restoring bool
	spans                                 publishSpans
	rewritten                             time.Time
	paused                                string // as of the last tick; it is committed with the lanes
	drain                                 drain
	// work is nil until the mode is open. opened is the same, for after the loop.
	work, opened Work
}

func newSession(ctx context.Context, o *Owner, cfg pipeline.Config, store store, lanes []layout.Lane) *session {
	outcomes := o.Telemetry.Outcomes()
	s := &session{
		Owner: o, store: store, pipe: pipeline.New(cfg, o.Pacing.Pacer, outcomes),
		full: o.Telemetry.Pauses.New(), fetches: make(chan struct{}, 3),
	}
	s.loop = send.NewLoop(context.WithoutCancel(ctx), send.Config[pipeline.Tag]{
		Sender: o.Sender, Calls: s.pipe.Tables, Pacing: o.Pacing, Outcomes: outcomes, Applied: s.startSpans,
	})
	for _, lane := range lanes {
		s.lanes = append(s.lanes, &ownedLane{Lane: lane})
	}
	return s
}

func (s *session) run(ctx, generation context.Context) error {
	s.loop.Go(func() error {
		s.store.keepLease(s.loop.Context)
		return nil
	})
	s.drainAfter(generation, flushWindow+s.Sender.Timeout+time.Second, storeWindow)
	s.drainAfter(ctx, s.ShutdownTimeout*6/10, min(storeWindow, s.ShutdownTimeout*2/10))
	if len(s.lanes) > 0 {
		s.loop.Go(s.open)
	}
	err := s.loop.Run(s)
	if calls := s.pipe.Tables.InFlight(); calls > 0 {
		s.Telemetry.Log.Warn("calls were still under way at the end; the next owner repeats what they could undo", "calls", calls)
	}
	if s.opened != nil {
		s.opened.Close(err)
	}
	s.endSpans(true)
	s.full.Drop()
	s.Telemetry.SetGauges(observe.Gauges{})
	s.heartbeat.Store(nil)
	return err
}

// open opens the mode, and then the lanes.
func (s *session) open() error {
	_, dryRun := s.store.(*dryStore)
	mine := Session{Pipe: s.pipe, Loop: s.loop, Group: s.store, DryRun: dryRun, Destination: s.store.destination()}
	for _, l := range s.lanes {
		mine.Lanes = append(mine.Lanes, l.Lane)
	}
	work, err := s.Mode.Open(s.loop.Context, mine)
	if err != nil {
		return err
	}
	s.opened = work
	s.store.setDestination(work.Destination())
	s.loop.Post(func() {
		s.work, s.pipe.Mode, s.pipe.Config.Destination = work, work, work.Destination()
		for _, l := range s.lanes {
			s.loop.Go(func() error { return s.openLane(l) })
		}
	})
	return nil
}

// Advance implements send.Driver.
func (s *session) Advance(now time.Time) (wake time.Time, done bool) {
	lease, draining := s.store.leaseState(), s.drain.begun()
	if lease == lost {
		s.loop.Fail(fmt.Errorf("%w: the group has not confirmed them for a session timeout", errRejoin))
		return wake, true
	}
	if s.work == nil {
		return wake, draining
	}
	mayCall := lease == held && (!draining || !now.After(s.drain.flushUntil))
	for started := true; started; started = mayCall && s.loop.StartCall(now, draining) {
		if !draining {
			s.work.Admit(now)
		}
		s.work.Fill(now)
	}
	again := s.work.Advance(now, lease == held, draining)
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
	if !draining {
		s.startRestore()
	}
	s.startLetters()
	s.endSpans(false)
	if again {
		return now, false
	}
	done = s.drained(now)
	return s.drain.deadline(), done
}

// Tick implements send.Driver.
func (s *session) Tick(now time.Time) {
	s.paused = strings.Join(s.Telemetry.Pauses.Describe(), "; ")
	s.startCommit(false, now)
	if s.work != nil {
		s.work.Tick(now, s.store.leaseState() == held)
	}
	if now.Sub(s.rewritten) > time.Minute {
		s.rewritten = now
		s.pipe.Rewrite(now)
	}
	s.report(now)
}

// report publishes the gauges and the heartbeat.
func (s *session) report(now time.Time) {
	table := s.pipe.Tables
	gauges := observe.Gauges{Lanes: len(s.lanes), Pending: s.pipe.Pending(), Oldest: s.pipe.Oldest(), Lag: map[string]int64{}}
	for _, l := range s.lanes {
		for i, f := range l.feeds {
			gauges.Lag[l.Events[i].Topic()] += max(0, f.end.Load()-l.committed.Events[i].Offset)
		}
	}
	s.Telemetry.SetGauges(gauges)

	if table.Full() {
		s.full.Set(s.loop.Context, observe.PendingFull, "the pending retries have reached --max-pending, so further events wait")
	} else {
		s.full.Clear()
	}
	// A call that outlives its timeout is a stall, like a loop that stops.
	alive := table.OldestCall(now).Add(s.Sender.Timeout)
	if alive.After(now) {
		alive = now
	}
	s.heartbeat.Store(&alive)
}
