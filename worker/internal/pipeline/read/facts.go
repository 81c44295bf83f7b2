package read

import (
	"context"
	"errors"
	"math"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
)

// Origin returns a fact that says only where a record is.
func Origin(p fact.Partition, r *kafkaio.Record, now time.Time) fact.Fact {
	f := fact.Fact{Rank: fact.Rank{Partition: p}, Offset: r.Offset, Published: nanos(r.Time), Trace: fact.SampledTrace(r.Headers)}
	if r.Time.Unix() <= 0 {
		f.Published = now.UnixNano() // a record with no timestamp counts as new
	}
	return f
}

// Clock says when the events of one partition count as having happened. Where
// that is in doubt, it takes a removal as late and a signup as early as it can be.
type Clock struct {
	// floor is a time before which no record still to be read was appended, as
	// far as is known.
	floor int64
}

// maxSkew is how far ahead of this machine's clock a record's timestamp is believed.
const maxSkew = time.Minute

// CaughtUp says that the partition held no further record at this time.
func (c *Clock) CaughtUp(at time.Time) { c.floor = at.UnixNano() }

// Stated is an event's time as its record gives it.
type Stated struct {
	Time      time.Time
	Precision time.Duration
	Own       bool // it is the event's own, not the record's timestamp
}

// Time returns when an event of origin's record counts as having happened, in
// Unix nanoseconds. That is never after the record was published.
func (c *Clock) Time(origin *fact.Fact, stated Stated, op event.Op, now time.Time) int64 {
	at, latest := origin.Published, origin.Latest()
	switch {
	case stated.Own && op == event.Unregister:
		at = nanos(stated.Time.Add(max(stated.Precision-1, 0)))
	case stated.Own:
		at = nanos(stated.Time)
	case op == event.Unregister:
		at = latest
	}
	switch {
	case origin.Published <= now.Add(maxSkew).UnixNano():
		c.floor = max(c.floor, origin.Published)
	case op == event.Unregister:
		latest = now.UnixNano() // the producer's clock is wrong too
	default:
		latest = c.floor
	}
	return min(at, latest)
}

// AppendFacts adds what a record's events say about each address. A change of
// address is a removal of the old one, and then a fact about the new.
func (c *Clock) AppendFacts(facts []fact.Fact, origin fact.Fact, events []event.Event, now time.Time) []fact.Fact {
	for i := range events {
		e, f := &events[i], origin
		stated := Stated{e.Time, e.Precision, e.OwnTime}
		if e.PreviousHash != "" {
			f.Op, f.Hash, f.Time = event.Unregister, e.PreviousHash, c.Time(&origin, stated, event.Unregister, now)
			facts = append(facts, f)
		}
		f.Op, f.Hash, f.Time = e.Op, e.Hash, c.Time(&origin, stated, e.Op, now)
		f.AccountID, f.AccountURL = e.AccountID, e.AccountURL
		facts = append(facts, f)
	}
	return facts
}

// Facts reads what each record says about addresses.
type Facts struct {
	events []event.Event
	facts  []fact.Fact
}

func (r *Facts) decode(ctx context.Context, s *Source, record event.Record) (err error) {
	r.events, err = s.decoder.AppendEvents(ctx, r.events[:0], record)
	if err == nil || s.Fallback == nil || errors.Is(err, event.ErrUnavailable) {
		return err
	}
	var otherErr error
	r.events, otherErr = s.Fallback.AppendEvents(ctx, r.events[:0], record)
	if otherErr == nil && (r.events[0].Op == event.Unregister || r.events[0].PreviousHash != "" || !errors.Is(err, event.ErrSkipped)) {
		return nil
	}
	return err
}

func (r *Facts) add(s *Source, chunk *Chunk, origin *fact.Fact, now time.Time) {
	past := origin.Offset < s.Committed
	if r.events[0].NoOldRow && !past {
		s.observer.Doubt(s.Partition.Topic(), "updates lack the old row, so a changed address stays registered: set --directory, "+
			"or have the database log whole rows (PostgreSQL: REPLICA IDENTITY FULL)")
	}
	r.facts = s.clock.AppendFacts(r.facts[:0], *origin, r.events, now)
	for i := range r.facts {
		if f := &r.facts[i]; !past && f.Op == event.Register && f.Offset < s.SignupsFrom {
			s.skipped[withheld]++
		} else {
			chunk.add(Item{Fact: *f, Reread: past})
		}
	}
}

// nanos is UnixNano for any year.
func nanos(t time.Time) int64 {
	const limit = math.MaxInt64/int64(time.Second) - 2
	return min(max(t.Unix(), -limit), limit)*int64(time.Second) + int64(t.Nanosecond())
}
