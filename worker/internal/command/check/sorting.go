package check

import (
	"cmp"
	"fmt"
	"strings"

	"connectsync/worker/audience"
	"connectsync/worker/event"
)

// sorter counts how the sampled events would be sorted, each by itself.
type sorter struct {
	Checker
	audiences        []audience.Audience
	sorted, unusable int
	matches          []int
	failures         []error
	stated           map[string]int // by trait
	answers          [event.Withdraws + 1]int
	// These count the signups and updates, and those with a number that is usable and that is not.
	staying, phones, unusablePhones int
}

func (c Checker) newSorter() *sorter {
	all := c.List.Audiences()
	return &sorter{Checker: c, audiences: all, matches: make([]int, len(all)), failures: make([]error, len(all)), stated: map[string]int{}}
}

// sort returns the names of an update's audiences.
func (s *sorter) sort(u *event.Update) string {
	s.answers[u.Consent]++
	s.unusable += u.UnusableTraits
	if u.Activity != event.Inactive {
		s.staying++
		if u.Phone.Key != "" {
			s.phones++
		} else if u.Phone.Unusable {
			s.unusablePhones++
		}
	}
	signup := u.Activity == event.Active || u.Activity == event.ActiveIfUnknown
	if s.List == nil || !signup && u.Traits == "" {
		return ""
	}
	s.sorted++
	for name := range u.Traits.All() {
		s.stated[name]++
	}
	if u.AccountID == "" {
		u.Traits = "" // only an account has any
	}
	var names []string
	maySend := u.Consent == event.Agrees || u.Consent != event.Withdraws && (!s.OptIn || !signup)
	for i, verdict := range s.List.Sort(u.Traits) {
		s.failures[i] = cmp.Or(s.failures[i], verdict.Err)
		if verdict.Holds && maySend {
			s.matches[i]++
			names = append(names, s.audiences[i].Name)
		}
	}
	return strings.Join(names, ", ")
}

func (s *sorter) reportPhones(r *Report) {
	if !s.Format.Phones() || s.staying == 0 {
		return
	}
	share := fmt.Sprintf("%d of %d sampled signups and updates have a usable number (%d%%)", s.phones, s.staying, 100*s.phones/s.staying)
	switch {
	case s.unusablePhones > 0:
		r.add("phone numbers", Warning, fmt.Sprintf("%s; %d have one that is not valid, or has no country code (see --phone-region)", share, s.unusablePhones))
	case s.phones == 0:
		r.add("phone numbers", Warning, share+": check --field-phone")
	default:
		r.add("phone numbers", OK, share)
	}
}

func (s *sorter) report(r *Report) {
	s.reportPhones(r)
	yes, no := s.answers[event.Agrees], s.answers[event.Withdraws]
	switch {
	case !s.Consent || yes+no+s.answers[event.ConsentUnstated] == 0:
	case yes+no > 0:
		r.add("consent", OK, fmt.Sprintf("%d sampled events agree, and %d withdraw", yes, no))
	case s.OptIn:
		r.add("consent", Warning, "no sampled event states it, so none of their users would be sent: check --field-consent")
	default:
		r.add("consent", Warning, "no sampled event states it: make sure that a withdrawal causes one that does, and check --field-consent")
	}
	if s.sorted == 0 {
		return
	}
	for i, a := range s.audiences {
		r.add("audience "+a.Name, OK, fmt.Sprintf("would get %d of %d sampled signups and updates", s.matches[i], s.sorted))
		if err := s.failures[i]; err != nil {
			r.add("audience "+a.Name, Warning, "its rule fails for some of them, and then counts as false: "+err.Error())
		}
	}
	for _, t := range s.List.Traits() {
		if s.stated[t.Name] == 0 {
			r.add("traits", Warning, fmt.Sprintf("no sampled event states %s: check its path, %s, or load it with a backfill", t.Name, t.Path))
		}
	}
	if s.unusable > 0 {
		r.add("traits", Warning, fmt.Sprintf("%d values count as null, as they are over %d bytes, are objects, or hold an address or a phone number", s.unusable, event.MaxTraitBytes))
	}
}
