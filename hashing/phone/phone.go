// Package phone reads phone numbers as people type them, and hashes them for Custom Audiences.
//
// It is apart from package hashing because libphonenumber's tables are loaded by every
// program that imports it. Errors never quote the input, so they are safe to log.
package phone

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/nyaruka/phonenumbers"
	"golang.org/x/text/unicode/norm"

	"connectsync/hashing"
)

var (
	// ErrInvalid is wrapped by every error about a number.
	ErrInvalid = errors.New("not a phone number")

	errNoCountry   = fmt.Errorf("%w: it has no country code, and no region is set", ErrInvalid)
	errSpreadsheet = fmt.Errorf("%w: a spreadsheet has reformatted it, so export the column as text", ErrInvalid)
	errLength      = fmt.Errorf("%w: it has too few or too many digits for its country", ErrInvalid)
)

// Region is where a number with no country code is read. The zero Region refuses such numbers.
type Region struct{ code string }

// NewRegion takes a two-letter code such as GB, or "" for none.
func NewRegion(code string) (Region, error) {
	code = strings.ToUpper(strings.TrimSpace(code))
	if code != "" && phonenumbers.GetCountryCodeForRegion(code) == 0 {
		return Region{}, errors.New("want a country's two-letter code, such as GB or US")
	}
	return Region{code}, nil
}

func (r Region) String() string { return r.code }

// maxBytes leaves room for full-width digits and an extension.
const maxBytes = 100

var (
	// typed matches digits and their punctuation, and then an extension. It takes no other
	// letters, which libphonenumber would pass over or turn into digits.
	typed = regexp.MustCompile(`^(?i)(?:tel:)?([(\s]*\+?[\p{Nd}\p{Pd}\s()./−]+?)(?:[\s,;]*\(?(?:x|ext|extn|extension|#)[.:=\s]*\p{Nd}{1,7}[#)]?)?$`)
	// reformatted matches 4.42E+11 and 12025550147.0.
	reformatted = regexp.MustCompile(`^\+?\d+(?:[.,]\d+)?[eE][+-]?\d+$|^\+?\d+[.,]0+$`)
	// invisible matches the marks of direction that a phone's contacts add to what is copied.
	invisible = regexp.MustCompile(`\p{Cf}`)
)

// Digits returns a number's E.164 digits, without the plus sign or any extension. It checks
// the country code and the length, but not that the number's range is in use.
func (r Region) Digits(number string) (string, error) {
	if len(number) > maxBytes {
		return "", errLength
	}
	number = strings.TrimSpace(invisible.ReplaceAllString(norm.NFKC.String(number), ""))
	parts := typed.FindStringSubmatch(number)
	switch {
	case reformatted.MatchString(number):
		return "", errSpreadsheet
	case parts == nil:
		return "", ErrInvalid
	}
	number = strings.TrimLeft(parts[1], "( ")
	digits, err := r.parse(number)
	if abroad, dialled := strings.CutPrefix(number, "00"); dialled && err != nil {
		return r.parse("+" + abroad) // most countries dial out so, though the region may not
	}
	return digits, err
}

func (r Region) parse(number string) (string, error) {
	if r.code == "" && !strings.HasPrefix(number, "+") {
		return "", errNoCountry
	}
	parsed, err := phonenumbers.Parse(number, r.code)
	switch {
	case err != nil:
		return "", ErrInvalid
	case phonenumbers.IsPossibleNumberWithReason(parsed) != phonenumbers.IS_POSSIBLE:
		return "", errLength
	}
	return strings.TrimPrefix(phonenumbers.Format(parsed, phonenumbers.E164), "+"), nil
}

// Hash returns the hex SHA-256 of a number's [Region.Digits]. It returns a value that is already
// such a digest in lower case. [hashing.PhoneKey] tells the result from an address's digest.
func (r Region) Hash(number string) (string, error) {
	if digest, err := hashing.Audiences.Parse(number); err == nil {
		return digest, nil
	}
	digits, err := r.Digits(number)
	if err != nil {
		return "", err
	}
	sum := sha256.Sum256([]byte(digits))
	return hex.EncodeToString(sum[:]), nil
}

// Key returns the [hashing.PhoneKey] of a number.
func (r Region) Key(number string) (string, error) {
	digest, err := r.Hash(number)
	if err != nil {
		return "", err
	}
	return hashing.PhoneKey(digest), nil
}
