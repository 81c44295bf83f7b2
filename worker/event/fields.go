package event

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"unicode/utf8"
)

var (
	errDamaged    = errors.New("holds control characters or is not valid UTF-8")
	errNoPrevious = errors.New("is missing, so the old address cannot be unregistered")
)

// typedEvent reads an event whose type gives the operation. k is the type that
// a header or an envelope has stated, if any.
func (d *Decoder) typedEvent(r *Record, k kind, v *fields) (Event, error) {
	f, s := d.format, d.format.value
	k, err := d.resolveKind(r, k, v)
	if err != nil {
		return Event{}, err
	}
	var e Event
	if e.Hash, err = f.address(s, v); err != nil {
		return Event{}, err
	}
	if e.Time, err = v[slotOccurredAt].time(f.unit); err != nil {
		err = s.fault(slotOccurredAt, err)
	}
	if k == kindDeactivated {
		e.Op = Unregister
		return e, nil // only its address can keep a removal from being delivered
	}
	optionalErr := cmp.Or(err, f.account(s, v, &e))
	if k == kindEmailChanged {
		previous, err := f.previousAddress(&v[slotPreviousEmail])
		if err != nil {
			return Event{}, s.fault(slotPreviousEmail, err)
		}
		if previous != "" && previous != e.Hash {
			e.PreviousHash = previous
			return e, nil // this is a removal too
		}
	}
	return e, optionalErr
}

func (d *Decoder) resolveKind(r *Record, k kind, v *fields) (kind, error) {
	s := d.format.value
	if k == kindUnstated {
		name, err := v[slotType].scalar()
		if err != nil {
			return k, s.fault(slotType, err)
		}
		k = d.format.types.of(name)
	}
	if k == kindUnstated {
		k = d.topicKind(r.Topic)
	}
	switch k {
	case kindUnstated:
		return k, s.fault(slotType, errors.New("is missing, and the topic's name does not end in a type"))
	case kindOther:
		return k, errOtherType
	default:
		return k, nil
	}
}

// address returns the hash of the address, or failing that the ready hash.
func (f *Format) address(s *selector, v *fields) (string, error) {
	var emailErr error
	if email := &v[slotEmail]; !email.blank() {
		hash, err := f.hash(email)
		if err == nil {
			return hash, nil
		}
		emailErr = s.fault(slotEmail, err)
	}
	ready, err := v[slotEmailHash].scalar()
	if ready != nil {
		var hash string
		if hash, err = f.scheme.Parse(view(ready)); err == nil {
			return hash, nil
		}
	}
	switch {
	case emailErr != nil:
		return "", emailErr
	case err != nil:
		return "", s.fault(slotEmailHash, err)
	}
	return "", s.fault(slotEmail, fmt.Errorf("is missing or empty, as is %q", s.paths[slotEmailHash]))
}

func (f *Format) hash(v *value) (string, error) {
	text, err := v.scalar()
	if err != nil {
		return "", err
	}
	// U+FFFD stands for a character that was lost, so the hash would match no one.
	if bytes.Contains(text, []byte("\uFFFD")) {
		return "", errDamaged
	}
	return f.scheme.Hash(view(text))
}

// previousAddress takes an address or a ready hash. A null or empty one says
// that the user had none, while a missing one is more likely a wrong path.
func (f *Format) previousAddress(v *value) (string, error) {
	switch {
	case !v.exists():
		return "", errNoPrevious
	case v.blank():
		return "", nil
	}
	hash, err := f.hash(v)
	if err != nil && !v.conflict {
		if ready, parseErr := f.scheme.Parse(view(v.text)); parseErr == nil {
			return ready, nil
		}
	}
	return hash, err
}

// account sets the account fields that are sound, and reports one that is not.
func (f *Format) account(s *selector, v *fields, e *Event) error {
	id, idErr := accountText(&v[slotUserID], MaxAccountID)
	url, urlErr := accountText(&v[slotAccountURL], MaxAccountURL)
	var buf [256]byte
	both := string(append(append(buf[:0], id...), url...)) // one allocation for the two
	e.AccountID, e.AccountURL = both[:len(id)], both[len(id):]
	switch {
	case idErr != nil:
		return s.fault(slotUserID, idErr)
	case urlErr != nil:
		return s.fault(slotAccountURL, urlErr)
	case url == nil:
		made := f.AccountURL(e.AccountID)
		if len(made) > MaxAccountURL {
			return fmt.Errorf("--account-url-template makes a URL longer than %d bytes", MaxAccountURL)
		}
		e.AccountURL = made
	}
	return nil
}

func accountText(v *value, limit int) ([]byte, error) {
	text, err := v.scalar()
	if err != nil {
		return nil, err
	}
	if len(text) > limit {
		return nil, fmt.Errorf("is longer than %d bytes", limit)
	}
	text = bytes.TrimSpace(text)
	var seen byte
	for _, c := range text {
		if c < ' ' {
			return nil, errDamaged
		}
		seen |= c
	}
	// ContainsRune also finds invalid UTF-8 when asked for RuneError.
	if seen >= utf8.RuneSelf && bytes.ContainsRune(text, utf8.RuneError) {
		return nil, errDamaged
	}
	return text, nil
}
