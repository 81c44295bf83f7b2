package rules

import (
	"slices"

	"connectsync/worker/event"
)

// Audience numbers an audience within one directory. 0 is the destination that
// the directory began with, and no number is used twice.
type Audience uint32

// Set is a set of audiences, a bit for each. That of audience 0 is inverted, so
// that the zero Set is the one of a site with no rules.
type Set string

// Nowhere is the empty set.
const Nowhere Set = "\x01"

// Has reports whether the audience is in the set.
func (s Set) Has(n Audience) bool {
	bit := int(n/8) < len(s) && s[n/8]>>(n%8)&1 == 1
	return bit != (n == 0)
}

// With returns the set with an audience added.
func (s Set) With(n Audience) Set {
	if s.Has(n) {
		return s
	}
	bits := append([]byte(s), make([]byte, max(0, int(n/8)+1-len(s)))...)
	bits[n/8] ^= 1 << (n % 8)
	if len(bits) == 1 && bits[0] == 0 {
		return ""
	}
	return Set(bits)
}

// Policy is the settings that say who belongs where. The zero Policy has one
// audience, which holds everyone.
type Policy struct {
	// Audiences are those that get calls, in the order of their numbers. The Unlisted
	// ones among them have no rule, and get only removals.
	Audiences, Unlisted []Audience
	// Match returns the audiences whose rules hold for these traits.
	Match func(event.Traits) Set
	// Traits are the names of those that are stored. Consent and Phones say that they are.
	Traits          []string
	Consent, Phones bool
	// OptIn sends an account only once it has agreed.
	OptIn bool
}

var onlyDestination = []Audience{0}

// All returns the audiences that get calls.
func (p *Policy) All() []Audience {
	if p.Audiences == nil {
		return onlyDestination
	}
	return p.Audiences
}

func (p *Policy) stores(trait string) bool { return slices.Contains(p.Traits, trait) }
