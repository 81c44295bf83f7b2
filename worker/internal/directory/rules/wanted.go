package rules

import "slices"

// Row is what the destination is sent with an address.
type Row struct{ ID, URL string }

// Wants returns the address that the account with this key would have registered,
// if any, and on what footing. It reads nothing but the account.
func (a *Account) Wants(key Key) (hash string, holding Holding) {
	if !a.Active() {
		return "", Holding{}
	}
	return a.Held(), Holding{Account: key, Mark: a.Newest(), Unverified: !a.Verified}
}

// KeptOut reports whether the address, or an account that had it, was removed by hand.
func (a *Address) KeptOut() bool {
	return a.Barred || slices.ContainsFunc(a.Bars, func(b Bar) bool { return !b.Lifted })
}

// Wanted reports whether the address should be registered.
func (a *Address) Wanted() bool { return len(a.Holdings) > 0 && !a.KeptOut() }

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
