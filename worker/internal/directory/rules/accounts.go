package rules

import (
	"cmp"

	"connectsync/hashing"
	"connectsync/worker/event"
)

func (r *Rules) resend() {
	u := r.update
	row := u.Type == TypeBackfill
	// A call to one audience can be for a trait or a rule, and so tells nothing of the account.
	if row || !u.OneAudience && !hashing.IsPhoneKey(u.Hash) && !r.Records.Address(u.Hash).Known() {
		r.state()
	}
	for _, hash := range [...]string{u.Hash, u.Phone.Key} {
		if hash != "" && (!row || !r.effect.TooOld) {
			r.touch(hash).resend = true
		}
	}
}

func (r *Rules) state() {
	if r.update.Account != (Key{}) {
		if r.identify() {
			r.stateAccount()
		}
		return
	}
	r.stateAnonymous()
	if r.Policy.Phones {
		r.statePhoneWithoutID()
	}
}

func (r *Rules) stateAnonymous() {
	u := r.update
	if u.Hash != "" {
		a := r.Records.Address(u.Hash)
		for _, h := range a.Holdings {
			u.follow(h.Mark)
		}
	}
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
		c := Holding{Mark: t.inherited(u.Mark), Unverified: true}
		if t.hold(c, r.Horizon) && t.holder() == c.Account && t.Holdings[0].Mark == c.Mark && u.URL != "" {
			t.URL = u.URL
		}
	}
	r.stateAnonymousConsent()
	r.spreadAnonymousBar(u.PreviousHash, u.Hash)
}

func (r *Rules) stateAccount() {
	u, a := r.update, r.Records.Account(r.update.Account)
	before, beforePhone, former := a.Address.Newest(), a.HeldPhone(), a.Former
	for _, earlier := range a.Reads {
		u.follow(earlier)
	}
	if u.Op() == event.Unregister {
		u.Mark = u.Mark.orLater(u.Latest)
	}
	at, first := a.read(u.Mark)
	gone := at.orLater(u.Latest)
	if u.DeletesRow && u.Hash != "" && !a.Known() {
		r.leave(u.Hash, Departure{gone, true})
	}
	r.startTraits(a)
	r.stateActivity(a, at, first)
	r.stateTraits(a, at)
	if u.Address != event.Holds || !a.losesToOwnExport(u) {
		a.stateAddress(u, at)
		a.stateRow(u, at, first)
	}
	r.letGo(a, a.Address, before, stated{u.Address, u.Hash, u.PreviousHash, at, gone, first})
	r.statePhone(a, at, gone, first)
	r.followAccount(a)
	r.stateConsent(a, at, gone)
	a.StatedAt = 0
	if !a.Known() && (r.Policy.Consent || r.Policy.Phones || len(r.Policy.Traits) > 0) {
		a.StatedAt = r.now
	}
	if !first { // reading it again must not bring back a bar that was lifted
		r.spreadBars(a, [2]string{}, before.Value, beforePhone)
		return
	}
	var taken [2]string
	if u.Address == event.Holds {
		taken[0] = u.Hash
	}
	if u.Phone.Says == event.Holds {
		taken[1] = u.Phone.Key
	}
	r.spreadBars(a, taken, before.Value, beforePhone, former, u.PreviousHash, u.Hash, u.Phone.Key)
}

// stated is what an update says of an account's address, or of its number.
type stated struct {
	says           event.Address
	hash, previous string
	// gone is when its removals count. first says that it has not been read before.
	at, gone Mark
	first    bool
}

// letGo gives up what the account held before the update, and what the update names, unless the field now has it.
func (r *Rules) letGo(a *Account, f Field, before Statement, s stated) {
	now := f.Newest()
	for _, hash := range [...]string{before.Value, s.previous} {
		if hash != "" && hash != now.Value {
			r.giveUp(a, hash, s.gone)
			r.noteFormer(a, hash, before.Mark, s.gone)
		}
	}
	if r.update.Activity == event.Inactive && s.hash != "" {
		r.leave(s.hash, Departure{Mark: s.gone})
		if s.hash != now.Value {
			r.giveUp(a, s.hash, s.gone)
		}
	}
	if s.says != event.Holds || s.hash == now.Value {
		return
	}
	named := r.Records.Address(s.hash)
	if s.first || !named.Known() && !expired(s.at.Time, r.Horizon) || named.holdingOf(r.update.Account, Log{}) >= 0 {
		r.giveUp(a, s.hash, now.Mark) // the update is stale: the account had moved on by then
	}
	r.noteFormer(a, s.hash, s.at, now.Mark)
}

