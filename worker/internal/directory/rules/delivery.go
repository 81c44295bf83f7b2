package rules

import "connectsync/worker/internal/core/fact"

// DeliveryState says how far the call for an address has come.
type DeliveryState uint8

// The states of delivery.
const (
	Unseen       DeliveryState = iota // the directory has no record of the address
	Owed                              // it needs a call
	Confirmed                         // a call begun after its last change was confirmed
	DeadLettered                      // that call was given up
	PresumedSent                      // a worker without the directory committed its signup
)

// Cause is the update for which an address last came to be owed a call.
type Cause struct {
	Type      string
	Mark      Mark
	Published int64 // Unix nanoseconds
	Trace     string
}

// Delivery is what the destination has been told about an address, and is still owed.
type Delivery struct {
	// Row is what a signup sends.
	Row
	State DeliveryState
	// Ticket numbers its last change among all the directory's, and is its place in the queue.
	Ticket uint64
	Cause  Cause
	// SettledAt is when it was confirmed or given up, in Unix nanoseconds.
	SettledAt int64
	// Reversed says, while it is owed, that the opposite call may not have ended.
	Reversed bool
	Doubt
}

// Fact returns the call that the address is owed.
func (a *Address) Fact(hash string) fact.Fact {
	m := a.Cause.Mark
	return fact.Fact{
		Rank:   fact.Rank{Partition: m.Log.Partition, Time: m.Time, Op: OpFor(a.Wanted())},
		Offset: m.Offset, Published: a.Cause.Published, Hash: hash, AccountID: a.ID, AccountURL: a.URL, Trace: a.Cause.Trace,
	}
}

// reason says why an address is owed a call.
type reason uint8

const (
	noCall reason = iota
	askedAgain
	firstSeen
	wantedChanged
	rowChanged
	leftAgain // after its removal was given up, or by a command
	neverConfirmed
	mayBeMisled
)

// whyCall looks at what has changed, and never compares with what was delivered:
// a call can land unconfirmed.
func (r *Rules) whyCall(t *touched) reason {
	u, wanted := r.update, t.Wanted()
	switch {
	case t.resend:
		return askedAgain
	case t.State == Unseen:
		return firstSeen
	case wanted != t.wanted:
		return wantedChanged
	case wanted && r.SendsAccounts && (t.keptForAnother(u) || t.Row != t.row):
		return rowChanged
	case !wanted && t.left && (t.State == DeadLettered || u.Mark.FromCommand()):
		return leftAgain
	case u.Mark.FromCommand() && (t.State == DeadLettered || t.State == PresumedSent):
		return neverConfirmed
	case t.State != Owed && u.mayHaveMisled(t.hash, wanted):
		return mayBeMisled
	}
	return noCall
}

// keptForAnother reports whether u leaves an address that stays in for another account.
func (t *touched) keptForAnother(u *Update) bool {
	return t.left && t.wanted && t.Wanted() && (t.holder() != u.Account || u.Account == Key{})
}

// owe gives an address a ticket, unless a worker without the directory has made its call.
func (r *Rules) owe(t *touched) {
	u, wanted := r.update, t.Wanted()
	r.inheritDoubt(t.Address, OpFor(t.wanted))
	if wanted != t.wanted && (t.State == Owed || t.RepeatAt != 0) {
		t.Reversed = true
	}
	t.SettledAt, t.RepeatAt = 0, 0
	if u.Kind != Resend || t.State == Unseen || wanted != t.wanted {
		t.Cause = Cause{u.Type, u.Mark, u.Published, u.Trace}
	}
	if u.History == Adopted && wanted && !u.mayHaveMisled(t.hash, wanted) && (t.State == Unseen || t.State == PresumedSent) {
		t.State = PresumedSent
		return
	}
	r.Tickets++
	t.State, t.Ticket, r.effect.Owes = Owed, r.Tickets, true
}
