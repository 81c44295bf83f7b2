package check

import (
	"context"

	"connectsync/worker/internal/pipeline/layout"
)

// checkDirectory adds what a worker would say of the group's directory.
func (c Checker) checkDirectory(ctx context.Context, l layout.Layout, r *Report) {
	if c.Directory != nil {
		copied, err := c.Directory.Verify(ctx, l.Destination, c.Rebuild)
		if r.passes("directory", Failure, err) && copied {
			r.add("directory", OK, "a copy from another topic, which reads whole")
		}
		return
	}
	if l.Counts[l.Journal.Name] == 0 {
		return
	}
	had, _ := l.Journal.Directory(ctx, l.Group, 0) // the finding about the group has any error
	if c.Abandon || r.passes("directory", Failure, had.RefuseTurningOff(l.Group)) {
		if had.ID != "" {
			r.add("directory", Warning, "the group's workers have one, but --directory is not set, so these settings would turn it off")
		}
	}
}
