// Package command holds what backfill and replay share in both modes: their
// options, and the search for events that Kafka has lost.
package command

import (
	"iter"
	"math"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// Row is one user of an export.
type Row struct {
	// ID comes back in the row's Done.
	ID      int64
	Account fbapi.Account
	Profile
}

// Profile is what a row says beside its account. It needs the directory.
type Profile struct {
	// These are as in event.Update.
	Traits         event.Traits
	UnusableTraits int
	Consent        event.Consent
	Phone          event.Phone
	// KeepsAddress says that the row has only a number because the export has no addresses.
	// Otherwise such a row gives its account's address up.
	KeepsAddress bool
	// OnlyWithdraws says that the row is no user to send, and counts only for its no. It may lack the address.
	OnlyWithdraws bool
}

// Done is a row, or any other request, that needs nothing more.
type Done struct {
	ID int64
	// Overridden says that the address has a later event, whose state was sent instead.
	Overridden bool
	// Failure says why the destination did not take it, and is otherwise empty.
	Failure string
}

// Backfill describes a bulk transfer.
type Backfill struct {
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
	Done func([]Done) error
}

// Request is an old fact that a command sends.
type Request struct {
	fact.Fact
	ID      int64 // the caller's own
	Profile Profile
}

// DateRemovals dates removals now if they have no date, and reports whether it did.
func (b *Backfill) DateRemovals() bool {
	undated := b.Op == event.Unregister && b.AsOf.IsZero()
	if undated {
		b.AsOf = time.Now()
	}
	return undated
}

// Requests yields the rows as facts of the export's date.
func (b *Backfill) Requests(format *event.Format) iter.Seq2[Request, error] {
	return func(yield func(Request, error) bool) {
		asOf := Nanos(b.AsOf)
		for row := range b.Rows {
			f := fact.Fact{Rank: fact.Rank{Op: b.Op, Time: asOf}, Hash: row.Account.EmailHash}
			if b.Op == event.Register {
				f.AccountID, f.AccountURL = row.Account.AccountID, row.Account.AccountURL
				if f.AccountURL == "" {
					f.AccountURL = format.AccountURL(f.AccountID)
				}
			}
			if !yield(Request{f, row.ID, row.Profile}, nil) {
				return
			}
		}
	}
}

// Nanos returns t in Unix nanoseconds, and the least such time for the zero time.
func Nanos(t time.Time) int64 {
	if t.IsZero() {
		return math.MinInt64
	}
	return t.UnixNano()
}
