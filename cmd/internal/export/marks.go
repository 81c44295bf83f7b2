package export

import (
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
)

// A mark is what a column's name promises about who has gone.
type mark struct {
	kind markKind
	// doubtful is for a name that has further words, which may change its subject.
	doubtful bool
	expires  bool   // the value is the end of a ban
	trace    bool   // like ban_reason, it matters only in a file with no firm mark
	first    string // the first value of the sample that is not empty
	hasText  bool   // the sample has a value that is neither yes nor no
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
	unlikely             // any other column, which matters only if it has a telling value
	nameless             // a column of a file with no header
)

type verdict uint8

const (
	stays verdict = iota
	gone
	unclear
)

// phrase is the words of a column's name.
type phrase []string

func (p phrase) has(sets ...map[string]bool) bool { return p.index(sets...) >= 0 }
func (p phrase) says(word string) bool            { return slices.Contains(p, word) }

// index returns the place of the first word that is in one of the sets, or -1.
func (p phrase) index(sets ...map[string]bool) int {
	return slices.IndexFunc(p, func(w string) bool {
		return slices.ContainsFunc(sets, func(set map[string]bool) bool { return set[w] })
	})
}

// readMark tells from a column's name whether it is a mark, and of which polarity.
func readMark(name string) mark {
	p := phrase(words(name))
	trace := p.has(traceWords) && p.has(unsubscribedWords, closedWords)
	if p.has(detailWords) || p.has(traceWords) && !trace || p.has(otherSubjects, otherChannels) && !p.says("email") || strings.Contains(name, "@") {
		return mark{}
	}
	m := mark{kind: unlikely, trace: trace, expires: p.says("until") || p.says("till")}
	m.doubtful = slices.ContainsFunc(p, func(w string) bool { return !knownWords[w] })
	switch {
	case p.says("subscription") && !p.has(mailWords, unsubscribedWords):
		m.kind = plan
	case p.has(unsubscribedWords, closedWords, vagueWords):
		m.readDeparture(p)
	case p.has(timeWords) && !p.has(consentWords):
	case p.has(negations) && p.has(mailWords, offerWords, consentWords, activeWords, contactWords):
		m.kind = goneIfSet
	case p.has(consentWords): // when someone agreed says little of today
		m.kind, m.doubtful = goneIfUnset, m.doubtful || p.has(timeWords)
	case p.has(activeWords) && !m.doubtful, p.has(permissionWords) && p.has(mailWords, offerWords, contactWords):
		m.kind = goneIfUnset
	case p.has(offerWords) && !m.doubtful: // by itself, such a word may name a count or a discount
		m.kind, m.doubtful = goneIfUnset, !p[p.index(offerWords, mailWords)+1:].has(offerWords, mailWords)
	case p.has(statusWords) && !m.doubtful:
		m.kind = status
	case p.has(statusWords, stateWords):
		m.kind = state
	case p.has(categoryWords):
		m.kind, m.doubtful = state, true
	}
	if fold(name) == "userstatus" {
		m.kind = state // WordPress writes 0 for everyone
	}
	return m
}

// readDeparture finds the polarity of a name with a word such as "deleted".
func (m *mark) readDeparture(p phrase) {
	m.kind, m.doubtful = goneIfSet, m.doubtful || !p.has(unsubscribedWords, closedWords) && !p.says("account")
	switch before := p[:p.index(unsubscribedWords, closedWords, vagueWords)]; {
	case slices.Equal(before, phrase{"can"}): // can_delete is a right
		m.kind = unlikely
	case !before.has(negations):
	case before.says("do") || before.says("dont"): // Do Not Email / Unsubscribed, or do_not_delete
		m.doubtful = m.doubtful || !before.has(mailWords, contactWords)
	default:
		m.kind, m.doubtful = goneIfUnset, m.doubtful || !negations[before[len(before)-1]]
	}
}

// firm reports whether the column surely says who has gone.
func (m *mark) firm() bool {
	return !m.doubtful && (m.kind == goneIfSet || m.kind == goneIfUnset || m.kind == status)
}

// learn takes note of a value of the sample.
func (m *mark) learn(value string) {
	if m.first == "" {
		m.first = strings.ToLower(value)
	}
	m.hasText = m.hasText || value != "" && !isFlag(strings.ToLower(value))
	m.spelledOut = m.spelledOut || value != "" && (m.kind == goneIfSet || m.kind == goneIfUnset || m.kind == status) && m.read(value) == stays
}

var (
	timeValue = regexp.MustCompile(`^(\d{1,4}[-/.]\d{1,2}[-/.]\d|\d\d-[a-z]{3}-\d\d|\d{5,}(\.\d+)?$|infinity$|[\[{].*["\d]|.*[a-z]{3}.*\b(19|20)\d\d\b)`)
	zeroTime  = regexp.MustCompile(`^(000[01]-0[01]-0[01]|(1753|1900|1970)-01-01|-infinity)`)
	refusal   = regexp.MustCompile(`^(no|out)\b|\bdo(n.t| not)\b|^[\[{].*\bfalse\b`)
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
		return when(m.kind == goneIfUnset && m.first != "" && (!m.doubtful || !m.hasText), unclear)
	case m.kind == plan:
		return when(unsubscribedValues[word], gone)
	case m.kind == unlikely:
		return when(unsubscribedValues[word] || slices.Contains(tellingStems, word), unclear)
	case m.kind == nameless:
		return when(goneValue(word) || (len(word) > 1 || !m.hasText) && (yes[word] && no[m.first] || no[word] && yes[m.first]), unclear)
	case m.kind == state:
		return m.stateMeaning(value, word)
	case m.kind == goneIfSet:
		return m.departureMeaning(value, word)
	case m.kind == goneIfUnset:
		return m.consentMeaning(value, word)
	}
	return m.wordMeaning(word)
}

func (m *mark) stateMeaning(value, word string) verdict {
	switch {
	case word == "disabled":
		return unclear // Shopify's word for a customer who never made an account
	case goneValue(word):
		return gone
	}
	isCode := len(value) == 1 && unicode.IsDigit(rune(value[0])) || value == "true" || value == "false"
	return when(isTelling(word) || isCode && !m.doubtful && value != m.first, unclear)
}

func (m *mark) departureMeaning(value, word string) verdict {
	switch {
	case no[word], blanks[word], strings.Trim(value, `-–—[]{}". `) == "", zeroTime.MatchString(value):
		return stays
	case yes[word], timeValue.MatchString(value):
		end, err := time.Parse(time.DateOnly, value[:min(len(value), len(time.DateOnly))])
		return when(!m.expires || err != nil || time.Since(end) < 48*time.Hour, gone)
	}
	return m.wordMeaning(word)
}

func (m *mark) consentMeaning(value, word string) verdict {
	switch {
	case no[word], goneValue(word):
		return gone
	case isTelling(word), refusal.MatchString(value):
		return unclear
	case yes[word], timeValue.MatchString(value):
		return stays
	}
	return m.wordMeaning(word)
}

// wordMeaning reads a status, or a value of another mark that is neither a flag nor a time.
func (m *mark) wordMeaning(word string) verdict {
	if goneValue(word) {
		return gone
	}
	return when(!stayingValues[word] && (!m.doubtful || m.kind == goneIfSet), unclear)
}

func isFlag(word string) bool { return yes[word] || no[word] }

func isTelling(word string) bool {
	return slices.ContainsFunc(tellingStems, func(stem string) bool { return strings.Contains(word, stem) })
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
