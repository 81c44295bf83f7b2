package rules

import (
	"slices"

	"connectsync/hashing"
)

// Row is what the destination is sent with an address.
type Row struct{ ID, URL string }

// holding returns the footing on which the active account with this key holds an address. It
// reads nothing but the account. Only an activation or an address renews it.
func (a *Account) holding(key Key, hash string) Holding {
	h := Holding{Account: key, Mark: a.Newest(), Unverified: !a.Verified}
	switch {
	case len(a.Phone) == 0 || a.Held() != "":
	case len(a.Activity) > 0:
		h.Mark = a.Activity.Newest().Mark
	case len(a.Address) == 0:
		h.Mark = a.Phone.Newest().Mark // a change of number has activated it
	}
	if hashing.IsPhoneKey(hash) && !a.Anonymous && !a.Phone.Newest().FromCommand() {
		h.Unverified = false // an event has given the number to this ID
	}
	return h
}

// Sorts returns the audiences in which an active account belongs. It reads nothing else.
func (p *Policy) Sorts(a *Profile) Set {
	switch {
	case p.Consent && a.Consent.Withdrawn(), p.OptIn && !a.Consent.Agreed():
		return Nowhere
	case p.Match == nil:
		return ""
	}
	return p.Match(a.Values(p))
}

// KeptOut reports whether the address, or an account that had it, was removed by hand.
func (a *Address) KeptOut() bool {
	return a.Barred || slices.ContainsFunc(a.Bars, func(b Bar) bool { return !b.Lifted })
}

// Wanted reports whether an active account holds the address, and nothing keeps it
// out of every audience. Where it belongs is then up to the rules.
func (a *Address) Wanted() bool { return len(a.Holdings) > 0 && !a.KeptOut() && !a.Withdrawn() }

// WantedIn reports whether the address should be in an audience.
func (a *Address) WantedIn(n Audience) bool {
	return a.Wanted() && slices.ContainsFunc(a.Holdings, func(h Holding) bool { return h.In.Has(n) })
}

// Out reports whether the address is to be removed from every audience, also from
// one that it was never sent to. One of which only a consent is known is left alone, as is a number that was turned off.
func (a *Address) Out() bool {
	return !a.Wanted() && (a.everOut() || len(a.Agreed) == 0 && !a.TurnedOff)
}

// sortHoldings says where an address's holders belong, for those that may have changed.
func (r *Rules) sortHoldings(t *touched) {
	for i := range t.Holdings {
		h := &t.Holdings[i]
		switch {
		case h.Account == Key{}:
			h.In = r.sort(t, h.In, &Profile{Consent: t.Agreed})
		case h.Unverified && hashing.IsPhoneKey(t.hash):
			a := r.Records.Account(h.Account)
			h.In = r.sort(t, h.In, &a.Profile)
			if r.followsWithdrawal(a) {
				h.In = Nowhere
			}
		case h.Account == r.update.Account, r.Resorting, len(r.Policy.Unlisted) > 0:
			h.In = r.sort(t, h.In, &r.Records.Account(h.Account).Profile)
		}
	}
	// The row that is sent must be that of an account which may be sent.
	if i := slices.IndexFunc(t.Holdings, func(h Holding) bool { return h.In != Nowhere }); i > 0 && r.SendsAccounts {
		t.Holdings[0], t.Holdings[i] = t.Holdings[i], t.Holdings[0]
	}
}

// sort lets an account stay in an unlisted audience, but never enter one.
func (r *Rules) sort(t *touched, was Set, a *Profile) Set {
	in := r.Policy.Sorts(a)
	for _, n := range r.Policy.Unlisted {
		if was.Has(n) && t.In(n).Wanted && (!r.Policy.OptIn || a.Consent.Agreed()) {
			in = in.With(n)
		}
	}
	return in
}

// wantedRow returns the row that an address is to have after the update.
func (r *Rules) wantedRow(t *touched) Row {
	switch holder := t.holder(); {
	case !t.Wanted() || holder == Key{} && t.former != holder && t.URL == t.row.URL:
		return Row{}
	case holder == Key{}:
		return Row{URL: t.URL}
	case holder == r.update.Account || holder != t.former || !t.wanted:
		a := r.Records.Account(holder)
		return Row{a.ID, a.URL}
	}
	return t.Row
}
