// Package repair mends what a stalled worker may have done. A call that was
// under way when it froze can go out when it wakes, after the lane's new owner
// has delivered a later event. The addresses of such a call are therefore
// treated like a replay: any with a later event is sent again in that event's state.
package repair

import (
	"context"
	"sync"
	"time"

	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/resend"
)

// repairDelay lets a call that was cut off take whatever effect it will.
const repairDelay = 2 * time.Second

// Repairer collects the facts of such calls, and checks them in the background.
type Repairer struct {
	resender *resend.Resender
	wake     chan struct{}

	mu       sync.Mutex
	suspects []fact.Fact
}

// New returns a repairer that does nothing until it is started.
func New(resender *resend.Resender) *Repairer {
	return &Repairer{resender: resender, wake: make(chan struct{}, 1)}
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

// Start repairs until ctx ends or stop is called.
func (r *Repairer) Start(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var repairs sync.WaitGroup
	repairs.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-r.wake:
			}
			kafkaio.Sleep(ctx, repairDelay)
			r.mu.Lock()
			facts := r.suspects
			r.suspects = nil
			r.mu.Unlock()
			if len(facts) > 0 {
				r.repair(ctx, facts)
			}
		}
	})
	return func() {
		cancel()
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
