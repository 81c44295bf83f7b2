package audit

import (
	"math"
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// AddProfile completes the signup that an export's row stands for.
func AddProfile(u *rules.Update, p command.Profile) {
	u.Traits, u.UnusableTraits, u.Consent, u.Phone = p.Traits, p.UnusableTraits, p.Consent, p.Phone
	if p.OnlyWithdraws {
		u.Kind, u.Activity, u.URL = rules.State, event.ActivityUnstated, ""
	}
	switch {
	case u.Hash != "":
	case p.OnlyWithdraws || p.KeepsAddress:
		u.Address = event.AddressUnstated
	default:
		u.Address = event.GivesUp
	}
}

// mark is that of the export's rows, after any request of the same date.
func (c *Comparison) mark() rules.Mark {
	if c.AsOf.IsZero() {
		return rules.Mark{Time: math.MaxInt64}
	}
	return rules.Mark{Time: c.AsOf.UnixNano(), Offset: math.MaxInt64}
}

// changesAccount reports whether a row's traits or consent would change an account, which has this body.
func (c *Comparison) changesAccount(row *entry, body string) (bool, error) {
	var a rules.Account
	err := format.ReadAccount([]byte(body), &a)
	changed := false
	for name, value := range event.Traits(row.traits).All() {
		changed = a.StateTrait(name, rules.Statement{Mark: c.mark(), Value: value}) || changed
	}
	maySend := func() bool { return !a.Consent.Withdrawn() && (!c.OptIn || a.Consent.Agreed()) }
	could, withdrawn := maySend(), a.Consent.Withdrawn()
	if row.consent != event.ConsentUnstated {
		a.Consent.State(rules.Answer{Mark: c.mark(), Yes: row.consent == event.Agrees})
	}
	return changed || could != maySend() || withdrawn != a.Consent.Withdrawn(), err
}

// changesAddress is changesAccount for the consent of a row that is compared by its address alone.
func (c *Comparison) changesAddress(row *entry, a *address) bool {
	switch row.consent {
	case event.Withdraws:
		return !slices.ContainsFunc(a.Withdrawals, func(w rules.Withdrawal) bool { return !w.Lifted || w.Time >= c.mark().Time })
	case event.Agrees:
		byExport := func(w rules.Withdrawal) bool {
			return !w.Lifted && w.Account == rules.Key{} && w.FromCommand() && !c.later(w.Mark)
		}
		anonymous := slices.ContainsFunc(a.Holdings, func(h rules.Holding) bool { return h.Account == rules.Key{} })
		return slices.ContainsFunc(a.Withdrawals, byExport) || c.OptIn && anonymous && len(a.Agreed) == 0
	}
	return false
}

// differing returns the difference of a row whose traits or consent are not the directory's.
func differing(row entry) *entry {
	row.kind, row.counted = differingRow, true
	if row.consent == event.Withdraws {
		row.kind = withdrawnRow
	}
	return &row
}

// profileOf returns what a row that is to be mended says beside its account.
func (c *Comparison) profileOf(row *entry) command.Profile {
	p := command.Profile{Traits: event.Traits(row.traits), Consent: row.consent, Phone: event.Phone{Key: row.phone}, KeepsAddress: c.OnlyPhones}
	switch {
	case !row.statesPhone:
		p.KeepsAddress = true
	case row.phone == "":
		p.Phone.Says = event.GivesUp
	default:
		p.Phone.Says = event.Holds
	}
	return p
}
