// Package audit compares the directory with a full export, and mends the differences.
package audit

import (
	"errors"
	"iter"
	"time"

	"connectsync/worker/internal/command"
	"connectsync/worker/internal/directory/topic"
)

// Options describes an audit.
type Options struct {
	// Rows are the users who should be registered. An error ends the audit.
	Rows iter.Seq2[command.Row, error]
	// AsOf is when the export was made. Addresses that have changed since are
	// ignored; with the zero time, none is.
	AsOf time.Time
	// Phones says that the export has numbers, and OnlyPhones that it has no addresses. A key
	// of a kind that it lacks is not compared.
	Phones, OnlyPhones bool
	// Fix sends the differences, dated AsOf. Force lets it remove or add over a tenth of the users.
	Fix, Force bool
	// DryRun has the fix send its calls to the destination if that is a preview, and change nothing.
	DryRun bool
	// BeforeFix, if set, is called once all rows are read, if there is anything to mend. An error prevents the fix.
	BeforeFix func() error
	// AllowGap and AllowUnreadable are as in a backfill.
	AllowGap, AllowUnreadable bool
	// Difference, if set, hears of each before any is mended. An error ends the audit.
	Difference func(Difference) error
	Progress   topic.Progress
}

// Difference is an address, or an account with its address, on which the directory and the export disagree.
type Difference struct {
	// Missing says that the export has it, in the row with the ID Row. Otherwise
	// only the directory wants it.
	Missing      bool
	Row          int64
	Hash, UserID string
	// Differs says instead that both have it, with other traits or another consent.
	Differs bool
}

// Findings counts addresses and phone numbers. With ByAccount, the differences count accounts too.
type Findings struct {
	Exported int64 `json:"exported"`
	Wanted   int64 `json:"wanted"`
	// ByAccount says that the export has the events' IDs.
	ByAccount bool `json:"by_account"`
	// Ignored differ, but have changed since the export or were removed by hand.
	Ignored int64 `json:"ignored"`
	// Missing are in the export and not wanted. Extra are wanted and not in the export.
	Missing int64 `json:"missing"`
	Extra   int64 `json:"extra"`
	// Differing are rows whose traits or consent are not the directory's.
	Differing int64 `json:"differing"`
	// Fixed counts the differences that are mended, or that a later event has settled.
	Fixed int64 `json:"fixed"`
}

// Drift counts the differences.
func (f Findings) Drift() int64 { return f.Missing + f.Extra + f.Differing }

// ErrTooManyRemovals is returned in place of a fix that would remove over a tenth of the users.
var ErrTooManyRemovals = errors.New("mending would remove over a tenth of the users, as an export that was cut off would: " +
	"nothing was changed; if the export is whole, pass --force")

// ErrTooManyAdditions is the same for one that would add as many.
var ErrTooManyAdditions = errors.New("mending would add over a tenth to the users, as the export of another list would: " +
	"nothing was changed; if they are all yours, pass --force")

// FileCount keeps a file's share of ten million users to a few megabytes, and the
// open files under every system's limit.
const FileCount = 200
