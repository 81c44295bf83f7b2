package hashing

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
)

// maxAddress is the longest local part, an at sign and the longest domain.
const maxAddress = 64 + 1 + 255

var (
	errEmpty    = fmt.Errorf("%w: it is empty", ErrInvalidAddress)
	errTooLong  = fmt.Errorf("%w: it is longer than %d bytes", ErrInvalidAddress, maxAddress)
	errEncoding = fmt.Errorf("%w: it is not valid UTF-8", ErrInvalidAddress)
	errNoAt     = fmt.Errorf("%w: it has no @", ErrInvalidAddress)
	errOneSided = fmt.Errorf("%w: it needs text on both sides of the @", ErrInvalidAddress)
	errManyAts  = fmt.Errorf("%w: it has more than one @", ErrInvalidAddress)
	errDomain   = fmt.Errorf("%w: its domain holds a space or a delimiter, as in a list or after a display name", ErrInvalidAddress)
)

var ordinaryBytes = newByteSet("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_+")

// isOrdinary recognises in one pass most of the addresses that need no trimming and pass checkAddress.
func isOrdinary(address string) bool {
	local, domain, _ := strings.Cut(address, "@")
	return local != "" && domain != "" && len(address) <= maxAddress && local[0] != '.' && domain[len(domain)-1] != '.' &&
		allIn(local, ordinaryBytes) && allIn(domain, ordinaryBytes)
}

func (s Scheme) trim(address string) string {
	if s == Audiences {
		return strings.TrimFunc(address, func(r rune) bool { return r == '.' || isPadding(r) })
	}
	return strings.TrimFunc(address, isBlank)
}

func isBlank(r rune) bool { return r == 0 || unicode.IsSpace(r) }

func isPadding(r rune) bool { return r == '\uFEFF' || isBlank(r) }

// checkAddress refuses only what no mailbox can be called. Anything stricter
// would drop users whom the site itself accepted.
func checkAddress(address string) error {
	switch {
	case address == "":
		return errEmpty
	case len(address) > maxAddress:
		return errTooLong
	case !utf8.ValidString(address):
		return errEncoding
	}
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return errNoAt
	}
	local, domain := address[:at], address[at+1:]
	switch {
	case local == "" || domain == "":
		return errOneSided
	case strings.Contains(local, "@") && !isQuoted(local):
		return errManyAts
	case strings.ContainsFunc(domain, isDelimiter):
		return errDomain
	}
	return nil
}

func isQuoted(local string) bool {
	return len(local) > 1 && local[0] == '"' && local[len(local)-1] == '"'
}

func isDelimiter(r rune) bool {
	switch r {
	case '<', '>', ',', ';', '"':
		return true
	}
	return isBlank(r)
}

// appendLower lower-cases by the full Unicode rules, which unlike
// strings.ToLower know the dotted capital I and the final sigma.
func appendLower(dst []byte, s string) []byte {
	start := len(dst)
	for i := range len(s) {
		b := s[i]
		if b >= utf8.RuneSelf {
			// A Caser has state, so it cannot be shared.
			return append(dst[:start], cases.Lower(language.Und).String(s)...)
		}
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		dst = append(dst, b)
	}
	return dst
}
