package rules

import (
	"cmp"

	"connectsync/worker/event"
)

func (r *Rules) resend() {
	u := r.update
	row := u.Type == TypeBackfill
	// A call to one audience can be for a trait or a rule, and so tells nothing of the account.
	if row || !u.OneAudience && !r.Records.Address(u.Hash).Known() {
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
	before, since, former := a.Held(), a.Address.Newest().Mark, a.Former
	if u.Op() == event.Unregister {
		u.Mark = u.Mark.orLater(u.Latest)
	}
	at, first := a.read(u.Mark)
	gone := at.orLater(u.Latest)
	r.startTraits(a)
	r.stateActivity(a, at, first)
	r.stateTraits(a, at)
	if u.Address != event.Holds || !a.losesToOwnExport(u) {
		a.stateAddress(u, at)
		a.stateRow(u, at, first)
	}

	held := a.Held()
	for _, hash := range [...]string{before, u.PreviousHash} {
		if hash != "" && hash != held {
			r.giveUp(a, hash, gone)
			r.noteFormer(a, hash, since, gone)
		}
	}
	if u.Activity == event.Inactive && u.Hash != "" {
		r.leave(u.Hash, Departure{Mark: gone})
		if u.Hash != held {
			r.giveUp(a, u.Hash, gone)
		}
	}
	if u.Address == event.Holds && u.Hash != held && (first || !r.Records.Address(u.Hash).Known() && !expired(at.Time, r.Horizon)) {
		r.giveUp(a, u.Hash, a.Address.Newest().Mark) // the update is stale: the account had moved on by then
	}
	if u.Address == event.Holds && u.Hash != held {
		r.noteFormer(a, u.Hash, at, a.Address.Newest().Mark)
	}
	r.followAccount(a)
	r.stateConsent(a, at, gone)
	a.StatedAt = 0
	if !a.Known() && (r.Policy.Consent || len(r.Policy.Traits) > 0) {
		a.StatedAt = r.now
	}
	switch {
	case !first: // reading it again must not bring back a bar that was lifted
		r.spreadBars(a, "", before)
	case u.Address == event.Holds:
		r.spreadBars(a, u.Hash, before, former, u.PreviousHash, u.Hash)
	default:
		r.spreadBars(a, "", before, former, u.PreviousHash, u.Hash)
	}
}

func (r *Rules) stateActivity(a *Account, at Mark, first bool) {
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

// followAccount brings the address that a holds into line with what a wants.
func (r *Rules) followAccount(a *Account) {
	present := a.Active() || !a.Known() && a.GoneAt == 0
	if hash, holding := a.Wants(r.update.Account); hash != "" {
		t := r.touch(hash)
		r.effect.OtherID = holding.Unverified && len(t.Holdings) > 0 && !t.Holdings[0].Unverified
		present = t.hold(holding, r.Horizon)
	} else if a.Known() && a.Held() != "" {
		r.giveUp(a, a.Held(), a.Activity.Newest().Mark)
	}
	if present {
		a.GoneAt = 0
	} else {
		a.depart(r.now)
	}
}

// giveUp ends the holding of the update's account on an address.
func (r *Rules) giveUp(a *Account, hash string, at Mark) {
	a.Former = hash
	r.touch(hash).drop(func(c Holding) bool { return c.Account == r.update.Account })
	r.leave(hash, Departure{Mark: at})
}

// leave notes a departure from an address, and ends the holdings that it ends.
func (r *Rules) leave(hash string, d Departure) {
	t := r.touch(hash)
	if !t.depart(d) {
		return
	}
	t.left = true
	for _, c := range t.Holdings {
		if d.ends(c) && c.Account != (Key{}) {
			r.Records.Account(c.Account).depart(r.now)
		}
	}
	t.drop(d.ends)
}
