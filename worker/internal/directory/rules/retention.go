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
// Of one that is barred or has withdrawn, it forgets only the traits.
func (r *Rules) ExpireAccount(key Key, deadline int64) {
	a := r.Records.Account(key)
	r.dropLiftedBar(key, a)
	if !a.Consent.Withdrawn() {
		a.Formers = slices.DeleteFunc(a.Formers, func(f Former) bool { return f.Until.Time < deadline })
	}
	if !a.goneBy(deadline) {
		return
	}
	if a.Barred || a.Consent.Withdrawn() {
		a.Traits = nil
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
	if !a.leftSince(deadline) {
		a.Ended = nil
	}
	if len(a.Earlier) > 0 || !a.MayExpire(deadline) {
		return
	}
	for _, d := range a.Departures {
		r.Horizon = max(r.Horizon, d.Time)
	}
	*a = Address{}
}

// goneBy reports whether the user left before the deadline, or was never active and holds no
// address. Nothing later than the deadline is forgotten, so the horizon never passes it.
func (a *Account) goneBy(deadline int64) bool {
	keyless := !a.Known() && a.Keys() == [2]string{} && a.StatedAt != 0 && a.StatedAt < deadline
	return (a.GoneAt != 0 && a.GoneAt < deadline || keyless) && a.Newest().Time < deadline && !a.Consent.yesSince(deadline)
}

// MayExpire reports whether ExpireAccount may have anything to do.
func (a *Account) MayExpire(deadline int64) bool {
	withdrawn := a.Consent.Withdrawn()
	oldFormer := !withdrawn && slices.ContainsFunc(a.Formers, func(f Former) bool { return f.Until.Time < deadline })
	return oldFormer || a.Barred && !a.Origin.Own || a.goneBy(deadline) && (!a.Barred && !withdrawn || len(a.Traits) > 0)
}

// MayExpire reports whether ExpireAddress may have anything to do.
func (a *Address) MayExpire(deadline int64) bool {
	recent := a.leftSince(deadline) || a.Agreed.yesSince(deadline)
	return len(a.Earlier) > 0 || len(a.Ended) > 0 && !a.leftSince(deadline) || len(a.Holdings) == 0 && !a.KeptOut() && !a.Withdrawn() && a.Known() && a.overBy(deadline) && !recent
}

func (a *Address) leftSince(deadline int64) bool {
	return slices.ContainsFunc(a.Departures, func(d Departure) bool { return d.Time >= deadline })
}

// overBy reports whether someone who left the address has had nothing to wait for since the deadline.
func (a *Address) overBy(deadline int64) bool {
	recent := func(d Delivery) bool { return d.Wanted || d.SettledAt >= deadline || d.RepeatAt != 0 }
	return !a.MayLinger() && (a.Wanted() || !slices.ContainsFunc(a.Deliveries, recent))
}
