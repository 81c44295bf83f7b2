package person

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"connectsync/worker/audience"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/rules"
)

// Membership is how a person's address stands in one audience. One that was never sent there is Unknown.
type Membership struct {
	Name  string `json:"name"`
	ID    string `json:"id"`
	State State  `json:"state"`
	// Wanted says whether it belongs there, and Reason why.
	Wanted      bool      `json:"wanted"`
	Reason      string    `json:"reason"`
	ConfirmedAt time.Time `json:"confirmed_at,omitzero"`
}

// audiences returns those that get calls.
func (r *records) audiences() (numbers []rules.Audience) {
	if r.policy == nil {
		return []rules.Audience{0}
	}
	for _, a := range r.policy.Audiences {
		numbers = append(numbers, a.Number)
	}
	return numbers
}

func stateIn(a *rules.Address, d *rules.Delivery) State {
	switch {
	case !a.Known():
		return Unknown
	case d.State == rules.Owed, d.Wanted != a.WantedIn(d.Audience), d.State == rules.Unseen && a.Out():
		return Pending // the last two until a change of rules has reached it
	case d.State == rules.Unseen:
		return Unknown
	case d.State == rules.DeadLettered:
		return DeadLettered
	case d.Wanted:
		return Registered
	}
	return Removed
}

// byDoubt has the states from the one that leaves least to do.
var byDoubt = []State{Unknown, Removed, Registered, Pending, DeadLettered}

// stateOf returns the state that claims least of those that an address has in the
// audiences, and the delivery that says most about it.
func stateOf(a *rules.Address, audiences []rules.Audience) (State, rules.Delivery) {
	telling := func(d rules.Delivery) []int {
		doubt := slices.Index(byDoubt, stateIn(a, &d))
		if d.Cause.Type == rules.TypeResort {
			d.Ticket = 0 // the person's own event says more
		}
		return []int{doubt, int(rules.OpFor(d.Wanted)), int(d.Ticket)}
	}
	var all []rules.Delivery
	for _, n := range audiences {
		all = append(all, a.In(n))
	}
	lead := slices.MaxFunc(all, func(x, y rules.Delivery) int { return slices.Compare(telling(x), telling(y)) })
	return stateIn(a, &lead), lead
}

func (e *Explanation) addAudiences(r *records, a *rules.Address, account rules.Key, list *audience.List) {
	p := r.policy
	if p == nil {
		return
	}
	switch consent := r.holder.Consent; {
	case p.Consent == "":
	case consent.Withdrawn():
		e.Consent = "withdrawn"
	case consent.Agreed():
		e.Consent = "agreed"
	default:
		e.Consent = "unstated"
	}
	traits := r.holder.Values(&rules.Policy{Traits: p.Traits})
	e.Traits, e.Resorting = map[string]json.RawMessage{}, p.Resorting
	for name, value := range traits.All() {
		e.Traits[name] = []byte(value)
	}
	if !p.Named {
		return
	}
	ruleOf := map[string]string{}
	if list != nil {
		verdicts := list.Sort(traits)
		for i, listed := range list.Audiences() {
			ruleOf[listed.ID] = ": " + cmp.Or(listed.When, "everyone")
			if err := verdicts[i].Err; err != nil {
				ruleOf[listed.ID] += ", for which " + err.Error()
			}
		}
	}
	for _, of := range p.Audiences {
		d := a.In(of.Number)
		m := Membership{Name: of.Name, ID: of.ID, State: stateIn(a, &d), Wanted: a.WantedIn(of.Number)}
		m.Reason = e.reason(a, of, account, p.Consent == ledger.OptIn, ruleOf[of.ID])
		if d.State == rules.Confirmed {
			m.ConfirmedAt = time.Unix(0, d.SettledAt).UTC()
		}
		e.Audiences = append(e.Audiences, m)
	}
}

// reason says why an address does or does not belong in an audience.
func (e *Explanation) reason(a *rules.Address, of format.Audience, account rules.Key, optIn bool, rule string) string {
	wanted := a.WantedIn(of.Number)
	own := slices.IndexFunc(a.Holdings, func(h rules.Holding) bool { return account == rules.Key{} || h.Account == account })
	switch {
	case !a.Known():
		return "no address is known"
	case a.KeptOut():
		return "removed by hand"
	case a.Withdrawn():
		return "consent was withdrawn"
	case len(a.Holdings) == 0:
		return "no active account holds the address"
	case wanted && (own < 0 || !a.Holdings[own].In.Has(of.Number)):
		return "another account that holds the address belongs there"
	case wanted && of.Unlisted:
		return "it belonged there when the audience was last listed"
	case wanted:
		return "the account matches the rule" + rule
	case own < 0:
		return "the account is not active, and no other holder of the address belongs there"
	case of.Unlisted:
		return "the audience is not listed, and gets only removals"
	case optIn && e.Consent != "agreed":
		return "the account has not agreed"
	}
	return "the account does not match the rule" + rule
}
