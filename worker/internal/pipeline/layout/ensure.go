package layout

import "context"

// Ensure is Prepare for a command that writes to the worker's own topics: it
// tries once, and does not wait.
func (l Layout) Ensure(ctx context.Context) error {
	if err := l.Conflict(ctx); err != nil {
		return err
	}
	return l.createMissing(ctx)
}
