// Package backfill sends an export file through the worker, with progress and
// a checkpoint to resume from.
package backfill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"connectsync/cmd/internal/export"
	"connectsync/hashing"
	"connectsync/worker"
	"connectsync/worker/destination"
	"connectsync/worker/event"
)

// Options describes a backfill.
type Options struct {
	Path        string // - is standard input
	Export      export.Options
	Destination destination.Info
	// Directory says that the worker remembers accounts, and so needs their IDs.
	Directory bool
	// Consent is the worker's setting. Sorted says that rules or consent decide where a row is sent.
	Consent    worker.Consent
	Sorted     bool
	AsOf       time.Time
	Unregister bool
	Resend     bool
	AllowGap   bool
	// AllowUnreadable goes on although later events that may be removals cannot be read.
	AllowUnreadable bool
	Checkpoint      string // empty for none
	// Report is a file for the full list of rejected rows and overridden removals, or empty.
	Report string
	// Addresses, unless nil, is told which address each hash stands for.
	Addresses io.Writer
	// Confirm hears of the columns that may tell who has gone and are not used. An error ends the backfill before it begins.
	Confirm func(unused []string) error
}

func (o *Options) op() event.Op {
	if o.Unregister {
		return event.Unregister
	}
	return event.Register
}

// run is shared by the goroutine that reads rows and the one that hears of them.
type run struct {
	Options
	rows  *export.Reader
	pause func() string

	mu          sync.Mutex
	tracker     tracker
	progress    *progress
	file        *checkpointFile
	report      *report
	withdrawing map[int64]bool // the unfinished rows that say no
	unusable    map[int64]bool // and those whose number counts as none
	readErr     error
	ended       bool // the goroutine that reads may outlive Run
}

// Run sends the export, and reports progress and rejected rows to stderr.
func Run(ctx context.Context, w *worker.Worker, o Options, stdin io.Reader, stderr io.Writer) (Summary, error) {
	input, err := export.OpenInput(o.Path, stdin)
	if err != nil {
		return Summary{}, err
	}
	defer func() { _ = input.Close() }()
	r := &run{Options: o, progress: newProgress(input, stderr), file: newCheckpointFile(&o), withdrawing: map[int64]bool{}, unusable: map[int64]bool{}}
	if o.Unregister || o.Destination.Scheme == hashing.Audiences && !o.Directory {
		// They are not sent, so a fault in them must not keep a row back.
		o.Export.IDColumn = export.None
	}
	if o.Unregister || o.Destination.Scheme == hashing.Audiences {
		o.Export.URLColumn = export.None
	}
	r.report = newReport(r.progress)
	o.Export.Everyone = o.Export.Everyone || o.Unregister
	if r.rows, err = export.Open(ctx, r.progress, o.Export); err != nil {
		return Summary{}, fmt.Errorf("%s: %w", o.Path, err)
	}
	r.progress.notef("Reading %s.", r.rows.Layout())
	for _, note := range Lacking(r.rows, o.Consent) {
		r.progress.notef("%s", note)
	}
	if unused := r.unusedColumns(ctx, o.Export); unused != nil {
		if err := o.Confirm(unused); err != nil {
			return Summary{}, err
		}
	}
	if err := r.resume(ctx); err != nil {
		return Summary{}, err
	}

	r.pause = func() string { return w.Pause(ctx) }
	err = w.Backfill(ctx, worker.Backfill{Rows: r.read, Op: o.op(), AsOf: o.AsOf, Resend: o.Resend, AllowGap: o.AllowGap, AllowUnreadable: o.AllowUnreadable, Done: r.done})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ended = true
	r.progress.finish()
	if err = errors.Join(err, r.readErr, r.report.close()); err == nil {
		r.file.remove()
	}
	return r.tracker.total, err
}

// unusedColumns reads a file through to count its values, as an export is often sorted. Of a stream it counts the first rows.
func (r *run) unusedColumns(ctx context.Context, o export.Options) []string {
	file, isFile := r.progress.in.(*os.File)
	if !isFile || r.progress.size < 0 || o.Everyone {
		return r.rows.Unused()
	}
	o.CountAll = true
	rows, err := export.Open(ctx, io.NewSectionReader(file, 0, r.progress.size), o)
	if err != nil {
		return r.rows.Unused()
	}
	for err == nil || errors.As(err, new(*export.RowError)) { // the backfill reports each in its turn
		_, err = rows.Next()
	}
	return rows.Unused()
}

// Lacking returns a note for each kind of column that the settings read and the export does not have.
func Lacking(rows *export.Reader, consent worker.Consent) (notes []string) {
	traits, lacksConsent := rows.Lacks()
	if len(traits) > 0 {
		notes = append(notes, "The export has no column for these traits, which stay as they are (see --trait-column): "+strings.Join(traits, ", ")+".")
	}
	if note := rows.PhoneNote(); note != "" {
		notes = append(notes, note)
	}
	if lacksConsent && consent == worker.OptIn {
		notes = append(notes, "Warning: the export has no consent column, so under opt-in only those whose events have agreed are sent (see --consent-column).")
	} else if lacksConsent {
		notes = append(notes, "The export has no consent column, so it withdraws nobody's (see --consent-column).")
	}
	return notes
}

