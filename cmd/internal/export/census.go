package export

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"connectsync/hashing"
)

const (
	// maxCategories is the most values that a column of a few repeated ones has.
	maxCategories = 6
	// maxCensus is how many columns are counted.
	maxCensus = 500
)

// census counts the values of a column. No list of words is complete, so what a column
// may say is judged from their shape alone.
type census struct {
	filled, dates, addresses int
	values                   map[string]int // nil once there are too many
	leftOut                  bool           // a row was left out by it
}

var (
	dateValue  = regexp.MustCompile(`^(\d{1,4}[-/.年]\d{1,2}[-/.月]\d|\d\d?[- ]\pL{3,}\.?[- ]\d\d|\pL{3,}\.? \d\d?, \d{4}|1\d{9}(\d{3})?$|[34]\d{4}(\.\d+)?$|\{.*(date|seconds)")`)
	secretName = regexp.MustCompile(`(?i)passw|secret|token|salt|hash|digest`)
)

func (c *census) count(text string) {
	if text == "" || zeroTime.MatchString(text) {
		return
	}
	if c.filled == c.dates && dateValue.MatchString(text) {
		c.dates++
	}
	if c.filled++; looksLikeAddress([]byte(text)) {
		c.addresses++
	}
	if c.values != nil {
		if c.values[text]++; len(c.values) > maxCategories {
			c.values = nil
		}
	}
}

// describe returns the counts if they could tell who has gone, and otherwise "".
func (c *census) describe(rows int) string {
	empty := max(rows-c.filled, 0)
	values := slices.SortedFunc(maps.Keys(c.values), func(a, b string) int { return cmp.Or(c.values[b]-c.values[a], cmp.Compare(a, b)) })
	kinds, onlyFlags := len(values)+min(empty, 1), !slices.ContainsFunc(values, func(v string) bool { return !isFlag(strings.ToLower(v)) })
	switch {
	case c.filled == 0:
		return ""
	case c.addresses > 0:
		return fmt.Sprintf("a second address in %d of %d rows", c.addresses, rows)
	case c.dates == c.filled && c.filled <= empty:
		return fmt.Sprintf("a date in %d of %d rows", c.dates, rows)
	case c.values == nil || c.dates == c.filled || kinds < 2 || kinds == rows && !onlyFlags:
		return ""
	}
	var parts []string
	for _, v := range values {
		shown := v
		if hashing.MayMentionNumber(v) || hashing.MentionsAddress(v) {
			shown = "…"
		}
		parts = append(parts, fmt.Sprintf("%s in %d", label(shown), c.values[v]))
	}
	if empty > 0 {
		parts = append(parts, fmt.Sprintf("empty in %d", empty))
	}
	return strings.Join(parts, ", ") + fmt.Sprintf(" of %d rows", rows)
}

// enrol has a column counted, unless the user has had a say in it or it is understood.
func (f *filter) enrol(c *column, names []string) {
	name := names[len(names)-1]
	if f.everyone || c.conditions != nil || c.traits != nil || c.consent != nil || c.mark.firm() || len(f.counted) == maxCensus || secretName.MatchString(name) {
		return
	}
	c.census, c.unreadable = &census{values: map[string]int{}}, !utf8.ValidString(name)
	f.counted = append(f.counted, c)
}

func (f *filter) count(fields []field) {
	f.rows++
	for _, field := range fields {
		if field.census != nil {
			field.census.count(field.text())
		}
	}
}

// restartCensus forgets the sample's counts if its rows are to be counted with the rest.
func (f *filter) restartCensus() {
	if !f.countAll {
		return
	}
	f.rows = 0
	for _, c := range f.counted {
		*c.census = census{values: map[string]int{}}
	}
}

// unused describes the columns that may tell who has gone and were not used, among those that match.
func (f *filter) unused(match func(*column) bool) (lines []string) {
	for _, c := range f.counted {
		if counts := c.census.describe(f.rows); counts != "" && !c.census.leftOut && match(c) {
			lines = append(lines, c.place+" has "+counts)
		}
	}
	return lines
}

// UnusedAdvice says what to do about the columns that [Reader.Unused] returns.
const UnusedAdvice = "say whom to take with --where COLUMN=A,B or --where COLUMN!=A,B (COLUMN= takes the empty), or pass --ignore-mark COLUMN if it means something else"

// Unused describes each column that may tell who has gone but was not used. It counts the first
// rows or, with [Options.CountAll], all that have been read. It quotes no address or number.
func (r *Reader) Unused() []string { return r.filter.unused(func(*column) bool { return true }) }

// checkUnderstood refuses a table in which such a column may be a mark only because its name cannot be read.
func (t *table) checkUnderstood(f *filter) error {
	if lines := f.unused(func(c *column) bool { return c.unreadable }); lines != nil && !f.hasFirm {
		return fmt.Errorf("%s, which may tell who has gone, but its name is not UTF-8: pass the file's encoding with --encoding, such as windows-1252 or shift_jis", lines[0])
	}
	foreign := !slices.ContainsFunc(t.header, func(name string) bool {
		return strings.Contains(fold(name), "mail") || slices.ContainsFunc(words(name), func(w string) bool { return w != "id" && vocabulary[w] })
	})
	if lines := f.unused(func(c *column) bool { return c.census.addresses == 0 }); lines != nil && foreign && t.header != nil && f.conditions == nil {
		return fmt.Errorf("the header is in no language that is understood, and %s, which may tell who has gone: %s", strings.Join(lines, "; and "), UnusedAdvice)
	}
	return nil
}
