package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/directory/audit"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// Backfill hands the rows to the active worker, and waits for their calls.
func (m Mode) Backfill(ctx context.Context, b command.Backfill) error {
	b.DateRemovals()
	check := func(head *format.Head) (err error) {
		if b.Op == event.Register {
			err = cmp.Or(m.checkFields(head), m.checkSignups(ctx, head, b.AsOf, b.AllowGap, b.AllowUnreadable))
		}
		if err == nil && m.Ledger.Phones {
			err = head.CheckPhones()
		}
		return err
	}
	return m.submit(ctx, submission{dryRun: m.OnlyPreview, inBulk: true, check: check}, func(head *format.Head, submit topic.Submitter) error {
		return m.backfill(ctx, &b, head, submit)
	})
}

func (m Mode) backfill(ctx context.Context, b *command.Backfill, head *format.Head, submit topic.Submitter) error {
	ids, now, kind := &idCheck{log: m.Telemetry.Log, shapes: head.IDShapes}, time.Now().UnixNano(), rules.State
	if b.Resend {
		kind = rules.Resend
	}
	items := func(yield func(topic.Item, error) bool) {
		for row, err := range b.Requests(m.Format) {
			row.Time, row.Published = max(row.Time, 1), now
			item := topic.Item{ID: row.ID, Update: rules.UpdateOf(kind, rules.TypeBackfill, &row.Fact)}
			if b.Op == event.Register {
				audit.AddProfile(&item.Update, row.Profile)
				ids.row(item.Shape)
			} else {
				item.Phone.Key = row.Profile.Phone.Key
			}
			if !yield(item, err) {
				return
			}
		}
	}
	return submit(ctx, items, func(done []topic.Done) error {
		results := make([]command.Done, len(done))
		for i, d := range done {
			results[i] = command.Done{ID: d.ID, Overridden: d.Wanted != (b.Op == event.Register && !d.Withdraws), Failure: d.Failure()}
			ids.done(d)
		}
		return b.Done(results)
	})
}

// checkFields returns an error unless this command reads the traits, the consent and the numbers that the worker stores.
func (m Mode) checkFields(head *format.Head) error {
	stored := cmp.Or(head.Policy, new(format.Policy))
	if traits := m.Ledger.TraitNames(); !slices.Equal(traits, stored.Traits) {
		return fmt.Errorf("--audiences lists the traits %v, but the worker stores %v: give this command the worker's file, or the worker this one", traits, stored.Traits)
	}
	if (m.Ledger.Consent == "") != (stored.Consent == "") {
		return fmt.Errorf("--consent is %s, but the worker's is %s: give both the same", cmp.Or(m.Ledger.Consent, "ignore"), cmp.Or(stored.Consent, "ignore"))
	}
	if m.Ledger.Phones != stored.Phones {
		return errors.New("--match-keys is not the worker's: give both the same")
	}
	return nil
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