// resume passes over the rows before the checkpoint, making sure that they are
// the ones which it was written for.
func (r *run) resume(ctx context.Context) error {
	from, err := r.file.load()
	if err != nil {
		r.progress.notef("Starting from the first row: %v.", err)
	}
	var marked int64
	for r.rows.Position().Line < from.Line {
		row, _, err := r.next()
		if err != nil {
			break
		}
		if row.LeftOutBy != "" {
			marked++
			r.report.leftOut(row.LeftOutBy)
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	at := r.rows.Position()
	if at.Line != from.Line || at.Digest != from.Digest || marked < from.LeftOut || marked == from.LeftOut && marked > 0 && at != from.Position {
		return fmt.Errorf("%s was written for other rows than these: delete it to start over", r.Checkpoint)
	}
	r.tracker = tracker{total: from.Summary, passed: from}
	if from.Line > 0 {
		r.progress.notef("Resuming after %s (%s).", r.rows.Place(from.Line), from.Text(&r.Options))
	}
	if marked > from.LeftOut {
		clear(r.report.columns)
		r.progress.notef("The earlier run did not leave out %s that this run would have. To remove people who are marked as gone, use --unregister with --where.",
			countRows(marked-from.LeftOut))
	}
	r.progress.begin(from.rows())
	return r.report.open(r.Report, from.Line > 0)
}

// next returns a row, with the reason if it is a bad one.
func (r *run) next() (row export.Row, reason string, err error) {
	row, err = r.rows.Next()
	if bad, ok := errors.AsType[*export.RowError](err); ok {
		return export.Row{Line: bad.Line}, bad.Reason, nil
	}
	return row, "", err
}

func (r *run) read(yield func(worker.Row) bool) {
	for {
		row, reason, err := r.next()
		var user worker.Row
		if err == nil && reason == "" && row.LeftOutBy == "" {
			var invalid error
			if user, invalid = row.User(r.Destination.Scheme); invalid != nil {
				reason = invalid.Error()
			}
		}
		if !r.record(row, reason, err) {
			return
		}
		if reason != "" || row.LeftOutBy != "" {
			continue
		}
		if r.Addresses != nil && row.Email != "" {
			_, _ = fmt.Fprintf(r.Addresses, "%s: %s is %q\n", r.rows.Place(row.Line), user.Account.EmailHash, export.Unwrap(row.Email))
		}
		if !yield(user) {
			return
		}
	}
}

// record counts a row that was read, and reports whether to read on.
func (r *run) record(row export.Row, reason string, err error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil || r.ended {
		if err != nil && !errors.Is(err, io.EOF) {
			r.readErr = fmt.Errorf("%s: %w", r.Path, err)
		}
		return false
	}
	r.tracker.read(r.rows.Position())
	if row.Profile.Phone.Unusable && row.LeftOutBy == "" {
		r.unusable[int64(row.Line)] = true
	}
	if reason != "" {
		r.finish(worker.Result{ID: int64(row.Line), Failure: reason})
	} else if row.LeftOutBy != "" {
		r.report.leftOut(row.LeftOutBy)
		r.tracker.finish(row.Line, Summary{LeftOut: 1})
	} else if row.Profile.Consent == event.Withdraws {
		r.withdrawing[int64(row.Line)] = true
	}
	return true
}

func (r *run) done(results []worker.Result) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, result := range results {
		r.finish(result)
	}
	if err := r.report.flush(); err != nil {
		return err
	}
	if err := r.file.save(r.tracker.checkpoint()); err != nil {
		r.progress.notef("Progress cannot be recorded, so an interrupted run will start over (see --checkpoint): %v.", err)
	}
	r.progress.update(r.tracker.total.rows(), r.tracker.unfinished(), r.pause)
	return nil
}

func (r *run) finish(result worker.Result) {
	var row Summary
	switch {
	case result.Failure != "":
		row.Rejected = 1
		r.report.row(&r.report.rejected, r.rows.Place(int(result.ID)), result.Failure)
	case result.Overridden:
		row.Overridden = 1
		if r.Unregister {
			r.report.row(&r.report.overridden, r.rows.Place(int(result.ID)), "not removed: the person signed up again after the removal's date, and stays registered")
		}
	case r.withdrawing[result.ID]:
		row.Withdrawn = 1
	default:
		row.Sent = 1
	}
	if r.unusable[result.ID] {
		row.UnusablePhones = 1
	}
	delete(r.withdrawing, result.ID)
	delete(r.unusable, result.ID)
	r.tracker.finish(int(result.ID), row)
}
