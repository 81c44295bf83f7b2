// Package rules decides, from the updates read so far, which addresses are wanted
// and which are owed a call. docs/directory.md states the rules in words. It has
// no sockets, goroutines or clock.
//
// A crash can store some of an update's addresses without its account, and the
// update is then read again. So an update brings every address that it names into
// line with its account, even if it is stale.
package rules

import (
	"cmp"
	"slices"

	"connectsync/worker/event"
)

// Records gives the records to read and change. One that does not exist is zero.
type Records interface {
	Account(Key) *Account
	Address(hash string) *Address
}

// Rules applies updates to records.
type Rules struct {
	Records Records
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
	effect  Effect
}

// touched is an address that the update concerns, and how it stood before.
type touched struct {
	*Address
	hash    string
	wanted  bool
	former  Key // its holder
	id, url string
	left    bool // someone has left it or given it up
	resend  bool
}

// Effect is what an update did.
type Effect struct {
	// Hashes are the addresses that it concerns. The next update reuses the slice.
	Hashes []string
	// Owes says that it made one of them owed a call.
	Owes bool
	// UnknownAccount says that it deactivated an account that nothing had activated.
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
}

// Apply applies one update. now is in Unix nanoseconds.
func (r *Rules) Apply(u *Update, now int64) Effect {
	r.update, r.now, r.touched, r.effect = u, now, r.touched[:0], Effect{Hashes: r.effect.Hashes[:0]}
	var account *Account
	var had [2]string
	if u.Account != (Key{}) {
		account = r.Records.Account(u.Account)
		had = [2]string{account.Held(), account.Former}
	}
	switch u.Kind {
	case State:
		r.state()
	case Resend:
		r.resend()
	case Remove:
		r.remove()
	case Undo:
		r.undo()
	}
	for i := range r.touched {
		r.settle(&r.touched[i])
		r.effect.Hashes = append(r.effect.Hashes, r.touched[i].hash)
	}
	switch {
	case u.Kind == Remove || u.Kind == Undo:
	case account != nil:
		r.linkAccount(account, had)
	default:
		r.linkEarlier(u.Hash, r.effect.Hashes)
	}
	return r.effect
}

// touch returns an address to change. The result is valid until the next touch.
func (r *Rules) touch(hash string) *touched {
	i := slices.IndexFunc(r.touched, func(t touched) bool { return t.hash == hash })
	if i < 0 {
		a := r.Records.Address(hash)
		i, r.touched = len(r.touched), append(r.touched, touched{Address: a, hash: hash, wanted: a.Wanted(), former: a.holder(), id: a.ID, url: a.URL})
	}
	return &r.touched[i]
}

func (r *Rules) resend() {
	u := r.update
	row := u.Type == TypeBackfill
	if row || r.Records.Address(u.Hash).Delivery == Unseen {
		r.state()
	}
	if !row || !r.effect.TooOld {
		r.touch(u.Hash).resend = true
	}
}

func (r *Rules) state() {
	if r.update.Account == (Key{}) {
		r.stateAnonymous()
	} else {
		r.stateAccount()
	}
}

func (r *Rules) stateAnonymous() {
	u := r.update
	leave := func(hash string) {
		r.leave(hash, Departure{r.Records.Address(hash).inherited(u.Mark.orLater(u.Latest)), true})
	}
	if u.PreviousHash != "" {
		leave(u.PreviousHash)
	}
	switch {
	case u.Hash == "" || u.Activity == event.ActivityUnstated:
	case u.Activity == event.Inactive:
		leave(u.Hash)
	case expired(u.Mark.Time, r.Horizon):
		r.effect.TooOld = true
	default:
		t := r.touch(u.Hash)
		c := Claim{Mark: t.inherited(u.Mark), Weak: true}
		if t.claim(c, r.Horizon) && t.Claims[0] == c && u.URL != "" {
			t.URL = u.URL
		}
	}
	r.spreadAnonymousBar(u.PreviousHash, u.Hash)
}

func (r *Rules) stateAccount() {
	u, a := r.update, r.Records.Account(r.update.Account)
	before, former := a.Held(), a.Former
	if u.Op() == event.Unregister {
		u.Mark = u.Mark.orLater(u.Latest)
	}
	at, first := a.read(u.Mark)
	gone := at.orLater(u.Latest)
	r.stateFields(a, at, first)

	held := a.Held()
	for _, hash := range [...]string{before, u.PreviousHash} {
		if hash != "" && hash != held {
			r.giveUp(a, hash, gone)
		}
	}
	if u.Activity == event.Inactive && u.Hash != "" {
		if r.leave(u.Hash, Departure{Mark: gone}); u.Hash != held {
			r.giveUp(a, u.Hash, gone)
		}
	}
	if u.Address == event.Holds && u.Hash != held && (first || r.Records.Address(u.Hash).Delivery == Unseen && !expired(at.Time, r.Horizon)) {
		r.giveUp(a, u.Hash, a.Address.Newest().Mark) // the update is stale: the account had moved on by then
	}
	r.hold(a)
	switch {
	case !first: // reading it again must not bring back a bar that was lifted
		r.spreadBars(a, "", before)
	case u.Address == event.Holds:
		r.spreadBars(a, u.Hash, before, former, u.PreviousHash, u.Hash)
	default:
		r.spreadBars(a, "", before, former, u.PreviousHash, u.Hash)
	}
}

