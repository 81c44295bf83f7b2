package directory

import (
	"context"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/directory/format"
)

// checkSignups returns an error if signups as of a time could undo a removal
// that the directory does not know of: a *GapError, or an *UnreadableError.
func (m Mode) checkSignups(ctx context.Context, head *format.Head, asOf time.Time, allowGap, allowUnreadable bool) error {
	var gaps []string
	if asOf.Before(head.Since) {
		// It has read all that Kafka still has, which may go back far enough.
		logs, err := m.Logs(ctx, asOf)
		if err != nil {
			return err
		}
		for _, log := range logs {
			if log.Gap {
				gaps = append(gaps, log.Partition.String())
			}
		}
	}
	unreadable := command.Unreadable{Since: command.Nanos(asOf)}
	if head.Horizon != 0 && unreadable.Since <= head.Horizon {
		gaps = append(gaps, "the directory")
	}
	if err := m.CheckGaps(gaps, allowGap); err != nil || allowUnreadable {
		return err
	}
	decoder := m.Format.NewDecoder()
	err := m.Letters.Scan(ctx, deadletter.Filter{Reasons: []string{deadletter.Unreadable}}, func(d *deadletter.Stored) error {
		r := kafkaio.Record{Message: d.Original, Time: time.Unix(0, d.Fact.Published)}
		updates, err := decoder.AppendUpdates(ctx, nil, r.Event(d.Fact.Partition.Topic()))
		removes := func(u event.Update) bool { return u.Removes() }
		if err != nil && m.Format.Intent(err) != event.NoRemoval || slices.ContainsFunc(updates, removes) {
			unreadable.Add(&d.Letter)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return unreadable.Err()
}
