package topic

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/directory/format"
)

// SubmitAll is Submit for an export's worth of items, to a directory that had this head.
//
// With several audiences, waiting for each item's calls would let the slowest hold the
// others up, and leave the batches of small ones part-filled. So there an item is done
// once it is stored, and SubmitAll then waits until the calls for them all have ended.
func (t Topic) SubmitAll(ctx context.Context, head *format.Head, all iter.Seq2[Item, error], done func([]Done) error) error {
	if !head.Policy.Several() {
		return t.Submit(ctx, all, done)
	}
	if err := t.feed(ctx, all, true, done); err != nil {
		return err
	}
	var tickets uint64
	for noted := time.Now(); ; {
		now, err := t.awaitWorker(ctx)
		if err != nil {
			return err
		}
		if tickets == 0 {
			tickets = now.Policy.Tickets
		}
		if now.Policy.FirstOwed > tickets {
			return givenUpSince(head, now)
		}
		if time.Since(noted) > 10*time.Second {
			noted = time.Now()
			t.Telemetry.Log.Info("all is stored; waiting for the calls, which go on if this is interrupted", "owed", describeOwed(now.Policy))
			if cut, _ := t.Journal.LastCut(ctx, t.Group, 0); cut.Paused != "" {
				t.Telemetry.Log.Warn("the worker is paused", "cause", cut.Paused)
			}
		}
		if !kafkaio.Sleep(ctx, 250*time.Millisecond) {
			return ctx.Err()
		}
	}
}

func givenUpSince(before, now *format.Head) error {
	var n int64
	for _, op := range []event.Op{event.Register, event.Unregister} {
		n += max(0, now.Counts.DeadLettered[op]-before.Counts.DeadLettered[op])
	}
	if n > 0 {
		return fmt.Errorf("%d calls were given up meanwhile, and are dead letters: see `connectsync dead-letters list`", n)
	}
	return nil
}

func describeOwed(p *format.Policy) string {
	var parts []string
	for _, a := range p.Audiences {
		if owed := a.Counts.AllOwed(); owed > 0 {
			parts = append(parts, fmt.Sprintf("%s: %d", a.Name, owed))
		}
	}
	return strings.Join(parts, ", ")
}
