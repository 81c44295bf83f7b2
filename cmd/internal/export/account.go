package export

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"connectsync/fbapi"
	"connectsync/hashing"
	"connectsync/worker"
	"connectsync/worker/event"
)

// User returns the row as the worker takes it. One that says no needs only its ID.
func (r Row) User(scheme hashing.Scheme) (worker.Row, error) {
	account, err := r.Account(scheme)
	if id := unguarded(r.ID); err != nil && r.Profile.Consent == event.Withdraws && id+r.Profile.Phone.Key != "" && len(id) <= event.MaxAccountID {
		r.Profile = onlyWithdrawal(r.Profile)
		account, err = fbapi.Account{AccountID: id}, nil
	}
	return worker.Row{ID: int64(r.Line), Account: account, Profile: r.Profile}, err
}

// onlyWithdrawal keeps the no of a row that is no user to send, and the number that it is for.
func onlyWithdrawal(p worker.Profile) worker.Profile {
	return worker.Profile{Consent: event.Withdraws, OnlyWithdraws: true, Phone: event.Phone{Key: p.Phone.Key}}
}

// unguarded drops the apostrophes that exporters put before or around a value to keep it text in a spreadsheet.
func unguarded(text string) string {
	if inner, guarded := strings.CutPrefix(text, "'"); guarded {
		return strings.TrimSuffix(inner, "'")
	}
	return text
}

// Account hashes a row, or says why it cannot be sent.
func (r Row) Account(scheme hashing.Scheme) (a fbapi.Account, err error) {
	if r.Email != "" {
		a.EmailHash, err = Hash(scheme, r.Email)
	} else if r.Hash != "" || r.Profile.Phone.Key == "" {
		a.EmailHash, err = scheme.Parse(Unwrap(r.Hash))
	}
	id := unguarded(r.ID)
	switch {
	case err != nil:
		return a, err
	case len(id) > event.MaxAccountID:
		return a, fmt.Errorf("the ID is longer than %d bytes", event.MaxAccountID)
	case len(r.URL) > event.MaxAccountURL:
		return a, fmt.Errorf("the URL is longer than %d bytes", event.MaxAccountURL)
	}
	a.AccountID, a.AccountURL = id, strings.TrimPrefix(r.URL, "'")
	return a, nil
}

var errExtraText = fmt.Errorf("%w: it holds a space or punctuation that no address has; write the address alone, or as Name <address>", hashing.ErrInvalidAddress)

// Hash hashes an address as a person or an exporter wrote it. It is stricter
// than the scheme, as the hash of an address with text around it matches nobody.
func Hash(scheme hashing.Scheme, text string) (string, error) {
	address := Unwrap(text)
	hash, err := scheme.Hash(address)
	if err == nil && hasExtraText(address) {
		return "", errExtraText
	}
	return hash, err
}

// wrappers match what is plainly written around one address, which is their last group.
var wrappers = []*regexp.Regexp{
	regexp.MustCompile(`^=?"(.*)"$`),
	regexp.MustCompile("^['‘“`](.*)['’”`]$"),
	regexp.MustCompile(`^'(.*)$`),
	regexp.MustCompile(`^(?i:mailto|smtp):([^?%]*)(?:\?[^@]*)?$`),
	regexp.MustCompile(`^(?:[-*•]|\d+[.)])\s+(\S+)$`),
	regexp.MustCompile(`^(?:"[^"]*"\s*|[^@<>,;|\t"]*)<([^<>]*)>$`),
}

// Unwrap takes an address out of quotes, a mailto link, a list item or
// "Name <address>". It returns other text as it is.
func Unwrap(text string) string {
	const deepest = 4
	for range deepest {
		if isPlain(text) {
			break
		}
		text = string(trim([]byte(text)))
		for _, wrapper := range wrappers {
			if m := wrapper.FindStringSubmatch(text); m != nil {
				text = m[1]
				break
			}
		}
	}
	return text
}

// isPlain spares the usual address the slow checks.
func isPlain(text string) bool {
	for i := range len(text) {
		if c := text[i]; (c < 'a' || c > 'z') && (c < '@' || c > 'Z') && (c < '0' || c > '9') && c != '.' && c != '_' && c != '-' && c != '+' {
			return false
		}
	}
	return true
}

func hasExtraText(address string) bool {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return false
	}
	local, domain := address[:at], address[at+1:]
	if cutShort := strings.Contains(domain, ".."); cutShort || isPlain(address) {
		return cutShort
	}
	if len(local) > 1 && local[0] == '"' && local[len(local)-1] == '"' {
		local = ""
	}
	if strings.HasPrefix(domain, "[") && strings.HasSuffix(domain, "]") {
		domain = ""
	}
	return strings.IndexAny(local, "=#`/*%") == 0 || strings.Contains(local, "**") || strings.ContainsFunc(local, func(r rune) bool {
		return r == ' ' || !unicode.IsPrint(r) || strings.ContainsRune(`<>()[]:;,|\"‘’“”«»•`, r)
	}) || strings.ContainsFunc(domain, func(r rune) bool {
		return !strings.ContainsRune(".-_", r) && !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && (r < utf8.RuneSelf || !unicode.IsSymbol(r))
	})
}