func (r *Rules) stateActivity(a *Account, at Mark, first bool) {
	u, byID := r.update, !at.FromCommand() && !a.Anonymous
	switch {
	case u.Activity == event.ActivityUnstated:
	case u.Activity == event.Inactive:
		r.effect.UnknownAccount = !a.Known()
		takenOver := a.Renamed && a.Active()
		a.Activity.state(Statement{at, ""})
		if first && a.Activity.Newest().Mark == at {
			a.Renamed = takenOver || u.Type == event.TypeKeyChanged || u.Type == event.TypeIDChanged
		}
		r.effect.Stale = first && a.Active() && a.Activity.Newest().Time <= u.Published
	case a.mayHaveLeftSince(at, r.Horizon), u.Created != 0 && expired(u.Created, r.Horizon) && !a.Known():
		r.effect.TooOld = true
		a.depart(r.now) // so that what is remembered here expires again
	case u.Activity == event.Active:
		a.Activity.state(Statement{at, active})
		a.Verified, a.Renamed = a.Verified || byID, a.Renamed && !a.Active()
	default:
		a.Implied, a.Verified = true, a.Verified || byID
	}
}

func (a *Account) stateAddress(u *Update, at Mark) {
	switch held := a.Held(); {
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
}

func (a *Account) stateRow(u *Update, at Mark, first bool) {
	a.ID = cmp.Or(u.ID, a.ID)
	if u.URL != "" && (a.URL == "" || first && at.compare(a.Newest()) >= 0) {
		a.URL = u.URL
	}
}

// followAccount brings the address and the number that a holds into line with what a wants.
func (r *Rules) followAccount(a *Account) {
	key, present := r.update.Account, a.Active() || !a.Known() && a.GoneAt == 0
	switch {
	case a.Active() && r.claimEnded(key, a):
		present = false
		r.endClaim(key, a)
	case a.Active():
		if held := a.Held(); held != "" {
			t, holding := r.touch(held), a.holding(key, held)
			r.effect.OtherID = holding.Unverified && len(t.Holdings) > 0 && !t.Holdings[0].Unverified
			present = t.hold(holding, r.Horizon)
		}
		if present && a.HeldPhone() != "" {
			present = r.holdPhone(a, key) || a.Held() != ""
		}
	case a.Known():
		for _, hash := range a.Keys() {
			if hash != "" {
				r.giveUp(a, hash, a.Activity.Newest().Mark)
			}
		}
	}
	if present {
		a.GoneAt = 0
	} else {
		a.depart(r.now)
	}
}

// giveUp ends the holding of the update's account on an address.
func (r *Rules) giveUp(a *Account, hash string, at Mark) {
	isPhone := hashing.IsPhoneKey(hash)
	if !isPhone || a.Former == "" || hashing.IsPhoneKey(a.Former) {
		a.Former = hash
	}
	t := r.touch(hash)
	t.drop(func(c Holding) bool { return c.Account == r.update.Account })
	if isPhone && at.FromCommand() && a.Active() {
		t.left = true // an export has a row of its own for whoever shares the number
		return
	}
	r.leave(hash, Departure{Mark: at})
}

// leave notes a departure from an address, and ends the holdings that it ends.
func (r *Rules) leave(hash string, d Departure) {
	t := r.touch(hash)
	if t.depart(d) {
		r.endHoldings(t, d)
	}
	r.followEnded(hash)
}

func (r *Rules) endHoldings(t *touched, d Departure) {
	t.left = true
	for _, c := range t.Holdings {
		if !d.ends(c) || c.Account == (Key{}) {
			continue
		}
		r.Records.Account(c.Account).depart(r.now)
		if r.Policy.Phones && len(t.Ended) < MaxHoldings {
			t.Ended = append(t.Ended, c.Account)
		}
	}
	t.drop(d.ends)
}
