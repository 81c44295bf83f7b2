package owner

import (
	"context"

	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/layout"
)

// store is where a session keeps what must outlast it. Its methods try until
// ctx ends, so any other error is final.
type store interface {
	Group
	// destination is that of the journals' identity. It is set before any is opened.
	destination() string
	setDestination(string)
	// keepLease renews the lease until ctx ends.
	keepLease(ctx context.Context)
	leaseState() leaseState
	// open marks the lane's journal, confirms ownership and returns the marker's
	// offset with the journal's committed cut.
	open(ctx context.Context, lane layout.Lane) (stamp int64, cut journal.Cut, err error)
	// reread returns some of the journal's records from an offset on, and the offset after them.
	reread(ctx context.Context, lane int, from int64) ([]journal.Stored, int64, error)
	// follow delivers the journal's records from an offset on.
	follow(ctx context.Context, lane int, from int64, deliver func([]journal.Stored)) error
	// journalLost hears that a journal lacks the pending retries which its commit counted.
	journalLost(lane, pending int)
	write(ctx context.Context, lane int, records []journal.Record) error
	writeLetters(ctx context.Context, letters []*deadletter.Letter) error
}
