package event

import "errors"

// Intent is what can be told of a record that was skipped or is unreadable.
type Intent uint8

// The intents.
const (
	// UnknownIntent is said of a record whose type cannot be read.
	UnknownIntent Intent = iota
	// NoRemoval is said of a faulty signup, or of a type such as a login.
	NoRemoval
	// LikelyRemoval is said of a type that removes an address, or looks as if it should.
	LikelyRemoval
)

// unreadableError is a fault in an event whose type is known.
type unreadableError struct {
	error
	intent Intent
}

func (e *unreadableError) Unwrap() error { return e.error }

// Intent tells whether the record for which one of f's decoders returned err
// may have been meant to remove someone.
func (f *Format) Intent(err error) Intent {
	if skip, ok := errors.AsType[*SkipError](err); ok {
		if skip.LooksLikeRemoval() && (skip.Type != Tombstone || f.directory) {
			return LikelyRemoval
		}
		return NoRemoval
	}
	if e, ok := errors.AsType[*unreadableError](err); ok {
		return e.intent
	}
	return UnknownIntent
}

// withIntent adds to err what the record's changes tell, as far as they were read.
func (d *Decoder) withIntent(err error) error {
	if len(d.changes) == 0 || errors.Is(err, ErrSkipped) || errors.Is(err, ErrUnavailable) {
		return err
	}
	intent := NoRemoval
	for i := range d.changes {
		switch c := &d.changes[i]; {
		case c.activity == Inactive, c.previous != "", c.kind == kindEmailChanged, c.consent == Withdraws:
			return &unreadableError{err, LikelyRemoval}
		case c.kind == kindCreated && c.activity == Active:
		case c.row && !c.noOldRow && !d.format.directory: // it would have shown an old address
		default:
			intent = UnknownIntent
		}
	}
	return &unreadableError{err, intent}
}
