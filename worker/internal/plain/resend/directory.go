package resend

import (
	"context"
	"errors"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/format"
)

// CheckDirectory returns an error if signups as of a time could undo a removal
// that the directory does not know of: a *GapError, or an *UnreadableError.
func (s Stream) CheckDirectory(ctx context.Context, head *format.Head, asOf time.Time, allowGap, allowUnreadable bool) error {
	h := s.newHistory(asOf)
	if asOf.Before(head.Since) {
		// It has read all that Kafka still has, which may go back far enough.
		if err := h.locate(ctx, asOf, nil); err != nil {
			return err
		}
	}
	if head.Horizon != 0 && h.since <= head.Horizon {
		h.gaps = append(h.gaps, "the directory")
	}
	if err := h.CheckGaps(allowGap); err != nil || allowUnreadable {
		return err
	}
	decoder := s.Format.NewDecoder()
	err := s.Letters.Scan(ctx, deadletter.Filter{Reasons: []string{deadletter.Unreadable}}, func(d *deadletter.Stored) error {
		r := kafkaio.Record{Message: d.Original, Time: time.Unix(0, d.Fact.Published)}
		updates, err := decoder.AppendUpdates(ctx, nil, r.Event(d.Fact.Partition.Topic()))
		removes := func(u event.Update) bool { return u.Activity == event.Inactive || u.Address == event.GivesUp }
		if err != nil && s.Format.Intent(err) != event.NoRemoval || slices.ContainsFunc(updates, removes) {
			h.addUnreadable(&d.Letter)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return h.Unreadable()
}

// CheckNoDirectory returns an error if the group has a directory, which a command
// that makes its own calls would bypass. Reading the group's offsets is optional.
func (s Stream) CheckNoDirectory(ctx context.Context, retries journal.Topic) error {
	if note, _ := retries.Directory(ctx, s.Group, 0); note.ID != "" {
		return errors.New("--directory is not set, but the group's workers have it and would not learn of this: set it here too")
	}
	return nil
}
