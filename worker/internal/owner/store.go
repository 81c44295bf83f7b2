package owner

import (
	"context"
	"time"

	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/record"
)

// Lane names a lane's partitions.
type Lane struct {
	ID     int
	Events []fact.Partition
}

// leaseState is how sure a worker is that its lanes are its own.
type leaseState uint8

const (
	held   leaseState = iota
	unsure            // start no call
	lost              // another worker may own them already
)

// store is where a session keeps what must outlast it. Its methods try until
// ctx ends, so any other error is final.
type store interface {
	// keep maintains the leaseState until ctx ends.
	keep(ctx context.Context)
	leaseState() leaseState
	// open marks the lane's journal, confirms ownership and returns the
	// marker's offset with the journal at its committed cut.
	open(ctx context.Context, lane Lane) (stamp int64, view *record.View, err error)
	// follow delivers the journal's records from an offset on.
	follow(ctx context.Context, lane Lane, from int64, deliver func([]journalled)) error
	write(ctx context.Context, lane Lane, records []record.Retry) error
	bury(ctx context.Context, letters []*record.DeadLetter) error
	commit(ctx context.Context, cuts []laneCut) error
}

// journalled is a record read from a journal.
type journalled struct {
	offset  int64
	written time.Time
	retry   *record.Retry
}

type laneCut struct {
	lane Lane
	cut  pipeline.Cut
}
