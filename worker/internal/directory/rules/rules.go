// Package rules decides, from the updates read so far, which addresses are wanted
// and which are owed a call. docs/directory.md states the rules in words. It has
// no sockets, goroutines or clock.
//
// A crash can store some of an update's addresses without its account, and the
// update is then read again. So an update brings every address that it names into
// line with its account, even if it is stale.
package rules

import (
	"slices"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/record"
)

// Records gives the records to read and change. One that does not exist is zero.
type Records interface {
	Account(Key) *Account
	Address(hash string) *Address
}

// Rules applies updates to records.
type Rules struct {
	Records Records
	Policy  Policy
	// Resorting says that some holdings are still sorted by an earlier policy.
	Resorting bool
	// SendsAccounts says that the destination is told an address's ID and URL.
	SendsAccounts bool
	// Horizon is the time of the newest departure that has expired, or 0.
	Horizon int64
	// Tickets is the last ticket given out.
	Tickets uint64
	// Window is how long a call may land after it has ended without an answer, in nanoseconds.
	Window   int64
	Takeover Takeover

	// The rest is about the update being applied.
	update  *Update
	now     int64
	touched []touched
	ended   []Key  // the accounts whose claims it has ended
	derived Update // what an update with no ID says of a number
	effect  Effect
}

// touched is an address that the update concerns, and how it stood before.
type touched struct {
	*Address
	hash   string
	wanted bool
	former Key // its holder
	row    Row
	left   bool // someone has left it or given it up
	resend bool
}

// Effect is what an update did.
type Effect struct {
	// Hashes are the addresses that it concerns. The next update reuses the slice.
	Hashes []string
	// Calls are those that it leads to. The next update reuses this slice too.
	Calls []Call
	// Owes says that it made one of them owed a call.
	Owes bool
	// UnknownAccount says that it deactivated an account that nothing had activated, or
	// withdrew the consent of one that holds no address either.
	UnknownAccount bool
	// Kept says that an address which it leaves stays in for another account.
	Kept bool
	// Stale says that it is a deactivation which loses to an activation that may
	// have been published before it.
	Stale bool
	// TooOld says that it activates nobody, as it is not later than the horizon.
	TooOld bool
	// OtherID says that events have given its address to an account with another ID.
	OtherID bool
	// StillBarred says that it is an undo, but that another removal reaches its account or address.
	StillBarred bool
	// Stranger says that it removes by hand an address that nobody is known to have had, or undoes what is not barred.
	Stranger bool
}

// Apply applies one update. now is in Unix nanoseconds.
func (r *Rules) Apply(u *Update, now int64) Effect {
	r.update, r.now, r.touched, r.effect = u, now, r.touched[:0], Effect{Hashes: r.effect.Hashes[:0], Calls: r.effect.Calls[:0]}
	r.ended = r.ended[:0]
	if r.Policy.Phones {
		u.DropNumbers()
	} else {
		u.Phone = event.Phone{}
	}
	var had [3]string
	if u.Account != (Key{}) {
		a := r.Records.Account(u.Account)
		had = [...]string{a.Held(), a.HeldPhone(), a.Former}
	}
	switch u.Kind {
	case State:
		r.state()
	case Resend:
		r.resend()
	case Remove:
		u.Hash = r.keyFor(u.Hash)
		r.remove()
	case Undo:
		u.Hash = r.keyFor(u.Hash)
		r.undo()
	case Resort:
		r.resort()
	}
	if r.Policy.Phones {
		r.touchUnverifiedPhones()
	}
	for i := range r.touched {
		t := &r.touched[i]
		if !r.Policy.Phones && hashing.IsPhoneKey(t.hash) {
			t.Holdings, t.Agreed, t.Ended, t.TurnedOff = nil, nil, nil, true
		}
		r.liftByHolders(t)
	}
	for i := range r.touched {
		t := &r.touched[i]
		r.sortHoldings(t)
		t.Row = r.wantedRow(t)
		if u.History != Reread {
			r.deliver(t)
		}
		r.effect.Kept = r.effect.Kept || t.keptForAnother(u)
		r.effect.Hashes = append(r.effect.Hashes, t.hash)
	}
	switch {
	case u.Kind == Remove || u.Kind == Undo:
	case r.update.Account != Key{}:
		r.linkAccount(r.Records.Account(r.update.Account), had)
	case u.Kind != Resort:
		r.linkEarlier(u.Key(), r.effect.Hashes)
	}
	for _, key := range r.ended {
		r.linkAccount(r.Records.Account(key), [3]string{})
	}
	return r.effect
}

// resort brings an account or an address into line with the policy.
func (r *Rules) resort() {
	if r.update.Account != (Key{}) {
		r.resortAccount(r.Records.Account(r.update.Account))
		return
	}
	t := r.touch(r.update.Hash)
	t.Deliveries = slices.DeleteFunc(t.Deliveries, func(d Delivery) bool { return !slices.Contains(r.Policy.All(), d.Audience) })
	if !r.Policy.Consent {
		t.Withdrawals, t.Agreed = nil, nil
	}
	if r.Policy.Phones {
		t.Row = Row{record.WithoutNumber(t.ID), record.WithoutNumber(t.URL)}
	}
}

func (r *Rules) resortAccount(a *Account) {
	a.eraseUnused(&r.Policy)
	if r.Policy.Phones {
		a.ID, a.URL = record.WithoutNumber(a.ID), record.WithoutNumber(a.URL)
	} else {
		r.erasePhone(a)
	}
}

// touch returns an address to change. The result is valid until the next touch.
func (r *Rules) touch(hash string) *touched {
	i := slices.IndexFunc(r.touched, func(t touched) bool { return t.hash == hash })
	if i < 0 {
		a := r.Records.Address(hash)
		i, r.touched = len(r.touched), append(r.touched, touched{Address: a, hash: hash, wanted: a.Wanted(), former: a.holder(), row: a.Row})
	}
	return &r.touched[i]
}
