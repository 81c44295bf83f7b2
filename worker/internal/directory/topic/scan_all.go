package topic

import (
	"context"
	"fmt"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
)

// Progress hears what share of some work is done, from 0 to 1. It may be nil.
type Progress func(share float64)

// Scanner visits the directory's records as Topic.Scan does.
type Scanner func(visit func(*replica.Entry) error) error

// OwnHead is Head for a command that needs the directory to exist, and to be that of its destination.
func (t Topic) OwnHead(ctx context.Context, destination string) (*format.Head, error) {
	head, err := t.Head(ctx)
	switch {
	case err != nil:
		return nil, err
	case head == nil:
		return nil, fmt.Errorf("group %q has no directory: check --group, or start `connectsync run --directory` first", t.Group)
	case head.Match(t.Group, destination) != nil:
		return nil, fmt.Errorf("the directory is that of destination %q, not %q: give this command the worker's --destination, and its --audiences, --audience-id or --api-key",
			head.Destination, destination)
	}
	return head, nil
}

// ScanAll is Scan of the whole directory, for such a command.
func (t Topic) ScanAll(ctx context.Context, destination string, progress Progress, visit func(*replica.Entry) error) error {
	if _, err := t.OwnHead(ctx, destination); err != nil {
		return err
	}
	_, end, err := t.Kafka.Bounds(ctx, t.Records)
	if err != nil {
		return err
	}
	const every = 1 << 14
	records := 0
	_, err = t.Scan(ctx, 0, func(e *replica.Entry) error {
		if records++; records%every == 0 && progress != nil {
			progress(min(1, float64(e.Offset)/float64(end)))
		}
		return visit(e)
	})
	return err
}
