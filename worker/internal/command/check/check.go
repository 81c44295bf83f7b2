// Package check tests a set-up without changing anything.
package check

import (
	"context"
	"fmt"

	"connectsync/worker/event"
	"connectsync/worker/internal/pipeline/layout"
)

// Checker is what a check needs.
type Checker struct {
	Topics    *layout.Topics
	Format    *event.Format
	BatchSize int
	// Directory says what the mode makes of the group's directory, or of the lack of one, if anything.
	Directory func(context.Context, layout.Layout) (level Level, detail string)
}

// Check tests Kafka and the topics, and reads recent events.
func (c Checker) Check(ctx context.Context) *Report {
	r := &Report{Samples: []Sample{}}
	r.add("settings", OK, fmt.Sprintf("destination %s; batches of up to %d", c.Topics.Destination, c.BatchSize))

	l, err := c.Topics.Survey(ctx)
	if l.Counts == nil {
		r.passes("kafka", Failure, err)
		return r
	}
	r.add("kafka", OK, "connected")
	if r.passes("topics", Failure, err) {
		checkTopics(ctx, l, r)
		if level, detail := c.Directory(ctx, l); detail != "" {
			r.add("directory", level, detail)
		}
		c.sampleEvents(ctx, l, r)
	}
	return r
}
