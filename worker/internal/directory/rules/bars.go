package rules

import (
	"cmp"
	"slices"
	"strings"

	"connectsync/hashing"
)

// A removal by hand bars an address or an account. From there the bar spreads
// along ties: an address bars each account that is tied to it, and an account bars
// the addresses that it holds from then on. An account lists its ties in
// BarredAddresses, in that order, and an address lists them in Bars.

// maxTies bounds an account's list. Past it, the oldest tie is forgotten there, so
// that only an undo of that address lifts it.
const maxTies = 1000

// BarOrigin says why an account is barred.
type BarOrigin struct {
	// Recorded is false for a bar that was stored without its origin.
	Recorded bool
	// Own says that the account was itself removed by hand, which bars its
	// BarredAddresses from index From on.
	Own  bool
	From int
}

// RemovalNote says when an account or address was itself removed by hand, in Unix nanoseconds, and why.
type RemovalNote struct {
	At     int64
	Reason string
}

// RemovalType returns the type of a removal by hand. It carries the reason, for
// which a request has no other place that every release can read.
func RemovalType(reason string) string {
	if reason == "" {
		return TypeRemove
	}
	return TypeRemove + ": " + reason
}

// ReasonIn returns the reason in such a type, and whether it is one.
func ReasonIn(typ string) (reason string, isRemoval bool) {
	kind, reason, _ := strings.Cut(typ, ": ")
	return reason, kind == TypeRemove
}

// remove bars the update's account, or its address and that address's accounts.
func (r *Rules) remove() {
	u := r.update
	reason, _ := ReasonIn(u.Type)
	u.Type = TypeRemove
	note := func(n *RemovalNote) { *n = RemovalNote{cmp.Or(n.At, u.Published), cmp.Or(reason, n.Reason)} }
	if u.Account != (Key{}) {
		a := r.recordOrigin(u.Account)
		note(&a.Note)
		listed := len(a.BarredAddresses)
		r.barWith(u.Account, a, a.LastAddress())
		r.barHeld(u.Account, a)
		a.UndoneAt = 0
		if !a.Origin.Own {
			a.Origin.Own, a.Origin.From = true, max(0, min(listed, len(a.BarredAddresses)-1))
		}
		for _, hash := range a.Addresses() {
			r.touchUnconfirmed(hash)
		}
	}
	if u.Hash != "" {
		address := r.touch(u.Hash).Address
		note(&address.Note)
		tied := slices.ContainsFunc(address.Bars, func(b Bar) bool { return b.Account != Key{} })
		r.effect.Stranger = !tied && len(address.Holdings)+len(address.Departures)+len(address.Withdrawals) == 0
		for _, bar := range address.Bars {
			r.recordOrigin(bar.Account)
		}
		for _, c := range address.Holdings {
			if c.Account != (Key{}) {
				a := r.recordOrigin(c.Account)
				r.barWith(c.Account, a, u.Hash)
				r.barHeld(c.Account, a)
			}
		}
		address.Barred = true
		r.touchUnconfirmed(u.Hash)
	}
	for i := range r.touched {
		r.touched[i].resend = true // the command waits for a confirmation of its own
	}
}

// recordOrigin returns an account. If its bar has no origin, that is taken to be
// an address of its list that was removed by hand, or else the account itself.
func (r *Rules) recordOrigin(key Key) *Account {
	a := r.Records.Account(key)
	if a.Barred && !a.Origin.Recorded {
		caught := slices.ContainsFunc(a.BarredAddresses, func(hash string) bool { return r.Records.Address(hash).Barred })
		a.Origin = BarOrigin{Recorded: true, Own: !caught}
	}
	return a
}

// spreadBars bars the update's account if any of the addresses that tie it is kept
// out, and bars what a barred account holds. taken has any other address and number that it has held.
func (r *Rules) spreadBars(a *Account, taken [2]string, tied ...string) {
	key := r.update.Account
	r.dropLiftedBar(key, a)
	keptOut := func(hash string) bool { return hash != "" && r.Records.Address(hash).KeptOut() }
	for _, hash := range tied {
		if !a.holds(hash) && keptOut(hash) {
			r.barBy(key, a, hash)
		}
	}
	if number := a.HeldPhone(); !a.Barred && keptOut(number) {
		r.barWith(key, a, number) // first, as the bar spreads from it to the address
	}
	if !a.Barred && !keptOut(a.Held()) {
		return
	}
	for _, hash := range taken {
		if hash != "" && !slices.Contains(a.BarredAddresses, hash) {
			r.barWith(key, a, hash)
		}
	}
	r.barHeld(key, a)
}

func (r *Rules) barHeld(key Key, a *Account) {
	for _, hash := range a.Keys() {
		r.barWith(key, a, hash)
	}
}

// spreadAnonymousBar bars the address that replaces one which is kept out. An
// account that stands for the change ties the two.
func (r *Rules) spreadAnonymousBar(previous, next string) {
	if previous != "" && next != "" && r.Records.Address(previous).KeptOut() {
		key := KeyOf("\x00" + previous + "\x00" + next)
		a := r.recordOrigin(key)
		r.barBy(key, a, previous)
		r.barWith(key, a, next)
	}
}

// barBy bars an account because of an address that it no longer holds.
func (r *Rules) barBy(key Key, a *Account, hash string) {
	if !slices.Contains(a.BarredAddresses, hash) && len(a.BarredAddresses) < maxTies {
		a.BarredAddresses = slices.Insert(a.BarredAddresses, 0, hash)
		if a.Origin.Own {
			a.Origin.From++
		}
	}
	a.Barred, a.Origin.Recorded = true, true
	r.touch(hash).setBar(Bar{Account: key})
}

// barWith bars an account together with its latest address, if it has one.
func (r *Rules) barWith(key Key, a *Account, hash string) {
	a.Barred, a.Origin.Recorded = true, true
	if hash == "" {
		return
	}
	if a.lastBarredLike(hash) != hash {
		a.BarredAddresses = append(a.BarredAddresses, hash)
	}
	if len(a.BarredAddresses) > maxTies {
		a.BarredAddresses, a.Origin.From = a.BarredAddresses[1:], max(0, a.Origin.From-1)
	}
	r.touch(hash).setBar(Bar{Account: key})
}

// lastBarredLike returns the last address in the list or, for a number, the last number.
func (a *Account) lastBarredLike(hash string) string {
	for _, listed := range slices.Backward(a.BarredAddresses) {
		if hashing.IsPhoneKey(listed) == hashing.IsPhoneKey(hash) {
			return listed
		}
	}
	return ""
}

func (a *Address) setBar(bar Bar) {
	if i := slices.IndexFunc(a.Bars, func(b Bar) bool { return b.Account == bar.Account }); i >= 0 {
		a.Bars[i] = bar
	} else if len(a.Bars) < MaxHoldings {
		a.Bars = append(a.Bars, bar)
	}
}

// dropLiftedBar finishes an undo that a crash cut short, after the addresses were stored.
func (r *Rules) dropLiftedBar(key Key, a *Account) {
	if !a.Barred || r.recordOrigin(key).Origin.Own {
		return
	}
	if !slices.ContainsFunc(a.BarredAddresses, func(hash string) bool { return r.Records.Address(hash).KeptOut() }) {
		a.liftBar()
	}
}

func (a *Account) liftBar() {
	a.Barred, a.BarredAddresses, a.Origin, a.Note = false, nil, BarOrigin{}, RemovalNote{}
}
