package ledger

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"connectsync/worker/audience"
	"connectsync/worker/event"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// The settings of consent, beside the empty one, which ignores it.
const (
	OptOut = "opt-out"
	OptIn  = "opt-in"
)

// Sorting is the settings that say who belongs where.
type Sorting struct {
	// List is nil if the destination is the only audience, and holds everyone.
	List *audience.List
	// Consent is OptOut, OptIn or empty. ConsentField is where events have it.
	Consent, ConsentField string
	// Phones sends numbers too. PhoneField is where events have them, and PhoneRegion their country if they name none.
	Phones                  bool
	PhoneField, PhoneRegion string
	// AbandonConsent forgets the withdrawals if Consent is empty.
	AbandonConsent bool
	// Abandon has the IDs of unlisted audiences that get no further call.
	Abandon []string
}

// Fits returns why a worker with these settings must not work on a directory, if it must not.
func (c *Config) Fits(head *format.Head) error {
	destination := cmp.Or(c.Destination, head.Destination)
	if c.List != nil {
		destination = "audiences:"
	}
	if err := head.Match(c.Group, destination); err != nil {
		return err
	}
	if head.Counts.Withdrawn > 0 && c.Consent == "" && !c.AbandonConsent {
		return fmt.Errorf("--consent is not set, but the directory keeps out %d addresses whose consent was withdrawn, and they would be registered again: "+
			"set it to opt-out or opt-in, or pass --abandon-consent", head.Counts.Withdrawn)
	}
	return nil
}

// TraitNames returns the names of the traits that are stored, in order.
func (s *Sorting) TraitNames() (names []string) {
	for _, t := range s.List.Traits() {
		names = append(names, t.Name)
	}
	slices.Sort(names)
	return names
}

func digest(parts ...string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", parts))
	return hex.EncodeToString(sum[:8])
}

func (s *Sorting) paths() (digests []string) {
	for _, t := range s.List.Traits() {
		digests = append(digests, digest(t.Name, t.Path))
	}
	if s.Consent != "" {
		digests = append(digests, digest(s.ConsentField))
	}
	if s.Phones {
		digests = append(digests, digest("phone", s.PhoneField, s.PhoneRegion))
	}
	slices.Sort(digests)
	return digests
}

func idOf(destination string) string {
	_, id, _ := strings.Cut(destination, ":")
	return id
}

// PolicyFor returns the policy that a worker with these settings gives a directory, or nil if it needs none.
func (c *Config) PolicyFor(head *format.Head) *format.Policy {
	was := head.Policy
	if was == nil && c.List == nil && c.Consent == "" && !c.Phones && !c.ResortAll {
		return nil
	}
	if was == nil {
		id := idOf(head.Destination)
		was = &format.Policy{Audiences: []format.Audience{{ID: id, Name: id}}, NextNumber: 1}
	}
	p := *was
	p.Audiences, p.Consent, p.Traits, p.Paths = nil, c.Consent, c.TraitNames(), c.paths()
	p.Phones, p.HadPhones = c.Phones, was.HadPhones || c.Phones
	listed := c.List.Audiences()
	if c.List == nil {
		listed = []audience.Audience{{ID: idOf(cmp.Or(c.Destination, head.Destination))}}
	}
	decisive := slices.Concat([]string{p.Consent}, p.Paths)
	for _, l := range listed {
		a := format.Audience{Number: p.NextNumber, ID: l.ID}
		if known := was.Find(l.ID); known != nil {
			a = *known
		} else {
			p.NextNumber++
		}
		a.Name, a.Unlisted = cmp.Or(l.Name, a.Name, a.ID), false
		p.Audiences, decisive = append(p.Audiences, a), append(decisive, digest(a.ID, l.When))
	}
	for _, a := range was.Audiences {
		if p.Find(a.ID) != nil || slices.Contains(c.Abandon, a.ID) {
			continue
		}
		if slices.ContainsFunc(p.Audiences, func(other format.Audience) bool { return other.Name == a.Name }) {
			a.Name = a.ID // its name has passed to its successor
		}
		a.Unlisted = true
		p.Audiences, decisive = append(p.Audiences, a), append(decisive, a.ID)
	}
	slices.Sort(decisive)
	p.Named, p.Digest = c.List != nil || p.Several() || p.Audiences[0].Number != 0, digest(decisive...)
	if p.Digest != was.Digest || c.ResortAll {
		p.Resorting, p.ResortFrom = true, nil
		for i := range p.Audiences {
			p.Audiences[i].RuleFailures = 0
		}
	}
	return &p
}

// adoptPolicy puts this owner's settings in place of the last one's.
func (d *Ledger) adoptPolicy() {
	was, p := d.head.Policy, d.cfg.PolicyFor(&d.head)
	if p == nil {
		d.targets = []*target{{}}
		return
	}
	if p.NextNumber > format.MaxAudienceNumber {
		d.fail(fmt.Errorf("a directory can have had %d audiences, and no more: use a new --group", format.MaxAudienceNumber))
	}
	d.head.Policy = p
	d.rereads = slices.ContainsFunc(p.Paths, func(path string) bool { return was == nil || !slices.Contains(was.Paths, path) })
	policy := rules.Policy{Traits: p.Traits, Consent: p.Consent != "", Phones: p.Phones, OptIn: p.Consent == OptIn, Match: d.match}
	for _, a := range p.Audiences {
		t := &target{number: a.Number}
		if p.Named {
			t.id, t.name = a.ID, a.Name
		}
		d.targets, policy.Audiences = append(d.targets, t), append(policy.Audiences, a.Number)
		if a.Unlisted {
			policy.Unlisted = append(policy.Unlisted, a.Number)
		}
	}
	d.rules.Policy, d.rules.Resorting, d.sorted = policy, p.Resorting, map[event.Traits]sorted{}
}

// sorted is what the rules say of some traits.
type sorted struct {
	in       rules.Set
	failures []ruleFailure
}

type ruleFailure struct {
	index int // among the policy's audiences
	err   error
}

// maxSorted bounds the results that are remembered. Most sites' traits have far fewer values.
const maxSorted = 1 << 14

func (d *Ledger) match(traits event.Traits) rules.Set {
	s, known := d.sorted[traits]
	if !known {
		s = d.runRules(traits)
		if len(d.sorted) == maxSorted {
			clear(d.sorted)
		}
		d.sorted[traits] = s
	}
	for _, f := range s.failures {
		a := &d.head.Policy.Audiences[f.index]
		a.RuleFailures++
		d.open.needed = true
		d.observer.RuleFailed(a.Name, f.err)
	}
	return s.in
}

func (d *Ledger) runRules(traits event.Traits) sorted {
	s, verdicts := sorted{in: rules.Nowhere}, []audience.Verdict{{Holds: true}}
	if d.cfg.List != nil {
		verdicts = d.cfg.List.Sort(traits)
	}
	for i, v := range verdicts {
		if v.Holds {
			s.in = s.in.With(d.targets[i].number)
		} else if v.Err != nil {
			s.failures = append(s.failures, ruleFailure{i, v.Err})
		}
	}
	return s
}
