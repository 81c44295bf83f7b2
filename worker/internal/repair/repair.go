// Package repair mends what a stalled worker may have done. A call that was
// under way when it froze can go out when it wakes, after the lane's new owner
// has delivered a later event. The addresses of such a call are therefore
// treated like a replay: any with a later event is sent again in that event's state.
// With the directory, its owner is asked to owe them all a call again.
package repair

import (
	"context"
	"sync"
	"time"

	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/resend"
)

// repairDelay lets a call that was cut off take whatever effect it will.
const repairDelay = 2 * time.Second

// Repairer collects the facts of such calls, and checks them in the background.
type Repairer struct {
	resender  *resend.Resender
	directory *topic.Topic // nil without one
	grace     time.Duration
	wake      chan struct{}

	mu       sync.Mutex
	suspects []fact.Fact
}

// New returns a repairer that does nothing until it is started. At a shutdown, Kafka
// gets grace to store a request.
func New(resender *resend.Resender, directory *topic.Topic, grace time.Duration) *Repairer {
	return &Repairer{resender: resender, directory: directory, grace: grace, wake: make(chan struct{}, 1)}
}

// Add takes the facts of a call that was under way when the lanes were lost.
func (r *Repairer) Add(facts []fact.Fact) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.suspects = append(r.suspects, facts...)
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// Start repairs until ctx ends or stop is called. A worker may wake only to shut
// down, so stop does what it can for the facts that came last.
func (r *Repairer) Start(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var repairs sync.WaitGroup
	mend := func() {
		r.mu.Lock()
		facts := r.suspects
		r.suspects = nil
		r.mu.Unlock()
		if len(facts) > 0 && r.directory != nil {
			repairs.Go(func() { r.request(ctx, facts) })
		} else if len(facts) > 0 {
			r.repair(ctx, facts)
		}
	}
	repairs.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-r.wake:
			}
			kafkaio.Sleep(ctx, repairDelay)
			mend()
		}
	})
	return func() {
		cancel()
		mend()
		repairs.Wait()
	}
}

func (r *Repairer) repair(ctx context.Context, facts []fact.Fact) {
	telemetry := r.resender.Telemetry
	telemetry.Log.Warn("calls were under way when the lanes were lost; checking their addresses for later events", "addresses", len(facts))
	job := resend.Job{AlreadySent: true, Requests: resend.Numbered(facts)}
	resent, failed := 0, 0
	job.Done = func(done []resend.Done) error {
		for _, d := range done {
			if d.Failure != "" {
				failed++
			} else if d.Overridden {
				resent++
			}
		}
		return nil
	}
	err := telemetry.UntilSuccess(ctx, observe.Fetch, func() (err error) {
		job.History, err = r.resender.After(ctx, facts)
		return err
	})
	if err == nil {
		err = r.resender.Run(ctx, job)
	}
	if err != nil || failed > 0 {
		telemetry.Log.Error("the check is incomplete, so a late call may have undone a later event", "not_delivered", failed, "error", err)
		return
	}
	telemetry.Log.Info("checked the addresses of late calls", "sent_again", resent)
}

// request asks at once, and again when a call that got no answer can no longer land.
func (r *Repairer) request(ctx context.Context, facts []fact.Fact) {
	telemetry := r.resender.Telemetry
	telemetry.Log.Warn("calls were under way when the lanes were lost; asking the directory to send their addresses again", "addresses", len(facts))
	updates := make([]rules.Update, len(facts))
	for i := range facts {
		updates[i] = rules.UpdateOf(rules.Resend, rules.TypeResend, &facts[i])
	}
	watch := telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	for _, wait := range []time.Duration{0, r.resender.Table.LateWindow} {
		if !kafkaio.Sleep(ctx, wait) && wait > 0 {
			return
		}
		sending, cancel := context.WithCancel(context.WithoutCancel(ctx))
		stop := context.AfterFunc(ctx, func() { time.AfterFunc(r.grace, cancel) })
		_, err := r.directory.Send(sending, updates, watch.Report)
		stop()
		if cancel(); err != nil {
			telemetry.Log.Error("the request was not stored, so a late call may have undone a later event", "error", err)
			return
		}
	}
}
