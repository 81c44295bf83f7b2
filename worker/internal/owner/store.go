package owner

import (
	"context"

	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/journal"
	"connectsync/worker/internal/pipeline"
)

// store is where a session keeps what must outlast it. Its methods try until
// ctx ends, so any other error is final.
type store interface {
	// keepLease renews the lease until ctx ends.
	keepLease(ctx context.Context)
	leaseState() leaseState
	// open marks the lane's journal, confirms ownership and returns the
	// marker's offset with the journal at its committed cut.
	open(ctx context.Context, lane int) (stamp int64, view *journal.View, err error)
	// follow delivers the journal's records from an offset on.
	follow(ctx context.Context, lane int, from int64, deliver func([]journal.Stored)) error
	write(ctx context.Context, lane int, records []journal.Record) error
	writeLetters(ctx context.Context, letters []*deadletter.Letter) error
	commit(ctx context.Context, cuts []laneCut) error
}

type laneCut struct {
	lane *ownedLane
	cut  pipeline.Cut
}
