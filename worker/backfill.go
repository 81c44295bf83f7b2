package worker

import (
	"context"

	"connectsync/worker/internal/command/backfill"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/plain/resend"
)

type (
	// Backfill describes a bulk transfer.
	Backfill = backfill.Options
	// Row is one user of an export.
	Row = backfill.Row
	// Result is a row that needs nothing more.
	Result = backfill.Result
	// GapError says that events which could be later than what is to be sent may
	// have left Kafka.
	GapError = resend.GapError
	// UnreadableError says that later events which may be removals cannot be read.
	UnreadableError = resend.UnreadableError
)

// ErrNoWorker is returned by what needs a running worker with the directory, where there is none.
var ErrNoWorker = topic.ErrNoWorker

// Backfill sends the rows with the worker's retry and outage behaviour, keeping
// retries in memory. With brokers, it never undoes a later event, provided that
// an interrupted run is resumed; without, it cannot check. With the directory, a
// running worker sends them, and Backfill waits for that.
func (w *Worker) Backfill(ctx context.Context, b Backfill) error {
	if w.noBrokers && w.directory != nil && !w.preview {
		return ErrNoBrokers // the rows would pass the directory and its bars by
	}
	return backfill.Backfiller{Resender: w.resender, Topics: w.topics, Offline: w.noBrokers, Directory: w.directory, Preview: w.preview}.Run(ctx, b)
}
