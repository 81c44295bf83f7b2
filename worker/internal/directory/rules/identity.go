package rules

import "connectsync/worker/event"

// identify deals with a user whose ID changes, and reports whether the update is still about its account.
func (r *Rules) identify() bool {
	u, a := r.update, r.Records.Account(r.update.Account)
	switch {
	case u.Type == event.TypeIDChanged:
		return a.Active()
	case u.Type == event.TypeKeyChanged:
		// Where one statement shifts many keys, another row can have taken this key a moment before.
		taken := a.Address.Newest()
		return u.Hash == "" || u.Hash == taken.Value || taken.Time <= u.Mark.Time || !taken.Log.samePartition(u.Mark.Log)
	case u.PreviousAccount != Key{}:
		r.takeOver(a, r.Records.Account(u.PreviousAccount))
	}
	return true
}

// takeOver adds to the update what its account lacks and an earlier one of the same user has.
// Of their consent it takes only a no, as a yes could lift one that was given since.
func (r *Rules) takeOver(a, earlier *Account) {
	u := r.update
	if earlier.Consent.Withdrawn() && u.Consent == event.ConsentUnstated {
		u.Consent = event.Withdraws
	}
	if !earlier.Active() {
		return
	}
	earlier.Renamed = true
	if u.Activity == event.ActivityUnstated {
		u.Activity = event.ActiveIfUnknown
	}
	if u.Address == event.AddressUnstated && len(a.Address) == 0 && earlier.Held() != "" {
		u.Address, u.Hash = event.Holds, earlier.Held()
	}
	if u.Phone.Says == event.AddressUnstated && len(a.Phone) == 0 && earlier.HeldPhone() != "" {
		u.Phone = event.Phone{Says: event.Holds, Key: earlier.HeldPhone()}
	}
	if u.Traits == "" && len(a.Traits) == 0 {
		u.Traits = earlier.Values(&r.Policy)
	}
}
