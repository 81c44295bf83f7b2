package rules

import (
	"cmp"
	"slices"
	"strings"

	"connectsync/hashing"
	"connectsync/worker/event"
)

// Profile is what is known of an account beside its activity and its address.
type Profile struct {
	// Phone says which number's key it holds, and EndedBy which departure has ended its claim on both keys.
	Phone   Field
	EndedBy Departure
	// Anonymous says that it stands in for the signups with no ID that gave an address a number.
	Anonymous bool
	// Traits is in the order of their names.
	Traits []Trait
	// Cleared has the latest departure, which every trait starts from.
	Cleared Field
	Consent Consent
	// Formers has the addresses that it gave up, which a withdrawal that is read late must reach.
	Formers []Former
	// StatedAt is when the directory last heard of an account that nothing has activated, in Unix nanoseconds.
	StatedAt int64
}

// Trait is one trait of an account. Its values are JSON.
type Trait struct {
	Name string
	Field
}

// Empty reports whether nothing of it needs storing.
func (p *Profile) Empty() bool {
	return len(p.Traits)+len(p.Cleared)+len(p.Consent)+len(p.Formers)+len(p.Phone) == 0 && p.StatedAt == 0 && p.EndedBy == Departure{}
}

// Values returns the traits that are turned on and are not null.
func (p *Profile) Values(policy *Policy) (values event.Traits) {
	for _, t := range p.Traits {
		if value := t.Newest().Value; value != "" && policy.stores(t.Name) {
			values = values.With(t.Name, value)
		}
	}
	return values
}

// StateTrait takes a statement about one trait, and reports whether its value has changed.
func (p *Profile) StateTrait(name string, s Statement) bool {
	i, found := slices.BinarySearchFunc(p.Traits, name, func(t Trait, name string) int { return cmp.Compare(t.Name, name) })
	if !found {
		p.Traits = slices.Insert(p.Traits, i, Trait{name, slices.Clone(p.Cleared)})
	}
	t := &p.Traits[i]
	was := t.Newest().Value
	// A cell has no type, so 42 in an export is no news of "42".
	if s.FromCommand() && strings.Trim(s.Value, `"`) == strings.Trim(was, `"`) {
		s.Value = was
	}
	t.restate(s)
	changed := t.Newest().Value != was
	p.dropCleared()
	return changed
}

func (p *Profile) clearTraits(departure Mark) {
	p.Cleared.state(Statement{departure, ""})
	for i := range p.Traits {
		p.Traits[i].state(Statement{departure, ""})
	}
	p.dropCleared()
}

func (p *Profile) dropCleared() {
	p.Traits = slices.DeleteFunc(p.Traits, func(t Trait) bool { return slices.Equal(t.Field, p.Cleared) })
}

// startTraits allows for a departure of an account that has been forgotten since.
func (r *Rules) startTraits(a *Account) {
	if len(r.Policy.Traits) > 0 && r.Horizon != 0 && !a.Known() && a.Empty() {
		a.clearTraits(Mark{Time: r.Horizon})
	}
}

// stateTraits runs once the update's activity is stated.
func (r *Rules) stateTraits(a *Account, at Mark) {
	u := r.update
	if len(r.Policy.Traits) == 0 {
		return
	}
	if u.Activity == event.Inactive {
		a.clearTraits(at)
		return
	}
	if left := a.Activity.Newest(); len(a.Activity) > 0 && left.Value == "" {
		a.clearTraits(left.Mark) // it may be from before the traits were turned on
	}
	for name, value := range u.Traits.All() {
		if r.Policy.stores(name) {
			a.StateTrait(name, Statement{at, value})
		}
	}
}

// HasUnused reports whether the account holds what the policy does not store.
func (a *Account) HasUnused(policy *Policy) bool {
	return a.hasUnused(policy) || policy.Phones && hashing.MayMentionNumber(a.ID+"\x00"+a.URL)
}

func (p *Profile) hasUnused(policy *Policy) bool {
	return !policy.Consent && len(p.Consent)+len(p.Formers) > 0 || len(policy.Traits) == 0 && len(p.Cleared) > 0 || !policy.Phones && len(p.Phone) > 0 ||
		slices.ContainsFunc(p.Traits, func(t Trait) bool { return !policy.stores(t.Name) })
}

func (p *Profile) eraseUnused(policy *Policy) {
	p.Traits = slices.DeleteFunc(p.Traits, func(t Trait) bool { return !policy.stores(t.Name) })
	if len(policy.Traits) == 0 {
		p.Cleared = nil
	}
	if !policy.Consent {
		p.Consent, p.Formers = nil, nil
	}
}
