package ledger

import (
	"bytes"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
)

// Offer takes the call that an audience is owed for an address, in place of any earlier one.
// The ticket goes back to Settle.
type Offer func(f fact.Fact, ticket uint64)

// queue is this owner's way through what is owed. Only what is stored is handed
// out, or a crash could leave a signup that the directory does not know of.
type queue struct {
	// targets is in the order of the policy's audiences.
	targets []*target
	out     map[string]*handedOut // by hash
	// changed has the hashes that are out, and have since been stored again.
	changed []string
	// whole is the last ticket of the writes that are stored whole. A write is not in
	// the order of its tickets, so going by a part of one would pass over the rest.
	whole uint64
	// was and now are memory for summaries.
	was, now format.Summary
}

// target is an audience, and how far its calls have been handed out.
type target struct {
	number rules.Audience
	// id and name are empty unless the policy names its audiences.
	id, name string
	// The rest is by operation.
	next    [2]uint64 // the ticket at which to go on
	drained [2]bool   // nothing is stored from there on
	first   [2]uint64 // no lower ticket is owed
	oldest  [2]int64
	// nextRepeat is where to go on among the repeats. Any before it is out, or about to be written.
	nextRepeat [2]replica.Due
}

func (d *Ledger) targetOf(id string) *target {
	if i := slices.IndexFunc(d.targets, func(t *target) bool { return t.id == id }); i >= 0 {
		return d.targets[i]
	}
	return nil
}

// handedOut is an address with calls that are not settled yet.
type handedOut struct {
	calls []handedCall
	body  []byte // as it is stored
	// address, if set, is the body decoded, for the next to load it.
	address *rules.Address
}

type handedCall struct {
	*target
	ticket uint64
}

// ticketFor returns the ticket of the call that an audience has been handed, or 0. o may be nil.
func (o *handedOut) ticketFor(t *target) uint64 {
	if o != nil {
		for _, call := range o.calls {
			if call.target == t {
				return call.ticket
			}
		}
	}
	return 0
}

// maxDecoded is how many addresses can be out before they are kept only as bodies.
const maxDecoded = 40_000

// maxUnwritten bounds, in writes, the settled calls that wait for Kafka.
const maxUnwritten = 8

func (d *Ledger) mayHandOut() bool {
	return d.err == nil && d.started && len(d.open.records) < maxUnwritten*d.cfg.MaxWrite
}

// takeOwed offers up to n of the addresses for which an audience is owed op, the longest owed first.
func (d *Ledger) takeOwed(t *target, op event.Op, n int, offer Offer) {
	if n <= 0 || t.drained[op] || !d.mayHandOut() {
		return
	}
	if d.replica.Of(t.number).Owed[op] > 0 {
		d.fail(d.replica.Owed(t.number, op, t.next[op], func(hash string, ticket uint64, body []byte) bool {
			if ticket > d.whole {
				return false
			}
			t.next[op] = ticket + 1
			if d.out[hash].ticketFor(t) != ticket && d.handOutUnchanged(t, hash, body, offer) {
				n--
			}
			return n > 0
		}))
	}
	if t.drained[op] = n > 0; t.drained[op] {
		t.next[op] = d.whole + 1 // the places that were emptied take time to pass
	}
}

// storedBody returns an address's record, given what its place in a queue holds of it.
func (d *Ledger) storedBody(hash string, queued []byte) []byte {
	if len(queued) > 0 {
		return bytes.Clone(queued)
	}
	// Once a part of a write is read back, the replica is ahead of what is out.
	if out := d.out[hash]; out != nil && d.writingHas(hash) == nil {
		return out.body
	}
	body, err := d.replica.Get(format.AppendAddressKey(nil, hash))
	d.fail(err)
	return body
}

func (d *Ledger) writingHas(hash string) *loaded {
	if d.writing == nil {
		return nil
	}
	d.key = format.AppendAddressKey(d.key[:0], hash)
	return d.writing.byKey[string(d.key)]
}

// handOutUnchanged offers a stored call, unless a change that is still to be stored has settled or replaced it.
func (d *Ledger) handOutUnchanged(t *target, hash string, queued []byte, offer Offer) bool {
	body := d.storedBody(hash, queued)
	stored := d.was.Read(body).In(t.number)
	now := stored
	d.key = format.AppendAddressKey(d.key[:0], hash)
	if l := d.open.byKey[string(d.key)]; l != nil {
		now = format.PlaceOf(new(l.address.In(t.number)))
	} else if l := d.writingHas(hash); l != nil {
		now = d.now.Read(l.body).In(t.number)
	}
	if now == stored {
		d.handOut(t, hash, body, offer)
	}
	return now == stored
}

