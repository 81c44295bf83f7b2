// Package backfill sends the users that a site already has.
package backfill

import (
	"context"
	"iter"
	"math"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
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

// Options describes a bulk transfer.
type Options struct {
	// Rows runs on a goroutine of its own, which the backfill does not wait for if ctx ends.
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

// Run sends the rows. Unless it can check the stream, it sends them as they are.
func Run(ctx context.Context, r *resend.Resender, b Options, checkStream bool) error {
	var history *resend.History
	if checkStream {
		var err error
		if history, err = r.Since(ctx, b.AsOf); err != nil {
			return err
		}
		if err := history.CheckGaps(b.AllowGap); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	requests := make(chan []resend.Request, 2)
	go feedRows(ctx, b, r.Format, requests)
	return r.Run(ctx, resend.Job{History: history, Requests: requests, Done: func(done []resend.Done) error {
		results := make([]Result, len(done))
		for i, d := range done {
			results[i] = Result{d.ID, d.Overridden, r.Failure(d.Outcome)}
		}
		return b.Done(results)
	}})
}

func feedRows(ctx context.Context, b Options, format *event.Format, requests chan<- []resend.Request) {
	const group = 500
	asOf := int64(math.MinInt64)
	if !b.AsOf.IsZero() {
		asOf = b.AsOf.UnixNano()
	}
	batch := make([]resend.Request, 0, group)
	flush := func() bool {
		select {
		case requests <- batch:
			batch = make([]resend.Request, 0, group)
			return true
		case <-ctx.Done():
			return false
		}
	}
	for row := range b.Rows {
		it := resend.Request{ID: row.ID}
		it.Op, it.Time, it.Hash = b.Op, asOf, row.Account.EmailHash
		if b.Op == event.Register {
			it.AccountID, it.AccountURL = row.Account.AccountID, row.Account.AccountURL
			if it.AccountURL == "" {
				it.AccountURL = format.AccountURL(it.AccountID)
			}
		}
		if batch = append(batch, it); len(batch) == group && !flush() {
			return
		}
	}
	if flush() {
		close(requests)
	}
}
