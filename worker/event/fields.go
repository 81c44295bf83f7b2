package event

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"
)

var (
	errDamaged = errors.New("holds control characters or is not valid UTF-8")
	errDigest  = errors.New("holds a hash, as an anonymised row does; if the column is meant for hashes, name it in --field-email-hash")
)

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
	return "", s.errNoAddress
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

// previousAddress takes an address or a ready hash, and returns "" for none.
func (f *Format) previousAddress(v *value) (string, error) {
	if v.blank() || v.isFalse() {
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

func (c *change) readAccount(s *selector, id, url *value) {
	var err error
	if c.id, err = accountText(id, MaxAccountID); err != nil {
		c.idErr = s.fault(slotUserID, err)
	}
	if c.url, err = accountText(url, MaxAccountURL); err != nil {
		c.optionalErr = s.fault(slotAccountURL, err)
	}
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
