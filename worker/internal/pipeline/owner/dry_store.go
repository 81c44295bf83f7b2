package owner

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/layout"
)

// dryStore stores nothing. What is written to a journal comes straight back.
type dryStore struct {
	log      *slog.Logger
	journals map[int]chan []journal.Record
}

func newDryStore(log *slog.Logger, lanes []layout.Lane) *dryStore {
	d := &dryStore{log: log, journals: map[int]chan []journal.Record{}}
	for _, lane := range lanes {
		d.journals[lane.ID] = make(chan []journal.Record)
	}
	return d
}

func (*dryStore) destination() string                                             { return "" }
func (*dryStore) setDestination(string)                                           {}
func (*dryStore) keepLease(context.Context)                                       {}
func (*dryStore) journalLost(int, int)                                            {}
func (*dryStore) leaseState() leaseState                                          { return held }
func (*dryStore) Confirm(context.Context) error                                   { return nil }
func (*dryStore) Commit(context.Context, map[fact.Partition]kafkaio.Commit) error { return nil }

func (*dryStore) open(context.Context, layout.Lane) (int64, journal.Cut, error) {
	return 0, journal.Cut{Offset: 1, DrainedAt: 1}, nil
}

func (*dryStore) reread(context.Context, int, int64) ([]journal.Stored, int64, error) {
	return nil, 0, errors.New("a dry run inherits no retries")
}

func (d *dryStore) follow(ctx context.Context, lane int, offset int64, deliver func([]journal.Stored)) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case records := <-d.journals[lane]:
			for i := range records {
				deliver([]journal.Stored{{Offset: offset, Written: time.Now(), Record: &records[i]}})
				offset++
			}
		}
	}
}

func (d *dryStore) write(ctx context.Context, lane int, records []journal.Record) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case d.journals[lane] <- records:
		return nil
	}
}

func (d *dryStore) writeLetters(_ context.Context, letters []*deadletter.Letter) error {
	for _, letter := range letters {
		d.log.Warn("would be a dead letter", "partition", letter.Fact.Partition.String(), "offset", letter.Fact.Offset,
			"reason", letter.Reason, "detail", letter.Detail)
	}
	return nil
}
