package topic

import (
	"context"

	"connectsync/worker/internal/directory/replica"
)

// Verify reads the whole directory, and returns the error with which a worker would
// refuse it. rebuild says that the worker may start a new one in place of one that was lost.
func (t Topic) Verify(ctx context.Context, destination string, rebuild bool) (copied bool, err error) {
	counts, err := t.Kafka.PartitionCounts(ctx, []string{t.Records.Topic(), t.Journal.Name})
	var fence replica.Fence
	if counts[t.Records.Topic()] > 0 {
		fence, err = t.Scan(ctx, 0, func(*replica.Entry) error { return nil })
	}
	if err == nil && fence.Copied {
		err = t.verifyCopy(ctx)
	}
	if err != nil {
		return fence.Copied, err
	}
	if head, err := t.Head(ctx); err != nil {
		return fence.Copied, err
	} else if head != nil {
		if err := head.Match(t.Group, destination); err != nil {
			return fence.Copied, err
		}
	}
	if counts[t.Journal.Name] == 0 || rebuild {
		return fence.Copied, nil
	}
	had, err := t.Journal.Directory(ctx, t.Group, 0)
	if had.ID != "" && (fence.Empty() || had.ID != fence.Last.Directory.String()) {
		err = t.Lost(t.OtherDirectory(had.ID, fence))
	}
	return fence.Copied, err
}

func (t Topic) verifyCopy(ctx context.Context) error {
	c, err := t.Copy(ctx, nil)
	if err == nil {
		c.Discard()
	}
	return err
}
