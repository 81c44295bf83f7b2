package directory

import (
	"context"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/person"
	"connectsync/worker/internal/directory/topic"
)

// Remove hands a removal by hand to the active worker.
func (m Mode) Remove(ctx context.Context, r person.Removal) error {
	if err := r.Validate(); err != nil {
		return err
	}
	return m.submit(ctx, submission{dryRun: r.DryRun, check: r.Check}, func(_ *format.Head, submit topic.Submitter) error {
		return person.Submit(ctx, &r, submit)
	})
}
