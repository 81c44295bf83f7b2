package rules

import "connectsync/worker/event"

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

// Doubt is what an address knows of the calls of owners that vanished. Times are
// Unix nanoseconds, or 0.
type Doubt struct {
	// MayLand says, for each operation, until when such a call may land.
	MayLand [2]int64
	// RepeatAt is when the confirmed call is next sent again, since one of them would undo it.
	RepeatAt int64
}

// everOut reports whether the address may ever have been sent a removal.
func (a *Address) everOut() bool { return len(a.Departures)+len(a.Bars) > 0 || a.Barred }

// inheritDoubt must run before an address gets another ticket or is settled, as
// only its ticket tells how it stood at the takeover. op is its call so far.
func (r *Rules) inheritDoubt(a *Address, op event.Op) {
	owed := a.State == Owed
	if (owed || a.RepeatAt != 0) && a.Ticket <= r.Takeover.Ticket {
		a.MayLand[op] = r.Takeover.Until
		if owed && a.Reversed && a.everOut() {
			a.MayLand[1-op] = r.Takeover.Until
		}
	}
}

// Settle records how the call for a ticket ended, which began no earlier than
// began. If the address has changed since, it stays owed, even if it has changed back.
func (r *Rules) Settle(hash string, ticket uint64, how DeliveryState, began, now int64) {
	a := r.Records.Address(hash)
	if a.Ticket != ticket || a.State == Unseen {
		return
	}
	op := OpFor(a.Wanted())
	r.inheritDoubt(a, op)
	if a.State == Owed {
		a.State, a.SettledAt, a.Reversed = how, now, false
	}
	a.RepeatAt = 0
	if until := r.undoneUntil(a); a.State == Confirmed && began < until {
		// The wait is the window and the time since the confirmation, so each is twice the last.
		a.RepeatAt = min(now+r.Window+max(0, now-a.SettledAt), until)
	}
	for op, until := range a.MayLand {
		if until <= began {
			a.MayLand[op] = 0
		}
	}
}

// undoneUntil returns until when a vanished owner's call could undo the address's present state.
func (r *Rules) undoneUntil(a *Address) int64 {
	until := a.MayLand[OpFor(!a.Wanted())]
	if a.everOut() {
		return max(until, r.Takeover.WindowEnd)
	}
	return until
}