func (r *Rules) stateFields(a *Account, at Mark, first bool) {
	u := r.update
	switch {
	case u.Activity == event.ActivityUnstated:
	case u.Activity == event.Inactive:
		r.effect.UnknownAccount = !a.Known()
		a.Activity.state(Statement{at, ""})
		r.effect.Stale = first && a.Active() && a.Activity.Newest().Time <= u.Published
	case a.mayHaveLeftSince(at, r.Horizon):
		r.effect.TooOld = true
		a.depart(r.now) // so that what is remembered here expires again
	case u.Activity == event.Active:
		a.Activity.state(Statement{at, active})
		a.Verified = a.Verified || !at.FromCommand()
	default:
		a.Implied, a.Verified = true, a.Verified || !at.FromCommand()
	}
	switch held := a.Held(); {
	case u.Address == event.Holds && a.losesToOwnExport(u):
		return
	case u.Address == event.Holds:
		a.Address.state(Statement{at, u.Hash})
	case u.Address == event.GivesUp, u.PreviousHash != "" && u.Activity != event.Inactive && (held == "" || held == u.PreviousHash):
		a.Address.state(Statement{at, ""})
	}
	if newest := a.Address.Newest().Mark; !newest.FromCommand() {
		a.ExportedAt = 0
	} else if newest == at {
		a.ExportedAt = u.Published
	}
	a.ID = cmp.Or(u.ID, a.ID)
	if u.URL != "" && (a.URL == "" || first && at.compare(a.Newest()) >= 0) {
		a.URL = u.URL
	}
}

// hold brings the address that a holds into line with its activity.
func (r *Rules) hold(a *Account) {
	u, held := r.update, a.Held()
	present := a.Active() || !a.Known() && a.GoneAt == 0
	switch {
	case held == "" || !a.Known():
	case !a.Active():
		r.giveUp(a, held, a.Activity.Newest().Mark)
	default:
		t := r.touch(held)
		r.effect.OtherID = !a.Verified && len(t.Claims) > 0 && !t.Claims[0].Weak
		present = t.claim(Claim{u.Account, a.Newest(), !a.Verified}, r.Horizon)
	}
	if present {
		a.GoneAt = 0
	} else {
		a.depart(r.now)
	}
}

// giveUp ends the claim of the update's account on an address.
func (r *Rules) giveUp(a *Account, hash string, at Mark) {
	a.Former = hash
	r.touch(hash).drop(func(c Claim) bool { return c.Account == r.update.Account })
	r.leave(hash, Departure{Mark: at})
}

// leave notes a departure from an address, and ends the claims that it ends.
func (r *Rules) leave(hash string, d Departure) {
	t := r.touch(hash)
	if !t.depart(d) {
		return
	}
	t.left = true
	for _, c := range t.Claims {
		if d.ends(c) && c.Account != (Key{}) {
			r.Records.Account(c.Account).depart(r.now)
		}
	}
	t.drop(d.ends)
}

// settle decides whether an address is now owed a call. It looks at what has
// changed, and never compares with what was delivered: a call can land unconfirmed.
func (r *Rules) settle(t *touched) {
	u, wanted := r.update, t.Wanted()
	switch holder := t.holder(); {
	case !wanted || holder == Key{} && t.former != holder && t.URL == t.url:
		t.ID, t.URL = "", ""
	case holder == Key{}:
		t.ID = ""
	case holder == u.Account || holder != t.former || !t.wanted:
		a := r.Records.Account(holder)
		t.ID, t.URL = a.ID, a.URL
	}
	kept := t.left && wanted && t.wanted && (t.holder() != u.Account || u.Account == Key{})
	misled := u.mayHaveMisled(t.hash, wanted)
	r.effect.Kept = r.effect.Kept || kept
	switch {
	case t.resend || t.Delivery == Unseen || wanted != t.wanted:
	case wanted && r.SendsAccounts && (kept || t.ID != t.id || t.URL != t.url):
	case !wanted && t.left && (t.Delivery == DeadLettered || u.Mark.FromCommand()):
	case u.Mark.FromCommand() && (t.Delivery == DeadLettered || t.Delivery == Assumed):
	case misled && t.Delivery != Owed:
	default:
		return
	}
	r.inheritDoubt(t.Address, OpFor(t.wanted))
	if wanted != t.wanted && (t.Delivery == Owed || t.RepeatAt != 0) {
		t.Reversed = true
	}
	t.SettledAt, t.RepeatAt = 0, 0
	if u.Kind != Resend || t.Delivery == Unseen || wanted != t.wanted {
		t.Cause = Cause{u.Type, u.Mark, u.Published, u.Trace}
	}
	if u.History == Adopted && wanted && !misled && (t.Delivery == Unseen || t.Delivery == Assumed) {
		t.Delivery = Assumed
		return
	}
	r.Tickets++
	t.Delivery, t.Ticket, r.effect.Owes = Owed, r.Tickets, true
}
