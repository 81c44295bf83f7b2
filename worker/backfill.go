package worker

import (
	"context"
	"fmt"
	"iter"
	"math"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/resend"
)

// Row is one user of an export.
type Row struct {
	// ID comes back in the row's Result.
	ID      int64
	Account fbapi.Account
}

// Result is a row that needs nothing more.
type Result struct {
	ID int64
	// Overridden says that the address has a later event, whose state was sent instead.
	Overridden bool
	// Failure says why the destination did not take it, and is otherwise empty.
	Failure string
}

// Backfill describes a bulk transfer.
type Backfill struct {
	// Rows runs on a goroutine of its own, which Backfill does not wait for if ctx ends.
	Rows iter.Seq[Row]
	Op   event.Op
	// AsOf is when the export was made. With the zero time, every event counts as later.
	AsOf time.Time
	// AllowGap goes on although retention has removed events since AsOf.
	AllowGap bool
	// Done hears of finished rows, in no order, at least twice a second while
	// Kafka answers. Progress may be recorded up to the first unfinished row.
	// An error ends the backfill.
	Done func([]Result) error
}

// GapError says that events which could be later than what is to be sent may
// have left Kafka.
type GapError struct {
	Partitions []string
}

func (e *GapError) Error() string {
	return fmt.Sprintf("retention may have removed later events from %v, so someone who has left could be registered again", e.Partitions)
}

// Backfill sends the rows with the worker's retry and outage behaviour, keeping
// retries in memory. With brokers, it never undoes a later event, provided that
// an interrupted run is resumed; without, it cannot check.
func (w *Worker) Backfill(ctx context.Context, b Backfill) error {
	var history *resend.History
	if len(w.cfg.Brokers) > 0 {
		var err error
		if history, err = w.stream().Since(ctx, b.AsOf); err != nil {
			return err
		}
		if err := w.checkGaps(history, b.AllowGap); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	items := make(chan []resend.Item, 2)
	go w.feedRows(ctx, b, items)

	job := w.job(history)
	job.Items = items
	job.Done = func(done []resend.Done) error {
		results := make([]Result, len(done))
		for i, d := range done {
			results[i] = Result{d.ID, d.Overridden, w.failure(d.Outcome)}
		}
		return b.Done(results)
	}
	return job.Run(ctx)
}

func (w *Worker) feedRows(ctx context.Context, b Backfill, items chan<- []resend.Item) {
	const group = 500
	asOf := int64(math.MinInt64)
	if !b.AsOf.IsZero() {
		asOf = b.AsOf.UnixNano()
	}
	batch := make([]resend.Item, 0, group)
	flush := func() bool {
		select {
		case items <- batch:
			batch = make([]resend.Item, 0, group)
			return true
		case <-ctx.Done():
			return false
		}
	}
	for row := range b.Rows {
		it := resend.Item{ID: row.ID}
		it.Op, it.Time, it.Hash = b.Op, asOf, row.Account.EmailHash
		if b.Op == event.Register {
			it.AccountID, it.AccountURL = row.Account.AccountID, row.Account.AccountURL
			if it.AccountURL == "" {
				it.AccountURL = w.format.AccountURL(it.AccountID)
			}
		}
		if batch = append(batch, it); len(batch) == group && !flush() {
			return
		}
	}
	if flush() {
		close(items)
	}
}

func (w *Worker) checkGaps(history *resend.History, allow bool) error {
	if len(history.Gaps) == 0 {
		return nil
	}
	gap := &GapError{}
	for _, p := range history.Gaps {
		gap.Partitions = append(gap.Partitions, p.String())
	}
	if !allow {
		return gap
	}
	w.log.Warn("going on in spite of a gap", "error", gap)
	return nil
}

func (w *Worker) failure(outcome batch.Outcome) string {
	switch outcome {
	case batch.Exhausted:
		return fmt.Sprintf("missing from the reply at each of %d attempts", w.cfg.RetryAttempts)
	case batch.Rejected:
		return "the destination refuses it as invalid"
	default:
		return ""
	}
}
