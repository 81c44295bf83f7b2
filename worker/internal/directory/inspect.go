package directory

import (
	"cmp"
	"context"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command/check"
	"connectsync/worker/internal/command/status"
	"connectsync/worker/internal/pipeline/layout"
)

// Check says what a worker would make of the directory.
func (m Mode) Check(ctx context.Context, _ layout.Layout) (level check.Level, detail string) {
	switch copied, err := m.Follower.Verify(ctx, m.Destination, m.Rebuild); {
	case err != nil:
		return check.Failure, err.Error()
	case copied:
		return check.OK, "a copy from another topic, which reads whole"
	}
	return check.OK, ""
}

// Summarize adds what the directory's head says.
func (m Mode) Summarize(ctx context.Context, d *status.DirectorySummary) error {
	head, err := m.Follower.Head(ctx)
	if head == nil {
		return cmp.Or(err, m.Follower.Lost("the group's offsets name a directory, but its topic is empty"))
	}
	counts := head.Counts
	*d = status.DirectorySummary{
		Registered: counts.Registered, Owed: counts.AllOwed(), OwedRemovals: counts.Owed[event.Unregister],
		OldestRemoval: head.OldestRemoval, GivenUpRemovals: counts.DeadLettered[event.Unregister], Barred: counts.Barred, Written: head.Written,
		RepeatedRemovals: counts.Repeating[event.Unregister], RepeatedSignups: counts.Repeating[event.Register],
	}
	if d.RepeatedRemovals+d.RepeatedSignups > 0 && head.Takeover.Until != 0 {
		d.InDoubtUntil = time.Unix(0, head.Takeover.Until).UTC()
	}
	return err
}
