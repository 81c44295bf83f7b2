package read

import (
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/rules"
)

// Update returns one of a record's events as the directory takes it. index is its place among them.
func (c *Clock) Update(origin *fact.Fact, index int, e *event.Update, now time.Time) *rules.Update {
	stated := Stated{e.Time, e.Precision, e.OwnTime}
	u := &rules.Update{
		Type: e.Type, Activity: e.Activity, Address: e.Address, Hash: e.Hash, PreviousHash: e.PreviousHash,
		Mark:   rules.Mark{Log: rules.Log{Partition: origin.Partition}, Offset: origin.Offset, Index: index, Time: c.Time(origin, stated, event.Register, now)},
		Latest: c.Time(origin, stated, event.Unregister, now), Published: origin.Published, Trace: origin.Trace,
	}
	u.SetAccount(e.AccountID, e.AccountURL)
	return u
}

// addUpdates adds the updates of the record that was last decoded.
func (s *Source) addUpdates(chunk *Chunk, origin *fact.Fact, now time.Time) {
	for i := range s.updates {
		u := s.clock.Update(origin, i, &s.updates[i], now)
		u.Mark.Log.Epoch = s.Epoch
		if origin.Offset < s.SignupsFrom && u.Activity != event.Inactive && u.Activity != event.ActivityUnstated {
			u.Activity = event.ActivityUnstated
			s.skipped[withheld]++
		}
		it := Item{Fact: *origin, Update: u, Past: origin.Offset < s.Committed}
		if it.Op, it.Time = u.Op(), u.Mark.Time; it.Op == event.Unregister {
			it.Time = u.Latest
		}
		chunk.add(it)
	}
}
