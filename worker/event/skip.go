package event

import (
	"regexp"
	"strings"
)

// The names of what is skipped, where the record has no type to give one.
const (
	// Tombstone is a record with no value.
	Tombstone = "tombstone"
	// Unmapped is a record with no type, of which the mapping makes nothing.
	Unmapped = "unmapped"
	// Unnamed stands for a type that may hold personal data, or is too long.
	Unnamed = "unnamed"
)

// SkipError names a record that was skipped. A decoder returns it as a
// pointer, which it may return again. It matches [ErrSkipped].
type SkipError struct {
	// Type is fit for a log and a metric's label. It is the event's type as
	// written, or [Unnamed], or a few words such as [Tombstone].
	Type string

	removal bool
}

var (
	errNoValue       = &SkipError{Type: Tombstone, removal: true}
	errUnnamed       = &SkipError{Type: Unnamed}
	errStatesNothing = &SkipError{Type: TypeUpdated}
	errNoAddress     = &SkipError{Type: "account with no address"}
	errPurge         = &SkipError{Type: "purge of an inactive row"}
	errSpent         = &SkipError{Type: "tombstone of a delete"}
	errMessage       = &SkipError{Type: "debezium message"}
)

func (e *SkipError) Error() string { return "skipped: " + e.Type }

// Unwrap returns [ErrSkipped].
func (e *SkipError) Unwrap() error { return ErrSkipped }

var (
	removalVerb = regexp.MustCompile(`(?i)delet|deactivat|remov|disabl|suspend|suspension|ban(ned)?$|^ban|block|clos(e|ur)|eras|forg[eo]t|redact|` +
		`anonymi|destroy|terminat|(un|de)regist|unsubscri|opt(ed)?.?out|withdr|revok|cancel|purg|archiv|left$`)
	// A name that has a subject must have a user as that subject.
	removalSubject = regexp.MustCompile(`(?i)user|account|customer|member|profile|contact|subscriber|person|identity|consent|marketing|gdpr|unsubscri|opt(ed)?.?out`)
	oneWord        = regexp.MustCompile(`^([A-Z]?[a-z]+|[A-Z]+)$`)
	noRemoval      = regexp.MustCompile(`(?i)un(block|ban|suspend|delet|archiv)|password|session|token`)
)

// LooksLikeRemoval guesses from its name whether a user left by the record.
func (e *SkipError) LooksLikeRemoval() bool { return e.removal }

func looksLikeRemoval(name []byte) bool {
	return removalVerb.Match(name) && !noRemoval.Match(name) && (removalSubject.Match(name) || oneWord.Match(name))
}

// skip returns the error for a type, without allocating for one that recurs.
func (d *Decoder) skip(name []byte) *SkipError {
	const maxSkips = 1024
	if e, ok := d.skips[string(name)]; ok {
		return e
	}
	if !fitForLabel(name) {
		return errUnnamed
	}
	if len(d.skips) >= maxSkips {
		clear(d.skips)
	}
	// A built-in mapping has been checked to skip no removal.
	e := &SkipError{Type: string(name), removal: d.format.source.Name == "" && looksLikeRemoval(name)}
	d.skips[e.Type] = e
	return e
}

// fitForLabel passes what types are made of. A path that is set wrongly can
// lead to an address, which has an at sign, or to an ID, a hash or a telephone
// number, which have many digits.
func fitForLabel(name []byte) bool {
	const maxLength, maxDigits = 80, 3
	if len(name) == 0 || len(name) > maxLength {
		return false
	}
	digits := 0
	for _, c := range name {
		switch {
		case '0' <= c && c <= '9':
			digits++
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', strings.IndexByte("._-/: ", c) >= 0:
		default:
			return false
		}
	}
	return digits <= maxDigits
}
