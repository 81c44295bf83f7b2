package event

import (
	"slices"
	"strings"
)

// The names of what is skipped, where the record has no type to give one.
const (
	// Tombstone is a record with no value.
	Tombstone = "tombstone"
	// Unnamed stands for a type that may hold personal data, or is too long.
	Unnamed = "unnamed"
)

// SkipError names a record that was skipped. A decoder returns it as a
// pointer, which it may return again. It matches [ErrSkipped].
type SkipError struct {
	// Type is fit for a log and a metric's label. It is the event's type as
	// written, or [Unnamed], or a few words such as [Tombstone].
	Type string
}

var (
	errNoValue       = &SkipError{Tombstone}
	errUnnamed       = &SkipError{Unnamed}
	errStatesNothing = &SkipError{TypeUpdated}
	errNoAddress     = &SkipError{"account with no address"}
	errPurge         = &SkipError{"purge of an inactive row"}
	errMessage       = &SkipError{"debezium message"}
)

func (e *SkipError) Error() string { return "skipped: " + e.Type }

// Unwrap returns [ErrSkipped].
func (e *SkipError) Unwrap() error { return ErrSkipped }

var removalWords = []string{
	"delet", "deactivat", "remov", "disabl", "suspend", "banned", "block", "clos", "eras", "forget", "forgot",
	"redact", "anonymi", "destroy", "terminat", "unregist", "unsubscrib", "optout", "optedout", "withdr", "cancel", Tombstone,
}

// LooksLikeRemoval guesses from its name whether a user left by the record.
func (e *SkipError) LooksLikeRemoval() bool {
	name := string(fold(nil, e.Type))
	if strings.Contains(name, "unblock") || strings.Contains(name, "unbanned") || strings.Contains(name, "password") {
		return false
	}
	return strings.HasSuffix(name, "userban") || strings.HasSuffix(name, "left") ||
		slices.ContainsFunc(removalWords, func(word string) bool { return strings.Contains(name, word) })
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
	e := &SkipError{string(name)}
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
