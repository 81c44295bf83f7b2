package export

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"unicode/utf8"
)

// values holds one record's text for each role.
type values [roleCount][]byte

// mangledID matches what a spreadsheet or a data frame makes of a number:
// 1.23E+15, 42.0, 1,234,567, and errors such as #N/A and ####.
var mangledID = regexp.MustCompile(`^(-?\d+([.,]\d+[eE][+-]?|[eE]\+)\d+|\d+[.,]0{1,2}|` +
	`[1-9]\d{0,2}([,' \x{a0}\x{202f}\x{2019}]\d{3})+([.,]00?)?|[1-9]\d{0,2}(\.\d{3}){2,}|#+|#N/A|#[A-Z/0]+[!?])$`)

const (
	errNoAddress = badRow("no address")
	errNoKey     = badRow("no address, and the phone number is not valid or has no country code (see --phone-region)")
)

// clean trims the values, and refuses those that are not what their owner stored.
func (v *values) clean() error {
	for r := range v {
		text := nullToEmpty(trim(v[r]))
		// U+FFFD is what an earlier wrong decoding left behind.
		if !utf8.Valid(text) || bytes.Contains(text, []byte("\uFFFD")) {
			return badRow(fmt.Sprintf("the %s is not valid in the encoding that was assumed: "+
				"pass the file's with --encoding, such as windows-1252, or export it as UTF-8", roles[r].noun))
		}
		if bytes.IndexByte(text, '\n') >= 0 {
			return badRow(fmt.Sprintf("the %s spans lines: look for a stray quote", roles[r].noun))
		}
		v[r] = text
	}
	if len(v[roleEmail]) == 0 && len(v[roleHash]) == 0 {
		return cmp.Or[error](v.cleanID(), errNoAddress)
	}
	return v.cleanID()
}

func nullToEmpty(text []byte) []byte {
	switch string(text) {
	case "NULL", "null", `\N`:
		return nil
	}
	return text
}

func (v *values) cleanID() error {
	id := v[roleID]
	if plainID(id) {
		return nil
	}
	// Exporters write ="007" or '007 to make a spreadsheet keep the zeros.
	if len(id) >= 3 && bytes.HasPrefix(id, []byte(`="`)) && id[len(id)-1] == '"' {
		id = id[2 : len(id)-1]
	} else if len(id) > 1 && id[0] == '\'' && len(bytes.Trim(id[1:], "0123456789")) == 0 {
		id = id[1:]
	}
	v[roleID] = id
	if mangledID.Match(id) {
		return badRow(fmt.Sprintf("the ID %s looks reformatted by a spreadsheet: "+
			"export the column as text, or pass --id-column %s", label(string(id)), None))
	}
	return nil
}

// plainID spares the usual ID, of letters, digits, - and _, the slow checks.
func plainID(id []byte) bool {
	for _, c := range id {
		if (c < '0' || c > '9') && (c < 'A' || c > 'z') && c != '-' {
			return false
		}
	}
	return true
}

// row copies the values out of the reader's buffers, in one allocation.
func (v *values) row(number int) Row {
	joined := make([]byte, 0, 512)
	for _, text := range v {
		joined = append(joined, text...)
	}
	all := string(joined)
	take := func(r role) (s string) {
		s, all = all[:len(v[r])], all[len(v[r]):]
		return s
	}
	return Row{Line: number, Email: take(roleEmail), Hash: take(roleHash), ID: take(roleID), URL: take(roleURL)}
}
