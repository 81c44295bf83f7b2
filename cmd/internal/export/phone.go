package export

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"connectsync/hashing"
	"connectsync/hashing/phone"
	"connectsync/worker/event"
)

// phoneNames are the folded headers that plainly announce the user's own number.
var phoneNames = []string{
	"phone", "phonenumber", "phoneno", "primaryphone", "primaryphonenumber", "telephone", "telephonenumber", "tel",
	"mobile", "mobilenumber", "mobilephone", "cell", "cellphone", "msisdn", "telefon", "telefono", "teléfono", "téléphone",
}

// phoneWord matches any header that may be that of a number.
var phoneWord = regexp.MustCompile(`phone|mobil|cell|tel[eé]f|^tel|tel$|msisdn|whatsapp`)

// phoneColumn finds the column of the numbers: the one that the user named, or else one
// with a plain name, if no other could hold them.
type phoneColumn struct {
	region phone.Region
	choice string
	// candidates has the places of the columns that may be it, and plain those that are named so.
	candidates, plain []string
	// place is empty if none is read.
	place string
}

func newPhoneColumn(o Options) (*phoneColumn, error) {
	if !o.Phones && o.PhoneColumn != "" && o.PhoneColumn != None {
		return nil, fmt.Errorf("--match-keys must be email,phone, or --phone-column is not read")
	}
	if !o.Phones || o.PhoneColumn == None {
		return nil, nil
	}
	region, err := phone.NewRegion(o.PhoneRegion)
	return &phoneColumn{region: region, choice: strings.TrimSpace(o.PhoneColumn)}, err
}

// isNamed reports whether a column's name says that it is the one. p may be nil.
func (p *phoneColumn) isNamed(name string) bool {
	switch {
	case p == nil:
		return false
	case p.choice != "":
		return match(name, roleEmail, p.choice) != rankNone
	}
	return slices.Contains(phoneNames, fold(name))
}

// claim reports whether the column that goes by these names may be the one.
func (p *phoneColumn) claim(place string, names []string) bool {
	named := slices.ContainsFunc(names, p.isNamed)
	if p == nil || !named && (p.choice != "" || !phoneWord.MatchString(fold(names[len(names)-1]))) {
		return false
	}
	if !slices.Contains(p.candidates, place) && len(p.candidates) < maxColumns {
		p.candidates = append(p.candidates, place)
		if named {
			p.plain = append(p.plain, place)
		}
	}
	return true
}

// choose settles on the column, by the first rows.
func (p *phoneColumn) choose(sample []sampleRow) error {
	if p == nil {
		return nil
	}
	p.candidates = slices.DeleteFunc(p.candidates, func(place string) bool {
		return !slices.Contains(p.plain, place) && !slices.ContainsFunc(sample, func(row sampleRow) bool {
			return slices.ContainsFunc(row.fields, func(f field) bool { return f.place == place && looksLikeNumber(f.value) })
		})
	})
	switch {
	case len(p.candidates) == 1 && len(p.plain) == 1:
		p.place = p.plain[0]
	case p.choice != "" && len(p.plain) == 0:
		return fmt.Errorf("--phone-column: the first rows have no column %s", label(p.choice))
	case p.choice != "":
		return fmt.Errorf("--phone-column: that could be %s: give its number", strings.Join(p.plain, " or "))
	}
	return nil
}

var dateOrTime = regexp.MustCompile(`^\d{4}-\d\d-\d\d|:\d\d`)

func looksLikeNumber(text []byte) bool {
	return hashing.MayMentionNumber(string(text)) && !dateOrTime.Match(text)
}

// read returns what a row says of its number. p may be nil.
func (p *phoneColumn) read(fields []field) event.Phone {
	if p == nil {
		return event.Phone{}
	}
	// A mapping's result comes after its input, and so has the last word.
	for _, f := range slices.Backward(fields) {
		if f.place != p.place || f.missing {
			continue
		}
		text := strings.Trim(strings.TrimPrefix(f.text(), "="), `"`) // exporters write ="+44…" to keep it text
		if blanks[fold(text)] {
			text = ""
		}
		return event.PhoneOf(p.region, text)
	}
	return event.Phone{}
}

// HasAddresses reports whether the file has a column of addresses or hashes.
func (r *Reader) HasAddresses() bool { return r.parser.hasAddresses() }

// HasPhones reports whether a column of numbers is read.
func (r *Reader) HasPhones() bool {
	return cmp.Or(r.filter.profile.phone, new(phoneColumn)).place != ""
}

// PhoneNote says why no numbers are read although they are turned on, and is otherwise empty.
func (r *Reader) PhoneNote() string {
	switch p := r.filter.profile.phone; {
	case p == nil || p.place != "":
		return ""
	case len(p.candidates) > 0:
		return "No phone numbers are read, as it is not plain which are the user's own: choose " +
			strings.Join(p.candidates[:min(len(p.candidates), maxAddressColumns)], " or ") + " with --phone-column."
	}
	return "The export has no column of phone numbers, so they stay as they are (see --phone-column)."
}
