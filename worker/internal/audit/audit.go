// Package audit compares the directory with a full export, and mends the differences.
package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/backfill"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// Options describes an audit.
type Options struct {
	// Rows are the users who should be registered. An error ends the audit.
	Rows iter.Seq2[backfill.Row, error]
	// AsOf is when the export was made. Addresses that have changed since are
	// ignored; with the zero time, none is.
	AsOf time.Time
	// Fix sends the differences, dated AsOf. Force lets it remove over a tenth of the users.
	Fix, Force bool
	// AllowGap and AllowUnreadable are as in a backfill.
	AllowGap, AllowUnreadable bool
	// Difference, if set, hears of each before any is mended. An error ends the audit.
	Difference func(Difference) error
	Progress   topic.Progress
}

// Difference is an address on which the directory and the export disagree.
type Difference struct {
	// Missing says that the export has it, in the row with the ID Row. Otherwise
	// only the directory wants it.
	Missing      bool
	Row          int64
	Hash, UserID string
}

// Result counts addresses.
type Result struct {
	Exported int64 `json:"exported"`
	Wanted   int64 `json:"wanted"`
	// Ignored differ, but have changed since the export or were removed by hand.
	Ignored int64 `json:"ignored"`
	// Missing are in the export and not wanted. Extra are wanted and not in the export.
	Missing int64 `json:"missing"`
	Extra   int64 `json:"extra"`
	// Fixed counts the differences that are mended, or that a later event has settled.
	Fixed int64 `json:"fixed"`
}

// ErrTooManyRemovals is returned in place of a fix that would remove over a tenth of the users.
var ErrTooManyRemovals = errors.New("mending would remove over a tenth of the users, as an export that was cut off would: " +
	"nothing was changed; if the export is whole, pass --force")

// bucketCount keeps a bucket of ten million users to a few megabytes, and the
// open files under every system's limit.
const bucketCount = 200

// Auditor audits one group.
type Auditor struct {
	backfill.Backfiller
	// TempDir is where the two sides are sorted. If it is empty, the system chooses.
	TempDir string
}

// Audit reads the directory from Kafka, and needs a running worker only to fix.
func (a Auditor) Audit(ctx context.Context, o Options) (r Result, err error) {
	if o.Fix && o.AsOf.IsZero() {
		return r, errors.New("--fix needs --as-of, the time at which the export began")
	}
	if a.TempDir != "" {
		if err := os.MkdirAll(a.TempDir, 0o700); err != nil {
			return r, fmt.Errorf("--state-dir: %w", err)
		}
	}
	var sides, differences buckets
	defer sides.close()
	defer differences.close()
	if err := cmp.Or(sides.open(a.TempDir, bucketCount), differences.open(a.TempDir, 1)); err != nil {
		return r, err
	}
	gone, err := a.readDirectory(ctx, o, &sides)
	if err != nil {
		return r, err
	}
	for row, err := range o.Rows {
		account := &row.Account
		e := entry{exported, row.ID, account.EmailHash, account.AccountID, account.AccountURL}
		if len(gone) > 0 && gone[rules.KeyOf(e.id)] {
			r.Ignored++
		} else if err == nil {
			err = sides.add(&e)
		}
		if err != nil {
			return r, err
		}
	}
	for _, bucket := range sides.spills {
		err := compare(bucket, &r, func(e *entry) error {
			if o.Difference == nil {
				return differences.add(e)
			}
			return cmp.Or(differences.add(e), o.Difference(Difference{e.kind == exported, e.row, e.hash, e.id}))
		})
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return r, err
		}
	}
	switch {
	case !o.Fix || r.Missing+r.Extra == 0:
		return r, nil
	case 10*r.Extra > r.Wanted && !o.Force:
		return r, ErrTooManyRemovals
	}
	// Removals come first, as the signups can be refused for a gap.
	if err = a.fix(ctx, o, differences.spills[0], event.Unregister, &r); err == nil && r.Missing > 0 {
		err = a.fix(ctx, o, differences.spills[0], event.Register, &r)
	}
	return r, err
}

