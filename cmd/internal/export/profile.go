package export

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-faster/jx"

	"connectsync/worker"
	"connectsync/worker/event"
)

// consentNames are the folded headers that are taken for the consent unasked.
var consentNames = []string{"consent", "adconsent", "adsconsent", "advertisingconsent", "marketingconsent"}

// profileColumns finds the columns of the traits, the consent and the number.
type profileColumns struct {
	phone  *phoneColumn // nil unless numbers are on
	traits []*wantedColumn
	// consent is nil unless that is heeded.
	consent *wantedColumn
}

// wantedColumn is one that is read if the file has it.
type wantedColumn struct {
	trait string
	// names are those that it may have, the surest first. flag is set if the user gave the name.
	names []string
	flag  string
	// place is where it was found, under names[rank].
	place string
	rank  int
}

func newProfileColumns(o Options) (p profileColumns, err error) {
	for _, t := range o.Traits {
		p.traits = append(p.traits, &wantedColumn{trait: t.Name, names: []string{"traits." + t.Path, t.Path, t.Name}})
	}
	for _, text := range o.TraitColumns {
		name, column, _ := strings.Cut(text, "=")
		i := slices.IndexFunc(p.traits, func(w *wantedColumn) bool { return w.trait == name })
		if i < 0 || column == "" {
			return p, fmt.Errorf("--trait-column: want TRAIT=COLUMN for a trait that --audiences lists, not %s", label(text))
		}
		p.traits[i].choose("--trait-column", column)
	}
	switch {
	case o.Consent:
		p.consent = &wantedColumn{names: consentNames}
		p.consent.choose("--consent-column", o.ConsentColumn)
	case o.ConsentColumn != "":
		return p, fmt.Errorf("--consent must be opt-out or opt-in, or --consent-column is not read")
	}
	p.phone, err = newPhoneColumn(o)
	return p, err
}

func (w *wantedColumn) choose(flag, column string) {
	if column == None {
		w.names = nil
	} else if column != "" {
		w.names, w.flag = []string{column}, flag
	}
}

// claim reports whether the column that goes by these names is w, or may be.
func (w *wantedColumn) claim(place string, names []string) bool {
	found := slices.IndexFunc(w.names, func(choice string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return match(name, roleEmail, choice) != rankNone })
	})
	if found >= 0 && (w.place == "" || found < w.rank) {
		w.place, w.rank = place, found
	}
	return found >= 0
}

// claim tells a column what it holds of the profile. That of the consent is then no mark.
func (p *profileColumns) claim(c *column, names []string) {
	c.mayBePhone = p.phone.claim(c.place, names)
	if slices.ContainsFunc(names, p.phone.isNamed) {
		c.mark = mark{}
	}
	for _, w := range p.traits {
		if w.claim(c.place, names) {
			c.traits = append(c.traits, w)
		}
	}
	if p.consent != nil && p.consent.claim(c.place, names) {
		c.consent, c.mark = &mark{kind: goneIfUnset}, mark{}
		if readMark(names[len(names)-1]).kind == goneIfSet {
			c.consent.kind = goneIfSet
		}
	}
}

func (p *profileColumns) all() []*wantedColumn {
	if p.consent == nil {
		return p.traits
	}
	return append(slices.Clip(p.traits), p.consent)
}

func (p *profileColumns) check(sample []sampleRow) error {
	for _, w := range p.all() {
		if w.flag != "" && w.place == "" {
			return fmt.Errorf("%s: the first rows have no column %s", w.flag, label(w.names[0]))
		}
	}
	return p.phone.choose(sample)
}

func (p *profileColumns) describe() (text string) {
	if p.phone != nil && p.phone.place != "" {
		text = ", phone number in " + p.phone.place
	}
	for _, w := range p.all() {
		if w == p.consent && w.place != "" {
			text += ", consent in " + w.place
		} else if w.place != "" {
			text += ", trait " + w.trait + " in " + w.place
		}
	}
	return text
}

// Lacks returns the traits that the file has no column for, and whether the same holds for a consent that is heeded.
func (r *Reader) Lacks() (traits []string, consent bool) {
	p := &r.filter.profile
	for _, w := range p.traits {
		if w.place == "" {
			traits = append(traits, w.trait)
		}
	}
	return traits, p.consent != nil && p.consent.place == ""
}

// read returns a row's profile. An unclear consent makes it a [badRow].
func (p *profileColumns) read(fields []field) (profile worker.Profile, err error) {
	for _, w := range p.traits {
		// A mapping's result comes after its input, and so has the last word.
		for _, f := range slices.Backward(fields) {
			if f.missing || f.place != w.place || !slices.Contains(f.traits, w) {
				continue
			}
			value, usable := event.TraitValue(f.asJSON())
			profile.Traits = profile.Traits.With(w.trait, value)
			if !usable {
				profile.UnusableTraits++
			}
			break
		}
	}
	profile.Phone = p.phone.read(fields)
	if profile.Phone.Key != "" {
		var nulled int
		profile.Traits, nulled = profile.Traits.WithoutNumber(p.phone.region, profile.Phone.Key)
		profile.UnusableTraits += nulled
	}
	for _, f := range fields {
		if f.consent == nil {
			continue
		}
		text := f.text()
		if text == "" || blanks[fold(text)] {
			continue
		}
		switch f.consent.read(text) {
		case gone:
			profile.Consent = event.Withdraws
			return profile, nil
		case stays:
			profile.Consent = event.Agrees
		case unclear:
			err = badRow(fmt.Sprintf("%s holds the consent, but its value %s is neither yes nor no: correct it, or choose another with --consent-column", f.place, label(text)))
		}
	}
	return profile, err
}

var jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?$`)

// asJSON gives a cell the type that its text has in JSON, if it has one.
func (f field) asJSON() []byte {
	if f.json != nil {
		return f.json
	}
	text := string(nullToEmpty(trim(f.value)))
	switch lower := strings.ToLower(text); {
	case text == "":
		return []byte("null")
	case lower == "true", lower == "false":
		return []byte(lower)
	case jsonNumber.MatchString(text), text[0] == '[' && json.Valid([]byte(text)):
		return []byte(text)
	}
	var quoted jx.Encoder
	quoted.Str(strings.TrimPrefix(text, "'")) // exporters guard text so
	return quoted.Bytes()
}
