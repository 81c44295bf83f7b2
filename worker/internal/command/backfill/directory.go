package backfill

import (
	"context"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// submit hands the rows to the directory's owner, and waits for their calls.
func (r Backfiller) submit(ctx context.Context, b Options) error {
	head, err := r.Directory.Ready(ctx)
	if err == nil {
		err = head.Match(r.Group, r.Destination)
	}
	if err == nil && b.Op == event.Register {
		err = r.CheckDirectory(ctx, head, b.AsOf, b.AllowGap, b.AllowUnreadable)
	}
	if err != nil {
		return err
	}

	ids, now := &idCheck{r: r, shapes: head.IDShapes}, time.Now().UnixNano()
	kind := rules.State
	if b.Resend {
		kind = rules.Resend
	}
	items := requestsOf(b, r.Format, func(id int64, f *fact.Fact) topic.Item {
		f.Time, f.Published = max(f.Time, 1), now
		item := topic.Item{ID: id, Update: rules.UpdateOf(kind, rules.TypeBackfill, f)}
		if b.Op == event.Register {
			ids.row(item.Shape)
		}
		return item
	})
	return r.Directory.Submit(ctx, r.Telemetry, items, func(done []topic.Done) error {
		results := make([]Result, len(done))
		for i, d := range done {
			results[i] = Result{ID: d.ID, Overridden: d.Wanted != (b.Op == event.Register), Failure: d.Failure()}
			ids.done(d)
		}
		return b.Done(results)
	})
}

// idCheck warns, once of each sign, that an export's IDs are not those of the events.
type idCheck struct {
	r      Backfiller
	shapes []string // of the events' IDs

	oddShapes []rules.Shape // belongs to the goroutine that reads rows
	otherIDs  int
}

const idAdvice = "a deletion that has only an ID will not find these users; check --id-column"

func (c *idCheck) row(shape rules.Shape) {
	if len(c.shapes) == 0 && shape != rules.NoID || slices.Contains(c.shapes, shape.String()) || slices.Contains(c.oddShapes, shape) {
		return
	}
	if c.oddShapes = append(c.oddShapes, shape); shape == rules.NoID {
		c.r.Telemetry.Log.Warn("the export has rows with no ID: " + idAdvice)
		return
	}
	c.r.Telemetry.Log.Warn("the export's IDs do not look like the events' IDs: "+idAdvice, "export", shape.String(), "events", c.shapes)
}

func (c *idCheck) done(d topic.Done) {
	if d.OtherID {
		if c.otherIDs++; c.otherIDs == 1 {
			c.r.Telemetry.Log.Warn("events have given an address of the export another ID; if the export's IDs are not the events' IDs, " + idAdvice)
		}
	}
}
