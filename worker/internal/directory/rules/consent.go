package rules

import (
	"cmp"
	"slices"

	"connectsync/hashing"
	"connectsync/worker/event"
)

// Answer is a yes or a no to being sent.
type Answer struct {
	Mark
	Yes bool
	// Row says that a table's row gave it. ExportedAt is when the backfill began
	// that gave it, if one did, in Unix nanoseconds.
	Row        bool
	ExportedAt int64
	// Since is, for a no, the time of the earliest no that it has superseded, or 0.
	Since int64
}

// AnswerOf returns what an update that states consent says, at a mark.
func AnswerOf(u *Update, at Mark) Answer {
	a := Answer{Mark: at, Yes: u.Consent == event.Agrees, Row: u.Row}
	if at.FromCommand() {
		a.ExportedAt = u.Published
	}
	return a
}

func (a Answer) sameSource(b Answer) bool {
	return a.Row == b.Row && a.FromCommand() == b.FromCommand()
}

// lifts reports whether a is a yes that takes a no back. A row or an export restates old
// answers, so it takes back only its own kind's. One export that says both says no.
func (a Answer) lifts(no Answer) bool {
	byEvent := !a.Row && !a.FromCommand()
	return a.Yes && a.compare(no.Mark) > 0 && (byEvent || a.sameSource(no)) && (a.ExportedAt == 0 || a.ExportedAt != no.ExportedAt)
}

// supersedes reports whether b says nothing beside a.
func (a Answer) supersedes(b Answer) bool {
	order := a.compare(b.Mark)
	return a.Yes == b.Yes && a.sameSource(b) && (order > 0 || order == 0 && a.Log == b.Log)
}

// extend has a no reach back as far as one that it supersedes.
func (a *Answer) extend(earlier Answer) {
	if since := cmp.Or(earlier.Since, earlier.Time); !a.Yes && since < cmp.Or(a.Since, a.Time) {
		a.Since = since
	}
}

// Consent has the newest yes and no from each kind of source, less any no that is lifted.
type Consent []Answer

// State takes an answer, in whatever order it comes.
func (c *Consent) State(a Answer) {
	if !a.Yes && c.lifts(a) {
		return
	}
	for i := range *c {
		old := &(*c)[i]
		if old.supersedes(a) {
			old.extend(a)
			return
		}
		if a.supersedes(*old) {
			a.extend(*old)
		}
	}
	*c = append(slices.DeleteFunc(*c, func(old Answer) bool { return a.supersedes(old) || !old.Yes && a.lifts(old) }), a)
}

func (c Consent) lifts(no Answer) bool {
	return slices.ContainsFunc(c, func(a Answer) bool { return a.lifts(no) })
}

// Withdrawn reports whether a no stands.
func (c Consent) Withdrawn() bool {
	return slices.ContainsFunc(c, func(a Answer) bool { return !a.Yes })
}

// Agreed reports whether there is a yes, and no no.
func (c Consent) Agreed() bool { return len(c) > 0 && !c.Withdrawn() }

func (c Consent) yesSince(t int64) bool {
	return slices.ContainsFunc(c, func(a Answer) bool { return a.Yes && a.Time >= t })
}

// Former is an address that an account held until a time, at the latest.
type Former struct {
	Hash  string
	Until Mark
}

// maxFormers bounds an account's list. Past it, only a later holder lifts the oldest one's mark.
const maxFormers = 1000

// noteFormer notes that the update's account gave an address up, having held it at since.
func (r *Rules) noteFormer(a *Account, hash string, since, until Mark) {
	if !r.Policy.Consent || hash == "" {
		return
	}
	switch i := slices.IndexFunc(a.Formers, func(f Former) bool { return f.Hash == hash }); {
	case i < 0:
		a.Formers = append(a.Formers[max(0, len(a.Formers)+1-maxFormers):], Former{hash, until})
	case a.Formers[i].Until.compare(since) <= 0:
		a.Formers[i].Until = until
	}
}

// Withdrawal is the mark that a no leaves on an address. It keeps the address out of every audience.
type Withdrawal struct {
	// Account is zero if the no had no ID.
	Account Key
	Answer
	// LetGo is when the account left or gave the address up, in Unix nanoseconds, or 0.
	LetGo int64
	// Lifted says that a later holder has agreed. It stays listed, as its no can be read again.
	Lifted bool
	Lift   Lift
}

// Lift says which account lifted a mark, and over which times the directory took it to hold
// the address: from its last statement of that to its yes. They are in Unix nanoseconds.
type Lift struct {
	Account     Key
	From, Until int64
}

// Withdrawn reports whether a withdrawal keeps the address out.
func (a *Address) Withdrawn() bool {
	return slices.ContainsFunc(a.Withdrawals, func(w Withdrawal) bool { return !w.Lifted })
}

// mark adds w, unless a later one of its account says as much.
func (a *Address) mark(w Withdrawal) {
	covers := func(x, y Withdrawal) bool { return x.Account == y.Account && x.supersedes(y.Answer) }
	covered := slices.ContainsFunc(a.Withdrawals, func(old Withdrawal) bool { return covers(old, w) })
	if !covered && (len(a.Withdrawals) < MaxHoldings || !a.Withdrawn()) {
		a.Withdrawals = append(slices.DeleteFunc(a.Withdrawals, func(old Withdrawal) bool { return covers(w, old) }), w)
	}
}

