package format

import (
	"errors"
	"slices"
	"time"

	"connectsync/worker/internal/directory/rules"
)

// Policy is what the head keeps of the settings that say who belongs where.
type Policy struct {
	// Audiences has the listed ones in their order, and then the unlisted. Named says
	// that they come from a list, or are several, so that calls and letters name them.
	Audiences  []Audience     `json:"audiences"`
	Named      bool           `json:"named,omitempty"`
	NextNumber rules.Audience `json:"next_number"`
	// Consent is the setting, or empty if consent is ignored.
	Consent string `json:"consent,omitempty"`
	// Phones says that numbers are sent, and HadPhones that they ever were.
	Phones    bool `json:"phones,omitempty"`
	HadPhones bool `json:"had_phones,omitempty"`
	// Traits has the names of those that are stored. Paths has a digest of where each, the consent and the number are read.
	Traits []string `json:"traits,omitempty"`
	Paths  []string `json:"paths,omitempty"`
	// Digest is of everything that decides who is wanted where.
	Digest string `json:"digest"`
	// Resorting says that the records from key ResortFrom on are still to be sorted by it.
	Resorting  bool   `json:"resorting,omitempty"`
	ResortFrom []byte `json:"resort_from,omitempty"`

	// Tickets is the last that was given out, and no call before FirstOwed is owed.
	Tickets   uint64 `json:"tickets"`
	FirstOwed uint64 `json:"first_owed"`
}

// Audience is one that gets calls.
type Audience struct {
	Number   rules.Audience `json:"number"`
	ID       string         `json:"id"`
	Name     string         `json:"name"`
	Unlisted bool           `json:"unlisted,omitempty"`

	// The rest is for commands to show.
	Counts        Counts    `json:"counts,omitzero"`
	OldestRemoval time.Time `json:"oldest_removal,omitzero"`
	// RuleFailures counts the times that its rule has failed under the present policy.
	RuleFailures int64 `json:"rule_failures,omitempty"`
}

// Find returns the audience with this ID, or nil. The policy may be nil.
func (p *Policy) Find(id string) *Audience {
	if p == nil {
		return nil
	}
	if i := slices.IndexFunc(p.Audiences, func(a Audience) bool { return a.ID == id }); i >= 0 {
		return &p.Audiences[i]
	}
	return nil
}

// Several reports whether more than one audience gets calls. The policy may be nil.
func (p *Policy) Several() bool { return p != nil && len(p.Audiences) > 1 }

// CheckPhones returns an error unless the worker sends numbers.
func (h *Head) CheckPhones() error {
	if h.Policy == nil || !h.Policy.Phones {
		return errors.New("the worker does not send phone numbers, and would do nothing about one: see --match-keys")
	}
	return nil
}

// Direct limits a resend to the audience with this ID, and reports whether that still gets calls. The policy may be nil.
func (p *Policy) Direct(resend *rules.Update, id string) bool {
	a := p.Find(id)
	if a != nil {
		resend.OneAudience, resend.Audience = true, a.Number
	}
	return p == nil || a != nil
}
