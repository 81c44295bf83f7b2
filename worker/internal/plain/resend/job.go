// Package resend sends old facts without undoing later events. Backfill and
// replay both use it.
//
// An address with a later event is sent in that event's state: to skip it would
// not do, as an interrupted run may already have sent the old fact. After the
// call, the stream is read on to its end, and an address that has changed
// meanwhile is sent again. Only then is it done. Any event beyond that end is
// delivered by the worker after our call, so it wins.
package resend

import (
	"context"
	"iter"
	"time"

	"connectsync/worker/internal/command"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/send"
)

// Resender is what all jobs share.
type Resender struct {
	Stream
	Table  batch.Config
	Pacer  batch.PacerConfig
	Sender *send.Sender
}

// Removed takes delivered removals. all says that they are all that the run makes.
type Removed func(ctx context.Context, removals []deadletter.Removal, all bool) error

// Job is one run.
type Job struct {
	History *History // nil where the stream cannot be read
	// Requests runs on a goroutine of its own, which is not waited for.
	Requests iter.Seq2[command.Request, error]
	// SignupsMayLand is when the worker's unanswered signups can no longer land.
	SignupsMayLand time.Time
	// HoldNamed holds back a signup that a later unreadable record names.
	HoldNamed bool
	// Check, if set, runs whenever the history has been read on. An error ends the run.
	Check func() error
	// Removed, if set, hears of delivered removals before Done does.
	Removed Removed
	// Done hears of finished requests, in groups. An error ends the run.
	Done func([]command.Done) error
}
