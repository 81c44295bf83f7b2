package ledger

import (
	"bytes"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// Offer takes the call that an address is owed, in place of any earlier one for it.
// The ticket goes back to Settle.
type Offer func(f fact.Fact, ticket uint64)

// queue is this owner's way through what is owed. Only what is stored is handed
// out, or a crash could leave a signup that the directory does not know of.
type queue struct {
	out map[string]*handedOut // by hash
	// changed has the hashes that are out, and have since been stored with a later ticket.
	changed []string
	// whole is the last ticket of the writes that are stored whole. A write is not in
	// the order of its tickets, so going by a part of one would pass over the rest.
	whole uint64
	// These are by operation.
	next    [2]uint64 // the ticket at which to go on
	drained [2]bool   // nothing is stored from there on
	first   [2]uint64 // no lower ticket is owed
	oldest  [2]int64
}

// handedOut is an address whose call is not settled yet.
type handedOut struct {
	ticket uint64
	body   []byte // as it is stored
	// address, if set, is the body decoded, for the next to load it.
	address *rules.Address
}

// maxDecoded is how many addresses can be out before they are kept only as bodies.
const maxDecoded = 40_000

// maxUnwritten bounds, in writes, the settled calls that wait for Kafka.
const maxUnwritten = 8

func (d *Ledger) mayHandOut() bool {
	return d.err == nil && d.started && len(d.open.records) < maxUnwritten*d.cfg.MaxWrite
}

// TakeOwed offers up to n of the addresses that are owed op, the longest owed first.
func (d *Ledger) TakeOwed(op event.Op, n int, offer Offer) {
	if n <= 0 || d.drained[op] || !d.mayHandOut() {
		return
	}
	d.fail(d.replica.Owed(op, d.next[op], func(hash string, body []byte) bool {
		stored := format.Summarize(body)
		ticket := stored.Ticket
		if ticket > d.whole {
			return false
		}
		d.next[op] = ticket + 1
		if out := d.out[hash]; (out == nil || out.ticket != ticket) && d.unchanged(hash, stored) {
			d.handOut(hash, bytes.Clone(body), offer)
			n--
		}
		return n > 0
	}))
	if d.drained[op] = n > 0; d.drained[op] {
		d.next[op] = d.whole + 1 // the places that were emptied take time to pass
	}
}

// unchanged reports whether no change that is still to be stored has settled or replaced an address's call.
func (d *Ledger) unchanged(hash string, stored format.Summary) bool {
	d.key = format.AppendAddressKey(d.key[:0], hash)
	now := stored
	if l := d.open.byKey[string(d.key)]; l != nil {
		now = format.Summary{State: l.address.State, Ticket: l.address.Ticket, RepeatAt: l.address.RepeatAt}
	} else if d.writing != nil && d.writing.byKey[string(d.key)] != nil {
		now = format.Summarize(d.writing.byKey[string(d.key)].body)
	}
	return now.State == stored.State && now.Ticket == stored.Ticket && now.RepeatAt == stored.RepeatAt
}

func (d *Ledger) handOut(hash string, body []byte, offer Offer) {
	a := newAddress()
	d.fail(format.ReadAddress(body, a))
	if d.err == nil {
		out := &handedOut{ticket: a.Ticket, body: body}
		d.out[hash] = out
		if len(d.out) < maxDecoded {
			out.address = a
		}
		offer(d.factOf(a, hash), a.Ticket)
	}
}

func (d *Ledger) factOf(a *rules.Address, hash string) fact.Fact {
	f := a.Fact(hash)
	if a.Cause.Mark.FromCommand() {
		f.Partition = d.cfg.Requests
	}
	return f
}

// TakeChanged offers the addresses that have changed since they were handed out.
// They do not wait their turn, or the call that they replace could still be made.
func (d *Ledger) TakeChanged(offer Offer) {
	for _, hash := range d.changed {
		if out := d.out[hash]; out != nil && out.ticket != format.Summarize(out.body).Ticket {
			d.handOut(hash, out.body, offer)
		}
	}
	d.changed = d.changed[:0]
}

func (d *Ledger) queueStored(w *write) {
	d.drained, d.whole = [2]bool{}, d.replica.Tickets
	for i := range w.entries {
		if e := &w.entries[i]; e.Key[0] == format.KindAddress {
			if out := d.out[string(e.Key[1:])]; out != nil {
				out.body, out.address, d.changed = bytes.Clone(e.Body), nil, append(d.changed, string(e.Key[1:]))
			}
		}
	}
}

// Resume offers an address ahead of its turn if f is the very call that it is
// owed, and reports whether it did.
func (d *Ledger) Resume(f *fact.Fact, offer Offer) bool {
	body, err := d.replica.Get(format.AddressKey(f.Hash))
	var a rules.Address
	d.fail(err)
	if format.ReadAddress(body, &a) != nil || a.State != rules.Owed || d.out[f.Hash] != nil {
		return false
	}
	if owed := d.factOf(&a, f.Hash); !owed.SameEvent(f) || !d.unchanged(f.Hash, format.Summarize(body)) {
		return false
	}
	d.handOut(f.Hash, body, offer)
	return true
}

// Settle records that the call for a ticket was confirmed or given up. It began no earlier than began.
func (d *Ledger) Settle(hash string, ticket uint64, how rules.DeliveryState, began, now time.Time) {
	d.rules.Settle(hash, ticket, how, began.UnixNano(), now.UnixNano())
	if out := d.out[hash]; out != nil && out.ticket == ticket {
		delete(d.out, hash)
	}
}

// findOldest notes, for each operation, when the update was published for which the
// head of its queue is owed, in Unix nanoseconds; 0 if nothing is.
func (d *Ledger) findOldest() {
	for op := range event.Op(len(d.oldest)) {
		from := d.first[op]
		d.first[op], d.oldest[op] = d.replica.Tickets+1, 0
		d.fail(d.replica.Owed(op, from, func(_ string, body []byte) bool {
			var a rules.Address
			d.fail(format.ReadAddress(body, &a))
			d.first[op], d.oldest[op] = a.Ticket, a.Cause.Published
			return false
		}))
	}
}
