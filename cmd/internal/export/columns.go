package export

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A role is what a column holds.
type role uint8

const (
	roleEmail role = iota
	roleHash
	roleID
	roleURL
	roleCount
)

var roles = [roleCount]struct {
	noun, flag string
	// names are the folded headers that announce the role, the surest first.
	// Two columns with names of one group are a question for the user.
	names [][]string
}{
	roleEmail: {"address", "--email-column", [][]string{{
		"email", "emailaddress", "emailaddresses", "emails", "mail", "mailaddress",
		"emailadresse", "adresseemail", "courriel", "correo", "correoelectrónico", "correoelectronico",
	}}},
	// A bare "hash" is more often a password's.
	roleHash: {"hash", "--hash-column", [][]string{{"emailhash", "hashedemail", "emailsha256", "sha256email"}}},
	roleID: {"ID", "--id-column", [][]string{
		{"userid"}, {"accountid", "id", "uid"}, {"customerid", "memberid", "subscriberid", "externalid"},
	}},
	roleURL: {"URL", "--url-column", [][]string{{"accounturl"}, {"profileurl"}, {"url"}}},
}

// choices holds the user's word on each role's column; "" is automatic.
type choices [roleCount]string

func (o Options) columns() choices {
	c := choices{o.EmailColumn, o.HashColumn, o.IDColumn, o.URLColumn}
	for r := range c {
		c[r] = strings.TrimSpace(c[r])
	}
	// Whoever names one source of the address does not want the other.
	switch {
	case c.named(roleEmail) && c[roleHash] == "":
		c[roleHash] = None
	case c.named(roleHash) && c[roleEmail] == "":
		c[roleEmail] = None
	}
	return c
}

func (c choices) named(r role) bool { return c[r] != "" && c[r] != None }

// A rank says how surely a name announces a role; higher is surer.
type rank uint8

const (
	rankNone rank = iota
	// The next three count only if the column holds addresses, unlike "Email verified".
	rankOthers // "Referred by email", which is never taken unasked
	rankHint   // "Billing email"
	rankOwn    // "Work email"
	rankSurest = 9
)

// classify returns the role that a header or key announces.
func classify(name string) (role, rank) {
	folded := fold(name)
	for r := range roleCount {
		for i, group := range roles[r].names {
			if slices.Contains(group, folded) {
				return r, rankSurest - rank(i)
			}
		}
	}
	if !strings.Contains(folded, "mail") || strings.Contains(name, "@") {
		return roleEmail, rankNone
	}
	switch all := words(name); {
	case slices.ContainsFunc(all, func(w string) bool { return othersWords[w] }):
		return roleEmail, rankOthers
	case slices.ContainsFunc(all, func(w string) bool { return !ownWords[w] }):
		return roleEmail, rankHint
	}
	return roleEmail, rankOwn
}

// fold keeps a name's letters and digits, in lower case.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// label quotes a name from the file, unless it might be an address or a phone number.
func label(name string) string {
	if strings.Contains(name, "@") || looksLikeNumber([]byte(name)) {
		return `"…"`
	}
	return fmt.Sprintf("%.40q", name)
}

func ambiguous(r role, first, second string) string {
	advice := fmt.Sprintf("both %s and %s could hold the %s: choose one with %s", first, second, roles[r].noun, roles[r].flag)
	if r == roleEmail {
		advice += ", and run once for each if you want both"
	}
	return advice
}

// describeColumns lists the roles that have a place.
func describeColumns(places [roleCount]string) string {
	var parts []string
	for r, place := range places {
		switch {
		case place != "":
			parts = append(parts, roles[r].noun+" in "+place)
		case role(r) == roleID:
			parts = append(parts, "no ID")
		}
	}
	return strings.Join(parts, ", ")
}

var hashPattern = regexp.MustCompile(`^(\d{1,10}_[[:xdigit:]]{32}|[[:xdigit:]]{64})$`)

// These two guide detection only. Whether a value is valid is for the caller.

func looksLikeAddress(text []byte) bool {
	at := bytes.IndexByte(text, '@')
	const separators = " \t,;|"
	return at > 0 && at < len(text)-1 && (!bytes.ContainsAny(text, separators) || !strings.ContainsAny(Unwrap(string(text)), separators))
}

func looksLikeHash(text []byte) bool {
	return bytes.IndexByte(text, '@') < 0 && hashPattern.Match(text)
}
