package rules

import (
	"cmp"
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

// DeliveryState says how far the call for an address has come.
type DeliveryState uint8

// The states of delivery.
const (
	Unseen       DeliveryState = iota // the audience was never owed a call for the address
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

// Delivery is what one audience has been told about an address, and is still owed.
type Delivery struct {
	Audience Audience
	// Wanted says that the call is an addition.
	Wanted bool
	State  DeliveryState
	// Ticket numbers its last change among all the directory's, and is its place in the queue.
	Ticket uint64
	Cause  Cause
	// SettledAt is when it was confirmed or given up, in Unix nanoseconds.
	SettledAt int64
	// Reversed says, while it is owed, that the opposite call may not have ended.
	Reversed bool
	// WasOut says that it has been owed a removal, which a rule can cause without leaving any other trace.
	WasOut bool
	Doubt
}

// Unconfirmed reports whether it is a removal that may not have happened.
func (d *Delivery) Unconfirmed() bool {
	return !d.Wanted && (d.State == Owed || d.State == DeadLettered)
}

func (a *Address) find(n Audience) (i int, found bool) {
	return slices.BinarySearchFunc(a.Deliveries, n, func(d Delivery, n Audience) int { return cmp.Compare(d.Audience, n) })
}

// In returns the address's delivery to an audience, which is Unseen if it has none.
func (a *Address) In(n Audience) Delivery {
	if i, found := a.find(n); found {
		return a.Deliveries[i]
	}
	return Delivery{Audience: n}
}

func (a *Address) setDelivery(d *Delivery) {
	if i, found := a.find(d.Audience); found {
		a.Deliveries[i] = *d
	} else {
		a.Deliveries = slices.Insert(a.Deliveries, i, *d)
	}
}

// Fact returns the call that an audience is owed for the address.
func (a *Address) Fact(hash string, d *Delivery) fact.Fact {
	m, row := d.Cause.Mark, a.Row
	if !d.Wanted {
		row = Row{} // or a replay would take it for the account's departure
	}
	return fact.Fact{
		Rank:   fact.Rank{Partition: m.Log.Partition, Time: m.Time, Op: OpFor(d.Wanted)},
		Offset: m.Offset, Published: d.Cause.Published, Hash: hash, AccountID: row.ID, AccountURL: row.URL, Trace: d.Cause.Trace,
	}
}

// reason says why an audience is owed a call for an address.
type reason uint8

const (
	noCall reason = iota
	askedAgain
	firstSeen
	wantedChanged
	rowChanged
	leftEverywhere // someone may have uploaded it by hand
	leftAgain      // after its removal was given up, or by a command
	neverConfirmed
	mayBeMisled
)

// Call is a call that an update has made an audience owed.
type Call struct {
	Audience Audience
	// Wanted says that it is an addition, and WasWanted that the last one was.
	Wanted, WasWanted bool

	why reason
}

// deliver works out what each audience is owed for an address.
func (r *Rules) deliver(t *touched) {
	for _, n := range r.Policy.All() {
		d, wanted := t.In(n), t.WantedIn(n)
		if why := r.whyCall(t, &d, wanted); why != noCall {
			r.effect.Calls = append(r.effect.Calls, Call{n, wanted, d.Wanted, why})
			r.owe(t, &d, wanted)
			t.setDelivery(&d)
		}
	}
}

// whyCall looks at what has changed, and never compares with what was delivered:
// a call can land unconfirmed.
func (r *Rules) whyCall(t *touched, d *Delivery, wanted bool) reason {
	u, out := r.update, t.Out()
	byCommand := u.Mark.FromCommand() && u.Kind != Resort
	switch {
	case t.resend && u.Concerns(d.Audience) && (wanted || out || d.State != Unseen):
		return askedAgain
	case d.State == Unseen && (wanted || out):
		return firstSeen
	case wanted != d.Wanted:
		return wantedChanged
	case wanted && r.SendsAccounts && (t.keptForAnother(u) || t.Row != t.row):
		return rowChanged
	case !wanted && t.wanted && (out || t.left && t.holdingOf(u.Account, u.Mark.Log) < 0):
		return leftEverywhere
	case !wanted && t.left && d.State != Unseen && (d.State == DeadLettered || byCommand):
		return leftAgain
	case byCommand && u.Concerns(d.Audience) && (d.State == DeadLettered || d.State == PresumedSent):
		return neverConfirmed
	case d.State != Owed && u.mayHaveMisled(t.hash, d.Audience, wanted):
		return mayBeMisled
	}
	return noCall
}

// keptForAnother reports whether u leaves an address that stays in for another account.
func (t *touched) keptForAnother(u *Update) bool {
	return t.left && t.wanted && t.Wanted() && (t.holder() != u.Account || u.Account == Key{})
}

// owe gives a delivery a ticket, unless a worker without the directory has made its call.
func (r *Rules) owe(t *touched, d *Delivery, wanted bool) {
	u, changed := r.update, wanted != d.Wanted
	r.inheritDoubt(t.Address, d)
	if changed && (d.State == Owed || d.RepeatAt != 0) {
		d.Reversed = true
	}
	d.WasOut = r.Policy.Audiences != nil && (d.WasOut || !wanted || d.State != Unseen && !d.Wanted)
	d.Wanted, d.SettledAt, d.RepeatAt = wanted, 0, 0
	if u.Kind != Resend || d.State == Unseen || changed {
		d.Cause = r.causeOf(t, d, changed)
	}
	if u.History == Adopted && d.Audience == 0 && wanted && !u.mayHaveMisled(t.hash, 0, wanted) && (d.State == Unseen || d.State == PresumedSent) {
		d.State = PresumedSent
		return
	}
	r.Tickets++
	d.State, d.Ticket, r.effect.Owes = Owed, r.Tickets, true
}

// causeOf returns why a delivery is owed. A signup or an export's row can lead to a removal, as
// when it gives the address of an account that has left. It is then not the cause.
func (r *Rules) causeOf(t *touched, d *Delivery, changed bool) Cause {
	u := r.update
	cause := Cause{u.Type, u.Mark, u.Published, u.Trace}
	if d.Wanted || u.Kind != State && u.Kind != Resend || u.Op() == event.Unregister || u.Consent == event.Withdraws || t.hash != u.Hash && t.hash != u.Phone.Key {
		return cause
	}
	var account Account
	if u.Account != (Key{}) {
		account = *r.Records.Account(u.Account)
	}
	no := slices.IndexFunc(t.Withdrawals, func(w Withdrawal) bool { return !w.Lifted })
	switch {
	case d.State != Unseen && !changed && t.Out():
		cause.Type, cause.Mark = d.Cause.Type, d.Cause.Mark
	case t.KeptOut():
		cause.Type, cause.Mark = TypeRemove, Mark{Time: cmp.Or(t.Note.At, account.Note.At, u.Published)}
	case account.Known() && !account.Active():
		cause.Type, cause.Mark = event.TypeDeactivated, account.Activity.Newest().Mark
	case no >= 0:
		cause.Type, cause.Mark = TypeWithdrawal, t.Withdrawals[no].Mark
	}
	return cause
}