// markAddresses brings the marks on an account's addresses into line with its consent.
// stated is the update's own no, which a newer one may have superseded.
func (r *Rules) markAddresses(a *Account, stated Consent) {
	standing := slices.DeleteFunc(append(stated, a.Consent...), func(answer Answer) bool { return answer.Yes || a.Consent.lifts(answer) })
	for _, f := range a.Formers {
		if !a.holds(f.Hash) {
			whileHeld := slices.DeleteFunc(slices.Clone(standing), func(no Answer) bool {
				return f.Until.compare(no.Mark) < 0 && (no.Since == 0 || f.Until.Time < no.Since)
			})
			r.markAddress(a, f.Hash, whileHeld, f.Until.Time)
		}
	}
	for _, held := range a.Keys() {
		switch {
		case held == "":
		case a.Active():
			r.markAddress(a, held, standing, 0)
		default:
			r.markAddress(a, held, standing, a.Activity.Newest().Time)
		}
	}
}

// markAddress gives an address these marks of the update's account, and takes away those that it has lifted.
func (r *Rules) markAddress(a *Account, hash string, marks []Answer, letGo int64) {
	u, key := r.update, r.update.Account
	says, named := u.Address, u.Hash
	if hashing.IsPhoneKey(hash) {
		says, named = u.Phone.Says, u.Phone.Key
	}
	takes := says == event.Holds && named == hash
	if takes && letGo != 0 {
		letGo = max(letGo, u.Mark.Time) // its return is still to be read
	}
	movedAway := says != event.AddressUnstated && !takes
	for i, w := range r.Records.Address(hash).Withdrawals {
		if w.Lifted && w.Lift.Account == key && movedAway && w.Lift.From <= u.Mark.Time && u.Mark.Time <= w.Lift.Until {
			r.touch(hash).Withdrawals[i].Lifted = false // it turns out not to have held the address when it agreed
		}
	}
	own := func(w Withdrawal) bool { return w.Account == key }
	if len(marks) == 0 && !slices.ContainsFunc(r.Records.Address(hash).Withdrawals, own) {
		return
	}
	t := r.touch(hash)
	for _, no := range marks {
		t.mark(Withdrawal{Account: key, Answer: no})
	}
	t.Withdrawals = slices.DeleteFunc(t.Withdrawals, func(w Withdrawal) bool { return own(w) && a.Consent.lifts(w.Answer) })
	for i := range t.Withdrawals {
		if w := &t.Withdrawals[i]; own(*w) && (letGo == 0 || w.LetGo == 0 || takes && u.Mark.Time > w.LetGo) {
			w.LetGo, w.Lifted = letGo, false
		}
	}
}

// stateConsent runs once the update's address is stated. latest is when its removals count.
func (r *Rules) stateConsent(a *Account, at, latest Mark) {
	u := r.update
	if !r.Policy.Consent {
		return
	}
	var stated Consent
	switch u.Consent {
	case event.Agrees:
		a.Consent.State(AnswerOf(u, at))
	case event.Withdraws:
		stated = Consent{AnswerOf(u, latest)}
		a.Consent.State(stated[0])
		r.effect.UnknownAccount = r.effect.UnknownAccount || !a.Known() && a.Keys() == [2]string{}
		for _, named := range [...]string{u.Hash, u.PreviousHash, u.Phone.Key} {
			if !a.holds(named) {
				r.noteFormer(a, named, stated[0].Mark, stated[0].Mark)
			}
		}
	}
	if len(a.Consent) > 0 {
		r.markAddresses(a, stated)
	}
}

// stateAnonymousConsent takes an answer that names only addresses.
func (r *Rules) stateAnonymousConsent() {
	u := r.update
	switch {
	case !r.Policy.Consent || u.Hash == "":
	case u.Consent == event.Agrees:
		r.touch(u.Hash).Agreed.State(AnswerOf(u, u.Mark))
	case u.Consent == event.Withdraws:
		r.touch(u.Hash).mark(Withdrawal{Answer: AnswerOf(u, u.Mark.orLater(u.Latest))})
	}
}

// letGoBy returns when the account of a mark, which has no holding here, let the address go at
// the latest. If no event of its own says so, one of the departures has ended its claim.
func (a *Address) letGoBy(w *Withdrawal) (at int64) {
	if w.LetGo != 0 || w.Account == (Key{}) {
		return w.LetGo
	}
	for _, d := range a.Departures {
		at = max(at, d.Time)
	}
	return at
}

// liftByHolders lifts the marks that no holder has made, where a holder has agreed since.
func (r *Rules) liftByHolders(t *touched) {
	holds := func(account Key) bool {
		return slices.ContainsFunc(t.Holdings, func(h Holding) bool { return h.Account == account })
	}
	for i := range t.Withdrawals {
		w := &t.Withdrawals[i]
		if w.Lifted || w.Account != (Key{}) && holds(w.Account) {
			continue
		}
		liftBy := func(holder Key, c Consent, since Mark) {
			for _, yes := range c {
				if !w.Lifted && yes.lifts(w.Answer) && yes.Time >= t.letGoBy(w) && yes.compare(since) >= 0 {
					w.Lifted, w.Lift = true, Lift{holder, since.Time, yes.Time}
				}
			}
		}
		if w.Account == (Key{}) || holds(Key{}) {
			liftBy(Key{}, t.Agreed, w.Mark)
		}
		for _, h := range t.Holdings {
			if h.Account == (Key{}) {
				continue
			}
			// A crash can have stored the holding without its account.
			if holder := r.Records.Account(h.Account); holder.holds(t.hash) {
				liftBy(h.Account, holder.Consent, holder.fieldOf(t.hash).Newest().Mark)
			}
		}
	}
}
