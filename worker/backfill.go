package worker

import (
	"context"

	"connectsync/worker/internal/command"
	"connectsync/worker/internal/directory/topic"
)

type (
	// Backfill describes a bulk transfer.
	Backfill = command.Backfill
	// Row is one user of an export.
	Row = command.Row
	// Profile is a row's traits and consent.
	Profile = command.Profile
	// Result is a row that needs nothing more.
	Result = command.Done
	// GapError says that events which could be later than what is to be sent may
	// have left Kafka.
	GapError = command.GapError
	// UnreadableError says that later events which may be removals cannot be read.
	UnreadableError = command.UnreadableError
)

// ErrNoWorker is returned by what needs a running worker with the directory, where there is none.
var ErrNoWorker = topic.ErrNoWorker

// Backfill sends the rows with the worker's retry and outage behaviour, keeping
// retries in memory. With brokers, it never undoes a later event, provided that
// an interrupted run is resumed; without, it cannot check. With the directory, a
// running worker sends them, and Backfill waits for that.
func (w *Worker) Backfill(ctx context.Context, b Backfill) error {
	if w.noBrokers && !w.backfillsOffline {
		return ErrNoBrokers
	}
	return w.mode.Backfill(ctx, b)
}
