package directory

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// Backfill hands the rows to the active worker, and waits for their calls.
func (m Mode) Backfill(ctx context.Context, b command.Backfill) error {
	b.DateRemovals()
	if m.Preview {
		return m.Print(ctx, b.Requests(m.Format), b.Done) // only the active worker knows what the rows come to
	}
	head, err := m.Follower.Ready(ctx, m.Destination)
	if err == nil && b.Op == event.Register {
		err = m.checkSignups(ctx, head, b.AsOf, b.AllowGap, b.AllowUnreadable)
	}
	if err != nil {
		return err
	}
	ids, now, kind := &idCheck{log: m.Telemetry.Log, shapes: head.IDShapes}, time.Now().UnixNano(), rules.State
	if b.Resend {
		kind = rules.Resend
	}
	items := func(yield func(topic.Item, error) bool) {
		for row, err := range b.Requests(m.Format) {
			row.Time, row.Published = max(row.Time, 1), now
			item := topic.Item{ID: row.ID, Update: rules.UpdateOf(kind, rules.TypeBackfill, &row.Fact)}
			if b.Op == event.Register {
				ids.row(item.Shape)
			}
			if !yield(item, err) {
				return
			}
		}
	}
	return m.Follower.Submit(ctx, items, func(done []topic.Done) error {
		results := make([]command.Done, len(done))
		for i, d := range done {
			results[i] = command.Done{ID: d.ID, Overridden: d.Wanted != (b.Op == event.Register), Failure: d.Failure()}
			ids.done(d)
		}
		return b.Done(results)
	})
}

// idCheck warns, once of each sign, that an export's IDs are not those of the events.
type idCheck struct {
	log    *slog.Logger
	shapes []string // of the events' IDs

	oddShapes []rules.Shape // belongs to the goroutine that reads rows
	otherIDs  int
}

const idAdvice = "a deletion that has only an ID will not find these users; check --id-column"

func (c *idCheck) row(shape rules.Shape) {
	if len(c.shapes) == 0 && shape != rules.NoID || slices.Contains(c.shapes, shape.String()) || slices.Contains(c.oddShapes, shape) {
		return
	}
	c.oddShapes = append(c.oddShapes, shape)
	if shape == rules.NoID {
		c.log.Warn("the export has rows with no ID: " + idAdvice)
		return
	}
	c.log.Warn("the export's IDs do not look like the events' IDs: "+idAdvice, "export", shape.String(), "events", c.shapes)
}

func (c *idCheck) done(d topic.Done) {
	if d.OtherID {
		if c.otherIDs++; c.otherIDs == 1 {
			c.log.Warn("events have given an address of the export another ID; if the export's IDs are not the events' IDs, " + idAdvice)
		}
	}
}
