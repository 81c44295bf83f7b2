package rules

// expired reports whether a departure later than t may have been forgotten.
func expired(t, horizon int64) bool { return horizon != 0 && t <= horizon }

// ExpireAccount forgets an account if the user left before the deadline, and the
// removal of their address was confirmed by then. Times are Unix nanoseconds.
func (r *Rules) ExpireAccount(key Key, deadline int64) {
	a := r.Records.Account(key)
	if !a.Expires(deadline) {
		return
	}
	if hash := a.LastAddress(); hash != "" {
		if address := r.Records.Address(hash); address.Delivery != Unseen && !address.Wanted() && !address.removedBy(deadline) {
			return
		}
	}
	if len(a.Activity) > 0 {
		r.Horizon = max(r.Horizon, a.Activity.Newest().Time)
	}
	*a = Account{}
}

// ExpireAddress forgets an address whose removal was confirmed before the deadline.
func (r *Rules) ExpireAddress(hash string, deadline int64) {
	a := r.Records.Address(hash)
	if !a.Expires(deadline) {
		return
	}
	for _, d := range a.Departures {
		r.Horizon = max(r.Horizon, d.Time)
	}
	*a = Address{}
}

// Expires reports whether ExpireAccount may have anything to do.
func (a *Account) Expires(deadline int64) bool {
	return a.GoneAt != 0 && a.GoneAt < deadline && !a.Barred
}

// Expires reports whether ExpireAddress would forget the address.
func (a *Address) Expires(deadline int64) bool {
	return len(a.Claims) == 0 && !a.KeptOut() && a.removedBy(deadline)
}

func (a *Address) removedBy(deadline int64) bool {
	return a.Delivery == Confirmed && a.SettledAt < deadline && a.RepeatAt == 0
}
