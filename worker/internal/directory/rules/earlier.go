package rules

import (
	"cmp"
	"slices"

	"connectsync/hashing"
)

// maxEarlier bounds the earlier addresses that one address lists.
const maxEarlier = 1000

// MayLinger reports whether the address may be in an audience that does not want it.
// A person is removed only when none of their addresses is wanted or may linger.
func (a *Address) MayLinger() bool {
	return slices.ContainsFunc(a.Deliveries, func(d Delivery) bool { return d.Unconfirmed() })
}

// mayYetLinger also allows for a removal whose repeat may fail.
func (a *Address) mayYetLinger() bool {
	return slices.ContainsFunc(a.Deliveries, func(d Delivery) bool { return d.Unconfirmed() || !d.Wanted && d.RepeatAt != 0 })
}

// withEarlier returns an address and the earlier ones that it lists.
func (r *Rules) withEarlier(hash string) []string {
	return append([]string{hash}, r.Records.Address(hash).Earlier...)
}

// linkEarlier has a person's last address list those of the others that may yet linger,
// and those that the others list.
func (r *Rules) linkEarlier(last string, others []string) {
	for _, other := range others {
		if other == last || other == "" || last == "" || !r.Records.Address(last).Known() {
			continue
		}
		a := r.Records.Address(last)
		for _, hash := range r.withEarlier(other) {
			if hash != last && !slices.Contains(a.Earlier, hash) && len(a.Earlier) < maxEarlier && r.Records.Address(hash).mayYetLinger() {
				a.Earlier = append(a.Earlier, hash)
			}
		}
	}
}

// linkAccount runs linkEarlier for an account that had these addresses before the update.
// Its address and its number each list the other too.
func (r *Rules) linkAccount(a *Account, had [3]string) {
	known := func(hash string) bool { return hash != "" && r.Records.Address(hash).Known() }
	if known(a.Held()) || hashing.IsPhoneKey(a.Former) && known(a.HeldPhone()) {
		a.Former = ""
	}
	for _, last := range [...]string{cmp.Or(a.Former, a.Held()), a.HeldPhone()} {
		r.linkEarlier(last, had[:])
		r.linkEarlier(last, r.effect.Hashes)
	}
}

// touchUnconfirmed touches an address and its earlier ones, as far as they may linger.
func (r *Rules) touchUnconfirmed(last string) {
	for _, hash := range r.withEarlier(last) {
		if r.Records.Address(hash).MayLinger() {
			r.touch(hash)
		}
	}
}
