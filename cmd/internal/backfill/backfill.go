// Package backfill sends an export file through the worker, with progress and
// a checkpoint to resume from.
package backfill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"connectsync/cmd/internal/export"
	"connectsync/fbapi"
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
	AsOf        time.Time
	Unregister  bool
	AllowGap    bool
	Checkpoint  string // empty for none
}

func (o *Options) op() event.Op {
	if o.Unregister {
		return event.Unregister
	}
	return event.Register
}

// Summary counts rows, those before a checkpoint included.
type Summary struct {
	Sent       int64 `json:"sent"`
	Overridden int64 `json:"overridden"`
	Rejected   int64 `json:"rejected"`
}

func (s Summary) String() string {
	noun := "rows"
	if s.rows() == 1 {
		noun = "row"
	}
	return fmt.Sprintf("%d %s: %d sent, %d sent as a later event says, %d rejected", s.rows(), noun, s.Sent, s.Overridden, s.Rejected)
}

func (s Summary) rows() int64 { return s.Sent + s.Overridden + s.Rejected }

func (s *Summary) add(other Summary) {
	s.Sent, s.Overridden, s.Rejected = s.Sent+other.Sent, s.Overridden+other.Overridden, s.Rejected+other.Rejected
}

// run is shared by the goroutine that reads rows and the one that hears of them.
type run struct {
	Options
	rows *export.Reader

	mu       sync.Mutex
	tracker  tracker
	progress *progress
	file     *checkpointFile
	readErr  error
}

// Run sends the export, and reports progress and rejected rows to report.
func Run(ctx context.Context, w *worker.Worker, o Options, stdin io.Reader, report io.Writer) (Summary, error) {
	input, size := stdin, int64(-1)
	if o.Path != "-" {
		file, err := os.Open(o.Path)
		if err != nil {
			return Summary{}, err
		}
		defer func() { _ = file.Close() }()
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			size = info.Size()
		}
		input = file
	}
	r := &run{Options: o, progress: newProgress(input, size, report), file: newCheckpointFile(&o)}
	if o.Unregister || o.Destination.Scheme == hashing.Audiences {
		// They are not sent, so a fault in them must not keep a row back.
		o.Export.IDColumn, o.Export.URLColumn = export.None, export.None
	}
	var err error
	if r.rows, err = export.Open(r.progress, o.Export); err != nil {
		return Summary{}, fmt.Errorf("%s: %w", o.Path, err)
	}
	r.progress.notef("Reading %s.", r.rows.Layout())
	if err := r.resume(ctx); err != nil {
		return Summary{}, err
	}

	err = w.Backfill(ctx, worker.Backfill{Rows: r.read, Op: o.op(), AsOf: o.AsOf, AllowGap: o.AllowGap, Done: r.done})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.progress.finish()
	if err = errors.Join(err, r.readErr); err == nil {
		r.file.remove()
	}
	return r.tracker.total, err
}

// resume passes over the rows before the checkpoint, making sure that they are
// the ones which it was written for.
func (r *run) resume(ctx context.Context) error {
	from, err := r.file.load()
	if err != nil {
		r.progress.notef("Starting from the first row: %v.", err)
	}
	var at position
	for at.Line < from.Line && ctx.Err() == nil {
		row, _, err := r.next()
		if err != nil {
			break
		}
		at.advance(row)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if at != from.position {
		return fmt.Errorf("%s was written for other rows than these: delete it to start over", r.Checkpoint)
	}
	if r.tracker = newTracker(from); from.Line > 0 {
		r.progress.notef("Resuming after line %d (%s).", from.Line, from.Summary)
	}
	r.progress.begin(from.rows())
	return nil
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
		var account fbapi.Account
		if err == nil && reason == "" {
			account, reason = r.account(row)
		}
		r.mu.Lock()
		if err == nil {
			r.tracker.read(row)
			if reason != "" {
				r.finish(worker.Result{ID: int64(row.Line), Failure: reason})
			}
		} else if !errors.Is(err, io.EOF) {
			r.readErr = fmt.Errorf("%s: %w", r.Path, err)
		}
		r.mu.Unlock()
		if err != nil || reason == "" && !yield(worker.Row{ID: int64(row.Line), Account: account}) {
			return
		}
	}
}

// account hashes a row, or says why it cannot be sent.
func (r *run) account(row export.Row) (a fbapi.Account, reason string) {
	var err error
	if row.Email != "" {
		a.EmailHash, err = r.Destination.Scheme.Hash(row.Email)
	} else {
		a.EmailHash, err = r.Destination.Scheme.Parse(row.Hash)
	}
	switch {
	case err != nil:
		return a, err.Error()
	case len(row.ID) > event.MaxAccountID:
		return a, fmt.Sprintf("the ID is longer than %d bytes", event.MaxAccountID)
	case len(row.URL) > event.MaxAccountURL:
		return a, fmt.Sprintf("the URL is longer than %d bytes", event.MaxAccountURL)
	}
	a.AccountID, a.AccountURL = row.ID, row.URL
	return a, ""
}

func (r *run) done(results []worker.Result) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, result := range results {
		r.finish(result)
	}
	if err := r.file.save(r.tracker.checkpoint()); err != nil {
		r.progress.notef("Progress cannot be recorded, so an interrupted run will start over (see --checkpoint): %v.", err)
	}
	r.progress.update(r.tracker.total.rows())
	return nil
}

func (r *run) finish(result worker.Result) {
	var row Summary
	switch {
	case result.Failure != "":
		row.Rejected = 1
		r.progress.notef("line %d: %s", result.ID, result.Failure)
	case result.Overridden:
		row.Overridden = 1
	default:
		row.Sent = 1
	}
	r.tracker.finish(int(result.ID), row)
}
