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
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/send"
)

// Request is an old fact.
type Request struct {
	fact.Fact
	ID int64 // the caller's own
}

// Done is a request that needs nothing more.
type Done struct {
	ID int64
	// Overridden says that a later event's state was sent in its place.
	Overridden bool
	// Failure says why it was not delivered, and is otherwise empty.
	Failure string
}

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
	// Requests is closed after the last.
	Requests <-chan []Request
	// SignupsMayLand is when the worker's unanswered signups can no longer land.
	SignupsMayLand time.Time
	// HoldNamed holds back a signup that a later unreadable record names.
	HoldNamed bool
	// Check, if set, runs whenever the history has been read on. An error ends the run.
	Check func() error
	// Removed, if set, hears of delivered removals before Done does.
	Removed Removed
	// Done hears of finished requests, in groups. An error ends the run.
	Done func([]Done) error
}

// Numbered returns facts as a job's requests, each with its index for an ID.
func Numbered(facts []fact.Fact) <-chan []Request {
	requests := make([]Request, len(facts))
	for i := range facts {
		requests[i] = Request{facts[i], int64(i)}
	}
	all := make(chan []Request, 1)
	all <- requests
	close(all)
	return all
}
