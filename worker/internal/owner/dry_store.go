package owner

import (
	"context"
	"log/slog"
	"time"

	"connectsync/worker/internal/record"
)

// dryStore stores nothing. What is written to a journal comes straight back.
type dryStore struct {
	log      *slog.Logger
	journals map[int]chan []record.Retry
}

func newDryStore(log *slog.Logger, lanes []Lane) *dryStore {
	d := &dryStore{log: log, journals: map[int]chan []record.Retry{}}
	for _, lane := range lanes {
		d.journals[lane.ID] = make(chan []record.Retry)
	}
	return d
}

func (*dryStore) keep(context.Context)                    {}
func (*dryStore) leaseState() leaseState                  { return held }
func (*dryStore) commit(context.Context, []laneCut) error { return nil }

func (*dryStore) open(context.Context, Lane) (int64, *record.View, error) {
	return 0, record.NewView(1, record.Fence{}), nil
}

func (d *dryStore) follow(ctx context.Context, lane Lane, offset int64, deliver func([]journalled)) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case records := <-d.journals[lane.ID]:
			for i := range records {
				deliver([]journalled{{offset, time.Now(), &records[i]}})
				offset++
			}
		}
	}
}

func (d *dryStore) write(ctx context.Context, lane Lane, records []record.Retry) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case d.journals[lane.ID] <- records:
		return nil
	}
}

func (d *dryStore) bury(_ context.Context, letters []*record.DeadLetter) error {
	for _, letter := range letters {
		d.log.Warn("would be a dead letter", "partition", letter.Fact.Partition.String(), "offset", letter.Fact.Offset,
			"reason", letter.Reason, "detail", letter.Detail)
	}
	return nil
}
