package directory

import (
	"cmp"
	"context"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command/check"
	"connectsync/worker/internal/command/status"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/pipeline/layout"
)

// Check says what a worker would make of the directory.
func (m Mode) Check(ctx context.Context, l layout.Layout, found func(check.Level, string)) {
	copied, err := m.Follower.Verify(ctx, m.Destination, m.Rebuild)
	var head *format.Head
	if err == nil {
		head, err = m.Follower.Head(ctx)
	}
	if head != nil {
		err = m.Ledger.Fits(head)
	}
	switch {
	case err != nil:
		found(check.Failure, err.Error())
		return
	case copied:
		found(check.OK, "a copy from another topic, which reads whole")
	}
	policy := m.Ledger.PolicyFor(cmp.Or(head, &format.Head{Destination: l.Identity().Destination}))
	if policy == nil {
		return
	}
	if head != nil && policy.Resorting {
		found(check.OK, "these settings change who belongs where; `connectsync audiences plan` shows how")
	}
	for _, a := range policy.Audiences {
		if a.Unlisted {
			found(check.Warning, unlisted(a))
		}
	}
}

// Summarize adds what the directory's head says.
func (m Mode) Summarize(ctx context.Context, s *status.Status) error {
	head, err := m.Follower.Head(ctx)
	if head == nil {
		return cmp.Or(err, m.Follower.Lost("the group's offsets name a directory, but its topic is empty"))
	}
	d, counts := s.Directory, head.Counts
	*d = status.DirectorySummary{
		Registered: counts.Registered, Owed: counts.AllOwed(), OwedRemovals: counts.Owed[event.Unregister],
		OldestRemoval: head.OldestRemoval, GivenUpRemovals: counts.DeadLettered[event.Unregister], Barred: counts.Barred, Withdrawn: counts.Withdrawn, Written: head.Written,
		RepeatedRemovals: counts.Repeating[event.Unregister], RepeatedSignups: counts.Repeating[event.Register],
	}
	if d.RepeatedRemovals+d.RepeatedSignups > 0 && head.Takeover.Until != 0 {
		d.InDoubtUntil = time.Unix(0, head.Takeover.Until).UTC()
	}
	policy := cmp.Or(head.Policy, new(format.Policy))
	d.Resorting = policy.Resorting
	for _, a := range policy.Audiences {
		if policy.Named {
			s.Audiences = append(s.Audiences, status.Audience{
				Name: a.Name, ID: a.ID, Unlisted: a.Unlisted, Registered: a.Counts.Registered, Owed: a.Counts.AllOwed(), OwedRemovals: a.Counts.Owed[event.Unregister],
				OldestRemoval: a.OldestRemoval, GivenUpRemovals: a.Counts.DeadLettered[event.Unregister], RuleFailures: a.RuleFailures,
			})
		}
	}
	return err
}
