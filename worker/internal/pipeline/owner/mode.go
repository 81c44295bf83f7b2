package owner

import (
	"context"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/send"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/read"
)

// Mode is what a worker does with its events. It outlasts a generation.
type Mode interface {
	// Run does the mode's background work until ctx ends. An error means that someone must step in.
	Run(ctx context.Context) error
	// NotReady returns why the worker could not take lanes over at once, or "".
	NotReady() string
	// Open runs beside a session's loop, before its lanes are opened.
	Open(ctx context.Context, s Session) (Work, error)
	// Mends reports whether a new generation will put right what has ended a session.
	Mends(err error) bool
}

// Session is what a mode may use of one generation's ownership.
type Session struct {
	Lanes []layout.Lane
	Pipe  *pipeline.Pipeline
	Loop  *send.Loop[pipeline.Tag]
	Group Group
	// Destination is the name that the group's journals have for it, or would get.
	Destination string
	// DryRun says that nothing may be stored.
	DryRun bool
}

// Group acts as the generation's member. Its methods try until ctx ends, so any other error is final.
type Group interface {
	// Confirm returns nil if no later generation exists yet.
	Confirm(ctx context.Context) error
	Commit(ctx context.Context, commits map[fact.Partition]kafkaio.Commit) error
}

// Work is a mode's part in one session. Destination, Accept and Close run beside its loop, and the rest on it.
type Work interface {
	pipeline.Mode
	// Destination is the name to write in the journals and the dead letters.
	Destination() string
	// Accept returns an error if a lane must not be worked from this commit.
	Accept(journal.Cut) error
	// Start says how to read a partition that is committed at a position.
	Start(lane layout.Lane, p fact.Partition, at kafkaio.Position) Start
	// Advance starts the mode's own I/O, and reports whether that has made room for more events.
	// It and Tick write nothing unless the worker is sure of its lease.
	Advance(now time.Time, sure, draining bool) bool
	Tick(now time.Time, sure bool)
	// Flushed reports whether all that the mode must store is safe.
	Flushed() bool
	// Close ends the session, with its error.
	Close(error)
}

// Start is how a partition is read.
type Start struct {
	Offset  int64
	Epoch   int
	Reading read.Reading
}
