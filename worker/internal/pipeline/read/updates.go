package read

import (
	"context"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// Update is one of a record's events, for a reader that remembers accounts.
type Update struct {
	event.Update
	Index int // among the events of its record
	Epoch int // of its source
	// Earliest and Latest are when it can have happened, in Unix nanoseconds.
	Earliest, Latest int64
}

// Update dates one of a record's events.
func (c *Clock) Update(origin *fact.Fact, index int, e *event.Update, now time.Time) *Update {
	stated := Stated{e.Time, e.Precision, e.OwnTime}
	u := &Update{Update: *e, Index: index, Earliest: c.Time(origin, stated, event.Register, now), Latest: c.Time(origin, stated, event.Unregister, now)}
	// One server's times are compared with each other, so they hold even if its clock is a little ahead.
	if u.ByTime = e.ByTime && nanos(e.Time) <= min(origin.Published, now.UnixNano())+int64(maxSkew); u.ByTime {
		u.Earliest = nanos(e.Time)
		u.Latest = u.Earliest + int64(max(e.Precision-1, 1)) // so a removal wins a tie
	}
	return u
}

// Updates reads what each record says about accounts.
type Updates struct{ decoded []event.Update }

func (r *Updates) decode(ctx context.Context, s *Source, record event.Record) (err error) {
	r.decoded, err = s.decoder.AppendUpdates(ctx, r.decoded[:0], record)
	return err
}

func (r *Updates) add(s *Source, chunk *Chunk, origin *fact.Fact, now time.Time) {
	for i := range r.decoded {
		u := s.clock.Update(origin, i, &r.decoded[i], now)
		u.Epoch = s.Epoch
		if u.Doubt != "" {
			s.observer.Doubt(s.Partition.Topic(), u.Doubt)
		}
		if origin.Offset < s.SignupsFrom && u.Activity != event.Inactive && u.Activity != event.ActivityUnstated {
			u.Activity = event.ActivityUnstated
			s.skipped[withheld]++
		}
		it := Item{Fact: *origin, Update: u, Reread: origin.Offset < s.Committed}
		it.Time = u.Earliest
		if u.Removes() {
			it.Op, it.Time = event.Unregister, u.Latest
		}
		chunk.add(it)
	}
}
