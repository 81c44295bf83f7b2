package export

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// A mark is what a column's name promises about who has gone.
type mark struct {
	kind markKind
	// doubtful is for a name that has further words, which may change its subject.
	doubtful bool
	expires  bool   // the value is the end of a ban
	first    string // the first value of the sample that is not empty
	// spelledOut says that the sample has a value for people who stay, so a row should not lack one.
	spelledOut bool
}

type markKind uint8

const (
	noMark      markKind = iota
	goneIfSet            // unsubscribed, deleted_at
	goneIfUnset          // active, consent
	status               // each value must be known
	state                // like status, but it may as well be a province
	plan                 // a subscription, which may be a paid one
	unlikely             // any other column, which matters only if the sample has a telling value in it
	nameless             // a column of a file with no header
)

type verdict uint8

const (
	stays verdict = iota
	gone
	unclear
)

// readMark tells from a column's name whether it is a mark, and of which polarity.
func readMark(name string) mark {
	all := words(name)
	has := func(set map[string]bool) bool { return slices.ContainsFunc(all, func(w string) bool { return set[w] }) }
	only := func(w string) bool { return slices.Contains(all, w) }
	aboutMail := has(mailWords)
	if has(detailWords) || has(otherSubjects) || has(otherChannels) && !only("email") || strings.Contains(name, "@") {
		return mark{}
	}
	m := mark{kind: unlikely, expires: only("until"), doubtful: slices.ContainsFunc(all, func(w string) bool { return !knownWords[w] })}
	negated := has(negations)
	switch {
	case only("subscription") && !aboutMail && !has(unsubscribedWords):
		m.kind = plan
	case has(unsubscribedWords) || has(closedWords) || has(vagueWords):
		m.kind, m.doubtful = goneIfSet, m.doubtful || !has(unsubscribedWords) && !has(closedWords) && !only("account")
		if negated {
			m.kind = goneIfUnset
		}
	case has(timeWords): // when someone agreed says nothing of today
	case negated && (aboutMail || has(consentWords) || has(activeWords) || has(contactWords)):
		m.kind = goneIfSet
	case has(consentWords), has(activeWords) && !m.doubtful, has(permissionWords) && (aboutMail || has(contactWords)):
		m.kind = goneIfUnset
	case only("status") && !m.doubtful:
		m.kind = status
	case only("status") || only("state") || only("subscription"):
		m.kind = state
	case has(categoryWords):
		m.kind, m.doubtful = state, true
	}
	if fold(name) == "userstatus" {
		m.kind = state // WordPress writes 0 for everyone
	}
	return m
}

// learn takes note of a value of the sample.
func (m *mark) learn(value string) {
	if m.first == "" {
		m.first = strings.ToLower(value)
	}
	m.spelledOut = m.spelledOut || value != "" && (m.kind == goneIfSet || m.kind == goneIfUnset || m.kind == status) && m.read(value) == stays
}

var (
	timeValue = regexp.MustCompile(`^(\d{1,4}[-/.]\d{1,2}[-/.]\d|\d{5,}(\.\d+)?$|infinity$|[\[{].*["\d]|.*[a-z]{3}.*\b(19|20)\d\d\b)`)
	zeroTime  = regexp.MustCompile(`^(000[01]-0[01]-0[01]|1970-01-01|-infinity)`)
)

// read says what a value in the column means.
func (m *mark) read(value string) verdict {
	lower := strings.ToLower(value)
	v := m.meaning(lower, fold(lower))
	if v == gone && m.doubtful && !unsubscribedValues[fold(lower)] {
		return unclear
	}
	return v
}

func (m *mark) meaning(value, word string) verdict {
	switch {
	case value == "":
		// Where others have agreed, an empty cell may mean no, or not asked.
		return when(m.kind == goneIfUnset && m.first != "", unclear)
	case m.kind == plan:
		return when(unsubscribedValues[word], gone)
	case m.kind == unlikely:
		return when(unsubscribedValues[word] || word == "deleted" || word == "deactivated", unclear)
	case m.kind == nameless:
		return when(goneValue(word) || len(word) > 1 && (yes[word] && no[m.first] || no[word] && yes[m.first]), unclear)
	case m.kind == state && word == "disabled":
		return unclear // Shopify's word for a customer who never made an account
	case m.kind == state:
		return when(goneValue(word), gone)
	case m.kind == goneIfSet && (no[word] || word == "" || blanks[word] || zeroTime.MatchString(value)):
		return stays
	case m.kind == goneIfSet && (yes[word] || timeValue.MatchString(value)):
		end, err := time.Parse(time.DateOnly, value[:min(len(value), len(time.DateOnly))])
		return when(!m.expires || err != nil || time.Since(end) < 48*time.Hour, gone)
	case m.kind == goneIfUnset && no[word], goneValue(word):
		return gone
	case stayingValues[word], m.kind == goneIfUnset && (yes[word] || timeValue.MatchString(value)):
		return stays
	}
	return when(!m.doubtful || m.kind == goneIfSet, unclear)
}

// goneValue also knows the event types, such as user.deleted.
func goneValue(word string) bool {
	word = strings.TrimPrefix(strings.TrimPrefix(word, "user"), "account")
	return unsubscribedValues[word] || closedValues[word]
}

func when(condition bool, v verdict) verdict {
	if condition {
		return v
	}
	return stays
}
