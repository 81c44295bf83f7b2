package rules

import "slices"

// expired reports whether a departure later than t may have been forgotten.
func expired(t, horizon int64) bool { return horizon != 0 && t <= horizon }

// mayHaveLeftSince reports whether an activation could undo a departure that has expired.
// A deactivation that was read again says nothing of what followed it.
func (a *Account) mayHaveLeftSince(activation Mark, horizon int64) bool {
	return expired(activation.Time, horizon) && !a.Active() && a.Activity.Newest().Time <= activation.Time
}

// ExpireAccount forgets an account if the user left before the deadline, and the
// removal of each of their addresses was confirmed by then. Times are Unix nanoseconds.
func (r *Rules) ExpireAccount(key Key, deadline int64) {
	a := r.Records.Account(key)
	r.dropLiftedBar(key, a)
	if a.Barred || !a.MayExpire(deadline) {
		return
	}
	for _, last := range a.Addresses() {
		if slices.ContainsFunc(r.withEarlier(last), func(hash string) bool { return !r.Records.Address(hash).overBy(deadline) }) {
			return
		}
	}
	r.Horizon = max(r.Horizon, a.Newest().Time)
	*a = Account{}
}

// ExpireAddress forgets an address whose removal, and that of each earlier one, was
// confirmed before the deadline. Any other forgets just those earlier ones.
func (r *Rules) ExpireAddress(hash string, deadline int64) {
	a := r.Records.Address(hash)
	a.Earlier = slices.DeleteFunc(a.Earlier, func(earlier string) bool { return r.Records.Address(earlier).overBy(deadline) })
	if len(a.Earlier) > 0 || !a.MayExpire(deadline) {
		return
	}
	for _, d := range a.Departures {
		r.Horizon = max(r.Horizon, d.Time)
	}
	*a = Address{}
}

// MayExpire reports whether ExpireAccount may have anything to do. Nothing later
// than the deadline is forgotten, so the horizon never passes it.
func (a *Account) MayExpire(deadline int64) bool {
	if a.Barred {
		return !a.Origin.Own
	}
	return a.GoneAt != 0 && a.GoneAt < deadline && a.Newest().Time < deadline
}

// MayExpire reports whether ExpireAddress may have anything to do.
func (a *Address) MayExpire(deadline int64) bool {
	recent := slices.ContainsFunc(a.Departures, func(d Departure) bool { return d.Time >= deadline })
	return len(a.Earlier) > 0 || len(a.Holdings) == 0 && !a.KeptOut() && a.State != Unseen && a.overBy(deadline) && !recent
}

// overBy reports whether someone who left the address has had nothing to wait for since the deadline.
func (a *Address) overBy(deadline int64) bool {
	return a.State == Unseen || a.Wanted() || a.State == Confirmed && a.SettledAt < deadline && a.RepeatAt == 0
}
