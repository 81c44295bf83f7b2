package worker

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

// startRepairs mends what a stalled worker may have done. A call that was under
// way when it froze can go out when it wakes, after the lane's new owner has
// delivered a later event. The addresses of such a call are therefore treated
// like a replay: any with a later event is sent again in that event's state.
func (w *Worker) startRepairs(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var mu sync.Mutex
	var suspect []fact.Fact
	wake := make(chan struct{}, 1)
	w.owner.Overran = func(facts []fact.Fact) {
		mu.Lock()
		defer mu.Unlock()
		suspect = append(suspect, facts...)
		select {
		case wake <- struct{}{}:
		default:
		}
	}

	var repairs sync.WaitGroup
	repairs.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-wake:
			}
			select {
			case <-ctx.Done():
			case <-time.After(repairDelay):
			}
			mu.Lock()
			facts := suspect
			suspect = nil
			mu.Unlock()
			if len(facts) > 0 {
				w.repair(ctx, facts)
			}
		}
	})
	return func() {
		cancel()
		repairs.Wait()
	}
}

func (w *Worker) repair(ctx context.Context, facts []fact.Fact) {
	w.log.Warn("calls were under way when the lanes were lost; checking their addresses for later events", "addresses", len(facts))
	watch := w.telemetry.WatchKafka(observe.Fetch)
	defer watch.Drop()
	var history *resend.History
	err := kafkaio.UntilSuccess(ctx, watch.Report, func() (err error) {
		history, err = w.stream().After(ctx, facts)
		return err
	})
	resent, failed := 0, 0
	if err == nil {
		job := w.job(history)
		job.OnlyOverridden, job.Items = true, resend.Numbered(facts)
		job.Done = func(done []resend.Done) error {
			for _, d := range done {
				if d.Outcome.DeadLetter() {
					failed++
				} else if d.Overridden {
					resent++
				}
			}
			return nil
		}
		err = job.Run(ctx)
	}
	if err != nil || failed > 0 {
		w.log.Error("the check is incomplete, so a late call may have undone a later event", "not_delivered", failed, "error", err)
		return
	}
	w.log.Info("checked the addresses of late calls", "sent_again", resent)
}
