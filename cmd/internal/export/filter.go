package export

import (
	"fmt"
	"slices"
	"strings"
)

// filter decides which rows are left out, by the file's marks and the user's conditions.
type filter struct {
	conditions []*condition
	profile    profileColumns
	everyone   bool
	hasFirm    bool // the file has a column that surely says who has gone
	// counted has the columns with a census, which has seen so many rows.
	counted  []*column
	rows     int
	countAll bool
}

// condition is the user's word on one column, which then counts as no mark.
type condition struct {
	flag, name string
	values     []string // nil if any value will do
	negated    bool
	place      string // empty until the file shows the column
}

func (c *condition) allows(value string) bool {
	return c.values == nil || c.negated != slices.ContainsFunc(c.values, func(v string) bool { return strings.EqualFold(strings.TrimSpace(v), value) })
}

// column is one that a filter reads.
type column struct {
	place      string
	mark       mark
	stayed     map[string]bool // spares the usual values from being read again
	conditions []*condition
	traits     []*wantedColumn
	consent    *mark // how to read it, if it is the consent
	mayBePhone bool
	census     *census
	unreadable bool // its name is in another encoding
}

// maxStayed is how many values a column remembers. One with more is no category.
const maxStayed = 32

// field is a row's value in such a column.
type field struct {
	*column
	value   []byte
	json    []byte // the value as JSON, if the file is
	missing bool   // the row ends before the column
}

func (f field) text() string { return strings.Trim(string(nullToEmpty(trim(f.value))), "'") }

type sampleRow struct {
	number int
	fields []field
}

func newFilter(o Options) (*filter, error) {
	profile, err := newProfileColumns(o)
	if err != nil {
		return nil, err
	}
	f := &filter{profile: profile, everyone: o.Everyone, countAll: o.CountAll}
	for _, text := range o.Where {
		name, values, ok := strings.Cut(text, "=")
		if name, negated := strings.CutSuffix(name, "!"); ok && name != "" {
			f.conditions = append(f.conditions, &condition{flag: "--where", name: name, values: strings.Split(values, ","), negated: negated})
			continue
		}
		return nil, fmt.Errorf("--where: want COLUMN=A,B or COLUMN!=A,B, not %s", label(text))
	}
	for _, name := range o.IgnoreMarks {
		f.conditions = append(f.conditions, &condition{flag: "--ignore-mark", name: name})
	}
	return f, nil
}

// column returns how to read the column that goes by these names, or nil if it does not matter.
// spare says that it is none of the account's.
func (f *filter) column(place string, m mark, spare bool, names ...string) *column {
	c := &column{place: place, mark: m, stayed: map[string]bool{}}
	for _, condition := range f.conditions {
		if slices.ContainsFunc(names, func(name string) bool { return match(name, roleEmail, condition.name) != rankNone }) {
			condition.place, c.conditions = place, append(c.conditions, condition)
		}
	}
	f.hasFirm = f.hasFirm || m.firm()
	f.profile.claim(c, names)
	if c.conditions != nil || f.everyone {
		c.mark = mark{}
	}
	if spare {
		f.enrol(c, names)
	}
	if c.census == nil && c.conditions == nil && c.mark.kind == noMark && c.traits == nil && c.consent == nil && !c.mayBePhone {
		return nil
	}
	return c
}

// check refuses the file if its first rows lack a column that the user named, or hold an unclear mark.
func (f *filter) check(sample []sampleRow, unit string) error {
	for _, c := range f.conditions {
		if c.place == "" {
			return fmt.Errorf("%s: the first rows have no column %s", c.flag, label(c.name))
		}
	}
	if err := f.profile.check(sample); err != nil {
		return err
	}
	for _, row := range sample {
		for _, field := range row.fields {
			field.mark.learn(field.text())
		}
	}
	for _, row := range sample {
		f.count(row.fields)
		if _, err := f.judge(row.fields); err != nil {
			return fmt.Errorf("%s %d: %w", unit, row.number, err)
		}
	}
	for _, row := range sample {
		for _, field := range row.fields {
			if field.mark.kind == unlikely && len(field.stayed) == maxStayed {
				field.mark.kind = noMark
			}
		}
	}
	return nil
}

// judge returns the column by which a row is left out, if any. Failing that, an
// unclear mark makes it a [badRow].
func (f *filter) judge(fields []field) (leftOutBy string, err error) {
	for _, field := range fields {
		decides := field.conditions != nil || field.consent != nil || field.mark.kind != noMark && field.mark.kind < unlikely
		if decides && string(field.value) == uncalculated {
			return "", badRow(field.place + " has a formula that was never calculated: open the workbook in a spreadsheet, and save it again")
		}
		if field.missing && (field.mark.spelledOut || slices.ContainsFunc(field.conditions, func(c *condition) bool { return c.values != nil })) {
			return "", badRow("the row ends before " + field.place + ", which decides whether it is sent: look for a line break in a value")
		}
	}
	for _, c := range f.conditions {
		// A mapping's result comes after its input, and so has the last word.
		value := ""
		for _, field := range fields {
			if slices.Contains(field.conditions, c) {
				value = field.text()
			}
		}
		if !c.allows(value) {
			return c.place, nil
		}
	}
	for _, field := range fields {
		if field.mark.kind == noMark || field.mark.trace && f.hasFirm || field.stayed[string(field.value)] {
			continue
		}
		switch field.mark.read(field.text()) {
		case gone:
			if field.census != nil {
				field.census.leftOut = true
			}
			return field.place, nil
		case unclear:
			err = badRow(fmt.Sprintf("%s may say who has gone, but its value %s is unclear: %s", field.place, label(field.text()), UnusedAdvice))
		case stays:
			if len(field.stayed) < maxStayed {
				field.stayed[string(field.value)] = true
			}
		}
	}
	return "", err
}
