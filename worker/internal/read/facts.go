package read

import (
	"math"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
)

// Origin returns a fact that says only where a record is.
func Origin(p fact.Partition, r *kafkaio.Record, now time.Time) fact.Fact {
	f := fact.Fact{Offset: r.Offset, Published: nanos(r.Time)}
	if f.Partition = p; r.Time.Unix() <= 0 {
		f.Published = now.UnixNano() // a record with no timestamp counts as new
	}
	return f
}

// maxClockLead is how far ahead an event's time is believed. One from the far
// future would beat every later deactivation, and hold its partition back.
const maxClockLead = 24 * time.Hour

// AppendFacts adds what an event says about each address. A change of address
// is a removal of the old one, and then a fact about the new.
func AppendFacts(facts []fact.Fact, origin fact.Fact, e event.Event, now time.Time) []fact.Fact {
	f := origin
	f.Time = nanos(e.Time)
	if ahead := int64(maxClockLead); f.Time > now.UnixNano()+ahead {
		f.Time = min(f.Published, now.UnixNano()+ahead)
	}
	if e.PreviousHash != "" {
		f.Op, f.Hash = event.Unregister, e.PreviousHash
		facts = append(facts, f)
	}
	f.Op, f.Hash, f.AccountID, f.AccountURL = e.Op, e.Hash, e.AccountID, e.AccountURL
	return append(facts, f)
}

// nanos is UnixNano for any year.
func nanos(t time.Time) int64 {
	const limit = math.MaxInt64/int64(time.Second) - 1
	return min(max(t.Unix(), -limit), limit)*int64(time.Second) + int64(t.Nanosecond())
}
