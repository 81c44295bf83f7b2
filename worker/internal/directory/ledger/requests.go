package ledger

import (
	"slices"
	"time"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// received is a command's request and its offset in the requests' topic.
type received struct {
	format.Request
	offset int64
}

// answer is a request that has been applied. Until its write is taken, each
// result's Owed has all the addresses that its update concerns.
type answer struct {
	format.Outcome
	updates []rules.Update
}

// NextRequest returns the offset of the first request that has not been applied.
func (d *Ledger) NextRequest() int64 { return d.head.Requests }

// Moved says that the topics are copies, or were made anew, so that the requests go
// on at another offset. The owner of the originals may still have calls under way.
func (d *Ledger) Moved(nextRequest int64, now time.Time) {
	d.head.Requests = nextRequest
	d.InheritDoubts(true, now)
}

// Written returns when the directory was last written.
func (d *Ledger) Written() time.Time { return d.head.Written }

// AddRequest takes the next request that has been read.
func (d *Ledger) AddRequest(r format.Request, offset int64) {
	d.requests = append(d.requests, received{r, offset})
}

// RequestsWaiting reports whether any that was added is still to be applied.
func (d *Ledger) RequestsWaiting() bool { return len(d.requests) > 0 }

// ApplyRequests applies waiting requests while there is room.
func (d *Ledger) ApplyRequests(now time.Time) {
	for len(d.requests) > 0 && d.Room() {
		r := d.requests[0]
		d.requests = slices.Delete(d.requests, 0, 1)
		a := answer{format.Outcome{Request: r.ID}, r.Updates}
		for i := range r.Updates {
			a.Results = append(a.Results, d.applyRequested(&r.Updates[i], r.offset, i, now))
		}
		d.open.answers, d.head.Requests, d.requested = append(d.open.answers, a), r.offset+1, d.rules.Tickets
	}
}

func (d *Ledger) applyRequested(u *rules.Update, offset int64, index int, now time.Time) format.Effect {
	if u.Mark.FromCommand() {
		// A date in the future would beat the events until then.
		u.Mark = rules.Mark{Offset: offset, Index: index, Time: min(u.Mark.Time, now.UnixNano())}
		u.Latest = min(u.Latest, now.UnixNano())
	} else {
		u.Mark.Log.Epoch = d.epochOf(u.Mark)
	}
	effect := d.Apply(u, now)
	return format.Effect{
		Wanted: effect.Stranger && !effect.StillBarred, OtherID: effect.OtherID || effect.StillBarred || effect.Stranger,
		TooOld: effect.TooOld, Owed: slices.Clone(effect.Hashes),
	}
}

// Rehearse applies an update as the next request, and returns its result at once. It is for a copy of the directory.
func (d *Ledger) Rehearse(u *rules.Update, now time.Time) format.Effect {
	result := d.applyRequested(u, d.head.Requests, 0, now)
	d.head.Requests++
	d.complete(&result, u)
	return result
}

// Awaited reports whether a command may be waiting for the call of a ticket.
func (d *Ledger) Awaited(ticket uint64) bool { return ticket <= d.requested }

// epochOf returns the epoch of an event that a command has read. Once its
// partition has had several, it gets one of its own, and so is judged by its time.
func (d *Ledger) epochOf(m rules.Mark) int {
	if at, _ := d.Position(m.Log.Partition); at.Epoch > 0 {
		return -1
	}
	return 0
}

// outcomes says how the applied requests stand as of the write being taken.
func (d *Ledger) outcomes() (outcomes []format.Outcome) {
	for _, a := range d.open.answers {
		for i := range a.Results {
			d.complete(&a.Results[i], &a.updates[i])
		}
		outcomes = append(outcomes, a.Outcome)
	}
	return outcomes
}

func (d *Ledger) complete(result *format.Effect, u *rules.Update) {
	owed := func(delivery rules.Delivery) bool {
		return delivery.State == rules.Owed && u.Concerns(delivery.Audience)
	}
	if u.Kind != rules.Remove && u.Kind != rules.Undo {
		result.Wanted = u.Key() != "" && records{d}.Address(u.Key()).Wanted()
	}
	result.Owed = slices.DeleteFunc(result.Owed, func(hash string) bool { return !slices.ContainsFunc(records{d}.Address(hash).Deliveries, owed) })
}
