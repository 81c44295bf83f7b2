// Package backfill sends the users that a site already has.
package backfill

import (
	"context"
	"iter"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/plain/removal"
	"connectsync/worker/internal/plain/resend"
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
	// AsOf is when the export was made. With the zero time, a removal is dated
	// now, and every event counts as later than a signup.
	AsOf time.Time
	// AllowGap goes on although retention has removed events since AsOf.
	AllowGap bool
	// AllowUnreadable goes on although later events that may be removals cannot be read.
	AllowUnreadable bool
	// Resend sends a row even if the directory has its address as confirmed.
	// Without the directory, every row is sent anyway.
	Resend bool
	// Done hears of finished rows, in no order, at least twice a second while
	// Kafka answers. Progress may be recorded up to the first unfinished row.
	// An error ends the backfill.
	Done func([]Result) error
}

// Backfiller sends exports for one group.
type Backfiller struct {
	*resend.Resender
	Topics *layout.Topics
	// Offline says that there is no Kafka, so the rows are sent as they are.
	Offline bool
	// Directory is nil without one. Preview says that the destination only prints.
	Directory *topic.Topic
	Preview   bool
}

// Run sends the rows.
func (r Backfiller) Run(ctx context.Context, b Options) error {
	job := resend.Job{Done: func(done []resend.Done) error {
		results := make([]Result, len(done))
		for i, d := range done {
			results[i] = Result(d)
		}
		return b.Done(results)
	}}
	datedNow := b.Op == event.Unregister && b.AsOf.IsZero()
	if datedNow {
		b.AsOf = time.Now()
	}
	switch {
	case r.Offline || r.Directory != nil && r.Preview: // only the directory's owner knows what the rows come to
	case r.Directory != nil:
		return r.submit(ctx, b)
	default:
		if err := r.CheckNoDirectory(ctx, r.Topics.Journal); err != nil && !r.Preview {
			return err
		}
		if err := r.watchStream(ctx, b, datedNow, &job); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	requests := make(chan []resend.Request, 2)
	rows := requestsOf(b, r.Format, func(id int64, f *fact.Fact) resend.Request { return resend.Request{Fact: *f, ID: id} })
	go func() { _ = send.Feed(ctx, rows, requests) }() // only the end of ctx fails it
	job.Requests = requests
	return r.Resender.Run(ctx, job)
}

// watchStream keeps the job from undoing a later event, and the worker from undoing the job.
func (r Backfiller) watchStream(ctx context.Context, b Options, datedNow bool, job *resend.Job) (err error) {
	if datedNow {
		job.History, err = r.FromNow(ctx)
	} else {
		job.History, err = r.Since(ctx, b.AsOf)
	}
	if err == nil {
		err = job.History.CheckGaps(b.AllowGap)
	}
	switch {
	case err != nil:
	case b.Op == event.Unregister:
		err = removal.Start(ctx, r.Resender, r.Topics, job)
	case !b.AllowUnreadable:
		job.Check = job.History.Unreadable
	}
	return err
}

// requestsOf yields what request makes of each row.
func requestsOf[T any](b Options, format *event.Format, request func(id int64, f *fact.Fact) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		asOf := resend.Nanos(b.AsOf)
		for row := range b.Rows {
			f := fact.Fact{Rank: fact.Rank{Op: b.Op, Time: asOf}, Hash: row.Account.EmailHash}
			if b.Op == event.Register {
				f.AccountID, f.AccountURL = row.Account.AccountID, row.Account.AccountURL
				if f.AccountURL == "" {
					f.AccountURL = format.AccountURL(f.AccountID)
				}
			}
			if !yield(request(row.ID, &f), nil) {
				return
			}
		}
	}
}