// readDirectory adds every address. It returns the accounts that have left since
// the export, or were removed by hand, with no address to tell of it.
func (a Auditor) readDirectory(ctx context.Context, o Options, sides *buckets) (gone map[rules.Key]bool, err error) {
	later := func(m rules.Mark) bool { return !o.AsOf.IsZero() && m.Time > o.AsOf.UnixNano() }
	gone = map[rules.Key]bool{}
	return gone, a.Directory.ScanAll(ctx, a.Destination, o.Progress, func(e *replica.Entry) error {
		switch e.Key[0] {
		case format.KindAccount:
			var account rules.Account
			err := format.ReadAccount(e.Body, &account)
			left := account.Known() && !account.Active() && later(account.Activity.Newest().Mark)
			if key := rules.Key(e.Key[1:]); account.LastAddress() == "" && (left || account.Barred) {
				gone[key] = true
			} else {
				delete(gone, key)
			}
			return err
		case format.KindAddress:
			var address rules.Address
			err := format.ReadAddress(e.Body, &address)
			side := entry{hash: string(e.Key[1:]), id: address.ID}
			switch {
			case address.Wanted() && slices.ContainsFunc(address.Claims, func(c rules.Claim) bool { return later(c.Mark) }):
				side.kind = wantedSince
			case address.Wanted():
				side.kind = wanted
			case address.KeptOut() || slices.ContainsFunc(address.Departures, func(d rules.Departure) bool { return later(d.Mark) }):
				side.kind = unwantedSince
			}
			return cmp.Or(err, sides.add(&side))
		}
		return nil
	})
}

// compare takes a bucket, which has the directory's entries before the export's.
// differs hears of the first row of each missing address, and of each extra one.
func compare(bucket *spill, r *Result, differs func(*entry) error) error {
	type address struct {
		entry
		inExport bool
	}
	addresses := map[string]address{}
	for e, err := range bucket.all {
		switch known := addresses[e.hash]; {
		case err != nil:
		case e.kind != exported:
			addresses[e.hash] = address{entry: e} // a key's last record is its present one
		case !known.inExport:
			addresses[e.hash] = address{known.entry, true}
			if r.Exported++; known.kind == unwanted {
				r.Missing++
				err = differs(&e)
			}
		}
		if err != nil {
			return err
		}
	}
	for _, a := range addresses {
		if a.kind == wanted || a.kind == wantedSince {
			r.Wanted++
		}
		if a.kind == wantedSince && !a.inExport || a.kind == unwantedSince && a.inExport {
			r.Ignored++
		}
		if a.kind == wanted && !a.inExport {
			r.Extra++
			if err := differs(&a.entry); err != nil {
				return err
			}
		}
	}
	return nil
}

// fix sends the differences of one operation, as a backfill of the export's date would.
func (a Auditor) fix(ctx context.Context, o Options, differences *spill, op event.Op, r *Result) error {
	var readErr atomic.Pointer[error]
	rows := func(yield func(backfill.Row) bool) {
		for e, err := range differences.all {
			row := backfill.Row{ID: e.row, Account: fbapi.Account{EmailHash: e.hash, AccountID: e.id, AccountURL: e.url}}
			if err != nil {
				readErr.Store(&err)
			} else if (e.kind == exported) == (op == event.Register) && !yield(row) {
				return
			}
		}
	}
	err := a.Run(ctx, backfill.Options{
		Rows: rows, Op: op, AsOf: o.AsOf, AllowGap: o.AllowGap, AllowUnreadable: o.AllowUnreadable,
		Done: func(results []backfill.Result) error {
			for _, result := range results {
				if result.Failure == "" {
					r.Fixed++
				}
			}
			return nil
		},
	})
	if failed := readErr.Load(); err == nil && failed != nil {
		return *failed
	}
	return err
}
