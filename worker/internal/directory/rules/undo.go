package rules

import (
	"maps"
	"slices"
)

// people is a set of accounts and addresses.
type people struct {
	accounts  map[Key]bool
	addresses map[string]bool
}

func newPeople() people { return people{map[Key]bool{}, map[string]bool{}} }

// undo takes back the removal of the update's account or address, and lifts every
// bar that no other removal reaches. An account that was never itself removed is
// freed of the addresses that it has let go.
func (r *Rules) undo() {
	u, tied := r.update, newPeople()
	r.effect.Stranger = (u.Account == Key{} || !r.Records.Account(u.Account).Barred) && (u.Hash == "" || !r.Records.Address(u.Hash).KeptOut())
	if u.Account != (Key{}) {
		r.collect(tied, u.Account)
		r.undoAccount(r.Records.Account(u.Account))
	}
	if u.Hash != "" && r.Records.Address(u.Hash).Known() {
		r.collectAddress(tied, u.Hash)
		address := r.touch(u.Hash).Address
		address.Barred, address.Note = false, RemovalNote{}
		if !address.everOut() {
			address.setBar(Bar{Lifted: true}) // the only trace of its removal
		}
	}

	barred := r.stillBarred(tied)
	for _, hash := range slices.Sorted(maps.Keys(tied.addresses)) {
		if !barred.addresses[hash] {
			bars := r.touch(hash).Bars
			for i := range bars {
				bars[i].Lifted = true
			}
		}
	}
	for key := range tied.accounts {
		a := r.Records.Account(key)
		if !barred.accounts[key] {
			a.liftBar()
		}
		a.untie(func(hash string) bool { return !barred.addresses[hash] })
	}
	r.effect.StillBarred = barred.accounts[u.Account] || barred.addresses[u.Hash]
}

func (r *Rules) undoAccount(a *Account) {
	u := r.update
	switch {
	case !a.Barred || a.UndoneAt != 0 && a.UndoneAt == u.Published: // a request can be read twice
		return
	case a.Origin.Own:
		a.Origin, a.Note = BarOrigin{Recorded: true}, RemovalNote{}
	default:
		letGo := func(hash string) bool { return hash != a.LastAddress() && !a.holds(hash) }
		for _, hash := range a.BarredAddresses {
			if letGo(hash) {
				r.touch(hash).setBar(Bar{u.Account, true})
			}
		}
		a.untie(letGo)
	}
	a.UndoneAt = u.Published
}

func (a *Account) untie(gone func(hash string) bool) {
	for i := len(a.BarredAddresses) - 1; i >= 0; i-- {
		if gone(a.BarredAddresses[i]) {
			a.BarredAddresses = slices.Delete(a.BarredAddresses, i, i+1)
			if i < a.Origin.From {
				a.Origin.From--
			}
		}
	}
}

// collect adds an account, and all that is or was tied to it in either direction.
func (r *Rules) collect(p people, key Key) {
	if p.accounts[key] || key == (Key{}) {
		return
	}
	p.accounts[key] = true
	for _, hash := range r.recordOrigin(key).BarredAddresses {
		r.collectAddress(p, hash)
	}
}

func (r *Rules) collectAddress(p people, hash string) {
	if p.addresses[hash] {
		return
	}
	p.addresses[hash] = true
	for _, bar := range r.Records.Address(hash).Bars {
		r.collect(p, bar.Account)
	}
}

// stillBarred returns those among the people whom a removal that stands reaches.
func (r *Rules) stillBarred(among people) people {
	barred := newPeople()
	for key := range among.accounts {
		if a := r.Records.Account(key); a.Origin.Own {
			r.reach(barred, key, a.Origin.From)
		}
	}
	for hash := range among.addresses {
		if r.Records.Address(hash).Barred {
			r.reachAddress(barred, hash)
		}
	}
	return barred
}

// reach adds an account, the addresses of its list from an index on, and the earlier ones that it still holds.
func (r *Rules) reach(barred people, key Key, from int) {
	barred.accounts[key] = true
	a := r.Records.Account(key)
	for i, hash := range a.BarredAddresses {
		if i >= from || len(a.Phone) > 0 && a.holds(hash) {
			r.reachAddress(barred, hash)
		}
	}
}

func (r *Rules) reachAddress(barred people, hash string) {
	if barred.addresses[hash] {
		return
	}
	barred.addresses[hash] = true
	for _, bar := range r.Records.Address(hash).Bars {
		if from := slices.Index(r.Records.Account(bar.Account).BarredAddresses, hash); from >= 0 && !bar.Lifted {
			r.reach(barred, bar.Account, from)
		}
	}
}
