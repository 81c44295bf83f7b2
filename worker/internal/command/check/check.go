// Package check tests a set-up without changing anything.
package check

import (
	"context"
	"fmt"
	"strings"

	"connectsync/worker/audience"
	"connectsync/worker/event"
	"connectsync/worker/internal/pipeline/layout"
)

// Checker is what a check needs.
type Checker struct {
	Topics    *layout.Topics
	Format    *event.Format
	BatchSize int
	// Directory says what the mode makes of the group's directory, or of the lack of one, if anything.
	Directory func(ctx context.Context, l layout.Layout, found func(Level, string))
	// List may be nil. Consent says that it is heeded, and OptIn that only those who have agreed are sent.
	List           *audience.List
	Consent, OptIn bool
}

// Check tests Kafka and the topics, and reads recent events.
func (c Checker) Check(ctx context.Context) *Report {
	r := &Report{Samples: []Sample{}}
	r.add("settings", OK, fmt.Sprintf("destination %s; batches of up to %d", strings.TrimSuffix(c.Topics.Destination, ":"), c.BatchSize))

	l, err := c.Topics.Survey(ctx)
	if l.Counts == nil {
		r.passes("kafka", Failure, err)
		return r
	}
	r.add("kafka", OK, "connected")
	if r.passes("topics", Failure, err) {
		checkTopics(ctx, l, r)
		c.Directory(ctx, l, func(level Level, detail string) { r.add("directory", level, detail) })
		c.sampleEvents(ctx, l, r)
	}
	return r
}
