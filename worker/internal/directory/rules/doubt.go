package rules

import "slices"

// Takeover describes the last time that an owner followed one which may have left
// calls under way. Times are Unix nanoseconds.
type Takeover struct {
	// Ticket is the last that had been given out.
	Ticket uint64 `json:"ticket"`
	// A call that had already ended without an answer may land until WindowEnd, and
	// no record tells which addresses it held.
	WindowEnd int64 `json:"window_end"`
	// A call that was still to be confirmed may land until Until.
	Until int64 `json:"until"`
}

// Doubt is what a delivery knows of the calls of owners that vanished. Times are
// Unix nanoseconds, or 0.
type Doubt struct {
	// MayLand says, for each operation, until when such a call may land.
	MayLand [2]int64
	// RepeatAt is when the confirmed call is next sent again, since one of them would undo it.
	RepeatAt int64
}

// everOut reports whether the address may ever have been sent a removal from every audience.
func (a *Address) everOut() bool {
	return len(a.Departures)+len(a.Bars)+len(a.Withdrawals) > 0 || a.Barred
}

// inheritDoubt must run before a delivery gets another ticket or is settled, as
// only its ticket tells how it stood at the takeover.
func (r *Rules) inheritDoubt(a *Address, d *Delivery) {
	owed, op := d.State == Owed, OpFor(d.Wanted)
	if (owed || d.RepeatAt != 0) && d.Ticket <= r.Takeover.Ticket {
		d.MayLand[op] = r.Takeover.Until
		if owed && d.Reversed && (d.WasOut || a.everOut()) {
			d.MayLand[1-op] = r.Takeover.Until
		}
	}
}

// Settle records how the call for a ticket ended, which began no earlier than
// began. If the address has changed since, it stays owed, even if it has changed back.
func (r *Rules) Settle(hash string, ticket uint64, how DeliveryState, began, now int64) {
	a := r.Records.Address(hash)
	i := slices.IndexFunc(a.Deliveries, func(d Delivery) bool { return d.Ticket == ticket })
	if i < 0 {
		return
	}
	d := &a.Deliveries[i]
	r.inheritDoubt(a, d)
	if d.State == Owed {
		d.State, d.SettledAt, d.Reversed = how, now, false
	}
	d.RepeatAt = 0
	if until := r.undoneUntil(a, d); d.State == Confirmed && began < until {
		// The wait is the window and the time since the confirmation, so each is twice the last.
		d.RepeatAt = min(now+r.Window+max(0, now-d.SettledAt), until)
	}
	for op, until := range d.MayLand {
		if until <= began {
			d.MayLand[op] = 0
		}
	}
}

// undoneUntil returns until when a vanished owner's call could undo a delivery.
func (r *Rules) undoneUntil(a *Address, d *Delivery) int64 {
	until := d.MayLand[OpFor(!d.Wanted)]
	if d.WasOut || a.everOut() {
		return max(until, r.Takeover.WindowEnd)
	}
	return until
}