func (d *Ledger) handOut(t *target, hash string, body []byte, offer Offer) {
	out := d.out[hash]
	if out == nil {
		out = new(handedOut)
		d.out[hash] = out
	}
	a := out.address
	if a == nil || !bytes.Equal(body, out.body) {
		a = newAddress()
		d.fail(format.ReadAddress(body, a))
	}
	if d.err != nil {
		return
	}
	delivery := a.In(t.number)
	out.body, out.address = body, nil
	out.calls = append(slices.DeleteFunc(out.calls, func(c handedCall) bool { return c.target == t }), handedCall{t, delivery.Ticket})
	f := d.factOf(t, hash, a, &delivery)
	if len(d.out) < maxDecoded {
		out.address = a
	} else {
		releaseAddress(a)
	}
	offer(f, delivery.Ticket)
}

func (d *Ledger) factOf(t *target, hash string, a *rules.Address, delivery *rules.Delivery) fact.Fact {
	f := a.Fact(hash, delivery)
	f.Audience = t.id
	if delivery.Cause.Mark.FromCommand() {
		f.Partition = d.cfg.Requests
	}
	return f
}

// TakeChanged offers the calls that have changed since they were handed out.
// They do not wait their turn, or the call that they replace could still be made.
func (d *Ledger) TakeChanged(offer Offer) {
	var replaced []*target
	for _, hash := range d.changed {
		out := d.out[hash]
		if out == nil {
			continue
		}
		stored := d.was.Read(out.body)
		replaced = replaced[:0]
		for _, call := range out.calls {
			if stored.In(call.number).Ticket != call.ticket {
				replaced = append(replaced, call.target)
			}
		}
		for _, t := range replaced {
			d.handOut(t, hash, out.body, offer)
		}
	}
	d.changed = d.changed[:0]
}

func (d *Ledger) queueStored(w *write) {
	d.whole = d.replica.Tickets
	for _, t := range d.targets {
		t.drained = [2]bool{}
	}
	for i := range w.entries {
		if e := &w.entries[i]; e.Key[0] == format.KindAddress {
			if out := d.out[string(e.Key[1:])]; out != nil {
				out.body, out.address, d.changed = bytes.Clone(e.Body), nil, append(d.changed, string(e.Key[1:]))
			}
		}
	}
}

// Resume offers a call ahead of its turn if f is the very one that is owed, and reports whether it did.
func (d *Ledger) Resume(f *fact.Fact, offer Offer) bool {
	t := d.targetOf(f.Audience)
	if t == nil || d.out[f.Hash].ticketFor(t) != 0 {
		return false
	}
	body := d.storedBody(f.Hash, nil)
	var a rules.Address
	if format.ReadAddress(body, &a) != nil {
		return false
	}
	delivery := a.In(t.number)
	owed := d.factOf(t, f.Hash, &a, &delivery)
	return delivery.State == rules.Owed && owed.SameEvent(f) && d.handOutUnchanged(t, f.Hash, body, offer)
}

// Settle records that the call for a ticket was confirmed or given up. It began no earlier than began.
func (d *Ledger) Settle(hash string, ticket uint64, how rules.DeliveryState, began, now time.Time) {
	d.rules.Settle(hash, ticket, how, began.UnixNano(), now.UnixNano())
	if out := d.out[hash]; out != nil {
		out.calls = slices.DeleteFunc(out.calls, func(c handedCall) bool { return c.ticket == ticket })
		if len(out.calls) == 0 {
			delete(d.out, hash)
		}
	}
}

// findOldest notes, for each operation, when the update was published for which the
// head of an audience's queue is owed, in Unix nanoseconds; 0 if nothing is.
func (d *Ledger) findOldest(t *target) {
	for op := range event.Op(len(t.oldest)) {
		from := t.first[op]
		t.first[op], t.oldest[op] = d.whole+1, 0
		if d.replica.Of(t.number).Owed[op] == 0 {
			continue
		}
		d.fail(d.replica.Owed(t.number, op, from, func(hash string, ticket uint64, body []byte) bool {
			var a rules.Address
			d.fail(format.ReadAddress(d.storedBody(hash, body), &a))
			t.first[op], t.oldest[op] = min(ticket, d.whole+1), a.In(t.number).Cause.Published
			return false
		}))
	}
}
