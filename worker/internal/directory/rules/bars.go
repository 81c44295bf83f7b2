package rules

import "slices"

// remove bars the update's account, or its address and that address's accounts.
func (r *Rules) remove() {
	u := r.update
	if u.Account != (Key{}) {
		a := r.Records.Account(u.Account)
		r.bar(u.Account, a, a.LastAddress())
	}
	if u.Hash != "" {
		address := r.touch(u.Hash).Address
		address.Barred = true
		for _, c := range address.Claims {
			if c.Account != (Key{}) {
				r.bar(c.Account, r.Records.Account(c.Account), u.Hash)
			}
		}
	}
	for i := range r.touched {
		r.touched[i].resend = true // the command waits for a confirmation of its own
	}
}

// spreadBars bars an account that holds or held a barred address, and the present
// address of a barred account. It stops there: others who share that one are not barred.
func (r *Rules) spreadBars(a *Account, before string) {
	for _, hash := range [...]string{before, a.Held()} {
		if hash != "" && (r.Records.Address(hash).Barred || a.Barred && hash == a.Held()) {
			r.bar(r.update.Account, a, hash)
		}
	}
}

func (r *Rules) bar(key Key, a *Account, hash string) {
	if a.Barred = true; hash == "" {
		return
	}
	if !slices.Contains(a.BarredAddresses, hash) {
		a.BarredAddresses = append(a.BarredAddresses, hash)
	}
	r.touch(hash).setBar(Bar{Account: key})
}

func (a *Address) setBar(bar Bar) {
	if i := slices.IndexFunc(a.Bars, func(b Bar) bool { return b.Account == bar.Account }); i >= 0 {
		a.Bars[i] = bar
	} else if len(a.Bars) < MaxClaims {
		a.Bars = append(a.Bars, bar)
	}
}

// undo lifts the bars of the update's account, or of its address and that address's accounts.
func (r *Rules) undo() {
	u := r.update
	if u.Account != (Key{}) {
		r.lift(u.Account)
	}
	if u.Hash != "" && r.Records.Address(u.Hash).Delivery != Unseen {
		address := r.touch(u.Hash).Address
		address.Barred = false
		if !address.everOut() {
			address.setBar(Bar{Lifted: true}) // the only trace of its removal
		}
		for i, bar := range address.Bars {
			address.Bars[i].Lifted = true
			r.lift(bar.Account)
		}
	}
}

func (r *Rules) lift(key Key) {
	a := r.Records.Account(key)
	for _, hash := range a.BarredAddresses {
		t := r.touch(hash)
		t.Barred = false
		t.setBar(Bar{key, true})
	}
	a.Barred, a.BarredAddresses = false, nil
}
