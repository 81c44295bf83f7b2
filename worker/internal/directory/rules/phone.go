package rules

import (
	"slices"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/record"
)

// A phone number's key has a record as an address has, and "address" here means either.
// This file has what follows from one account holding two of them.

// HeldPhone returns the key of the number that the account holds, if any.
func (a *Account) HeldPhone() string { return a.Phone.Newest().Value }

// Keys returns the address and the number that the account holds. Either may be empty.
func (a *Account) Keys() [2]string { return [2]string{a.Held(), a.HeldPhone()} }

func (a *Account) holds(hash string) bool {
	return hash != "" && hash == a.fieldOf(hash).Newest().Value
}

func (a *Account) fieldOf(hash string) Field {
	if hashing.IsPhoneKey(hash) {
		return a.Phone
	}
	return a.Address
}

func (r *Rules) statePhone(a *Account, at, gone Mark, first bool) {
	said := r.update.Phone
	if !r.Policy.Phones {
		r.erasePhone(a)
		return
	}
	before := a.Phone.Newest()
	switch said.Says {
	case event.Holds:
		a.Phone.restate(Statement{at, said.Key})
	case event.GivesUp:
		a.Phone.restate(Statement{gone, ""})
	}
	r.letGo(a, a.Phone, before, stated{says: said.Says, hash: said.Key, at: at, gone: gone, first: first})
}

// erasePhone touches the account's number, which then loses its holders, as numbers are off.
func (r *Rules) erasePhone(a *Account) {
	if held := a.HeldPhone(); held != "" {
		r.touch(held)
	}
	if hashing.IsPhoneKey(a.Former) {
		a.Former = ""
	}
	a.Phone = nil
	a.Formers = slices.DeleteFunc(a.Formers, func(f Former) bool { return hashing.IsPhoneKey(f.Hash) })
}

// holdPhone gives an account whose claim stands the number that it has. The horizon goes by
// when the number was stated, as the claim itself may be years old.
func (r *Rules) holdPhone(a *Account, key Key) bool {
	horizon := r.Horizon
	if !expired(a.Phone.Newest().Time, horizon) {
		horizon = 0
	}
	return r.touch(a.HeldPhone()).hold(a.holding(key, a.HeldPhone()), horizon)
}

// claimEnded reports whether a departure from one of an active account's keys has ended its
// claim on all. The account notes that departure, as it may change its number afterwards.
func (r *Rules) claimEnded(key Key, a *Account) bool {
	if a.EndedBy != (Departure{}) && a.EndedBy.ends(a.holding(key, "")) {
		return true
	}
	a.EndedBy = Departure{}
	for _, hash := range a.Keys() {
		if hash == "" || !r.Policy.Phones {
			continue
		}
		for _, d := range r.Records.Address(hash).Departures {
			if d.ends(a.holding(key, hash)) {
				a.EndedBy = d
				return true
			}
		}
	}
	return false
}

// endClaim has an account whose claim has ended leave all its keys.
func (r *Rules) endClaim(key Key, a *Account) {
	if slices.Contains(r.ended, key) {
		return
	}
	r.ended = append(r.ended, key)
	a.depart(r.now)
	for _, hash := range a.Keys() {
		if hash != "" {
			r.touch(hash).drop(func(h Holding) bool { return h.Account == key })
			r.leave(hash, Departure{Mark: a.EndedBy.Mark})
		}
	}
}

// followEnded ends the other holdings of the accounts that have lost an address.
func (r *Rules) followEnded(hash string) {
	for _, key := range slices.Clone(r.Records.Address(hash).Ended) {
		if a := r.Records.Account(key); key != r.update.Account && a.Active() && r.claimEnded(key, a) {
			r.endClaim(key, a)
		}
	}
}

// statePhoneWithoutID runs after the rest of an update that has no ID. A number that comes
// with an address goes to an account which stands in for that address, so that they leave together.
func (r *Rules) statePhoneWithoutID() {
	u := r.update
	r.derived = *u
	d := &r.derived
	d.PreviousHash = ""
	if u.Phone.Key != "" && (u.Hash == "" || u.Activity == event.Inactive || u.Consent == event.Withdraws) {
		d.Hash = u.Phone.Key
		if u.Hash != "" && u.Activity != event.Inactive {
			d.Activity = event.ActivityUnstated
		}
		r.update = d
		r.stateAnonymous()
		r.update = u
	}
	if u.Hash == "" || u.Activity == event.Inactive {
		return
	}
	key := KeyOf("\x00" + u.Hash)
	if a := r.Records.Account(key); u.Phone.Key != "" || a.Anonymous {
		d.Account, d.Hash, d.Activity, d.URL, d.Traits = key, u.Hash, u.Activity, "", ""
		if u.Activity == event.ActivityUnstated {
			d.Address = event.AddressUnstated
		}
		a.Anonymous, r.update = true, d
		r.stateAccount()
		r.effect.UnknownAccount, r.effect.OtherID = false, false
	}
}

// touchUnverifiedPhones touches the numbers that [Rules.followsWithdrawal] may now judge otherwise.
func (r *Rules) touchUnverifiedPhones() {
	for i := range len(r.touched) {
		for _, h := range r.touched[i].Holdings {
			if !h.Unverified || h.Account == (Key{}) {
				continue
			}
			if number := r.Records.Account(h.Account).HeldPhone(); number != "" {
				r.touch(number)
			}
		}
	}
}

// followsWithdrawal reports whether a number stays out because its account's address is marked.
// An account that only an export or a signup with no ID has made may be the one who said no.
func (r *Rules) followsWithdrawal(a *Account) bool {
	return r.Policy.Consent && a.Held() != "" && r.Records.Address(a.Held()).Withdrawn()
}

// keyFor returns the key that someone means by a bare digest, which may be a number's.
func (r *Rules) keyFor(hash string) string {
	if !r.Policy.Phones || hash == "" || r.Records.Address(hash).Known() || !r.Records.Address(hashing.PhoneKey(hash)).Known() {
		return hash
	}
	return hashing.PhoneKey(hash)
}

// DropNumbers drops the update's ID and URL if they could hold a phone number.
func (u *Update) DropNumbers() { u.ID, u.URL = record.WithoutNumber(u.ID), record.WithoutNumber(u.URL) }
