package export

import (
	"bytes"
	"regexp"
	"slices"
)

// These match what database clients and report tools print around their rows.
var (
	ruleLine   = regexp.MustCompile(`^[-=+|:,;\s]*(--|==)[-=+|:,;\s]*$`)
	footerLine = regexp.MustCompile(`(?i)^"?(\(?[\d,.]+\s+(row|record)(s|\(s\))?(\s|\)|\.|"|$)|\(\d+ \pL+\)$|(grand |sub)?totals?($|[\s:,;"])|` +
		`(completion time|time|elapsed|rows|records|(row |record )?count):|(report )?(generated|exported|printed) (on|at)\b|page \d+ of \d+|` +
		`copyright\s|confidential\s|\W*end of report|(mysql|sql|sqlite)>|\w+=[#>]$)`)
	// byline may name the address of the report's author, who is no row.
	byline     = regexp.MustCompile(`(?i)^"?(report )?(generated|exported|printed|prepared) by\b`)
	boxRule    = regexp.MustCompile(`^[\x{2500}-\x{257f}]{4,}$`)
	spacedRule = regexp.MustCompile(`^-+( +-+)+ *$`)
	// fieldPerLine starts a record in psql's expanded and mysql's vertical output.
	fieldPerLine = regexp.MustCompile(`^(-\[ RECORD 1 \]|\*+ 1\. row \*+)`)
)

// decoration is never true of a line that could hold a user's address. Any lone
// cell below an empty line counts as a footer, as reports end in free text.
func (t *table) decoration(l line) bool {
	if !t.openQuote && isByline(l.text) {
		return true
	}
	apart := l.number > t.lastRow+1
	if !t.openQuote && bytes.IndexByte(l.text, '@') < 0 && !t.hasAddress(&t.record) {
		text := trim(l.text)
		if ruleLine.Match(text) || footerLine.Match(text) || apart && t.width > 1 && t.record.filled() == 1 {
			return true
		}
	}
	t.lastRow = t.lines.last
	return false
}

func isByline(text []byte) bool {
	return (bytes.Contains(text, []byte(" by")) || bytes.Contains(text, []byte(" By"))) && byline.Match(text)
}

// top returns the lines among which a header's rule is looked for.
func top(sample []line) []line { return sample[:min(len(sample), 4)] }

// isBoxed recognises a table that is ruled with Unicode's box-drawing characters.
func isBoxed(sample []line) bool {
	return slices.ContainsFunc(top(sample), func(l line) bool { return boxRule.Match(trim(l.text)) })
}

// unbox redraws such a table in ASCII.
func unbox(text []byte) []byte {
	for _, bar := range []string{"│", "┃", "║"} {
		text = bytes.ReplaceAll(text, []byte(bar), []byte("|"))
	}
	if boxRule.Match(trim(text)) {
		return []byte("--")
	}
	return text
}

// columnStarts returns where the columns after the first begin, in characters,
// if a rule under the header shows that. Otherwise it returns nil.
func columnStarts(sample []line) (starts []int) {
	for above, l := range top(sample)[1:] {
		if spacedRule.Match(l.text) && !bytes.ContainsAny(sample[above].text, "\t|,;@") {
			for i := 1; i < len(l.text); i++ {
				if l.text[i] == '-' && l.text[i-1] == ' ' {
					starts = append(starts, i)
				}
			}
			break
		}
	}
	return starts
}

// cutColumns puts a tab before each column. A line that is out of step stays
// whole, so that it is rejected and no part of an address is taken for one.
func cutColumns(text []byte, starts []int) []byte {
	characters := bytes.Runes(text)
	for _, start := range starts {
		if start >= len(characters) {
			break
		}
		if characters[start-1] != ' ' {
			return text
		}
		characters[start-1] = '\t'
	}
	return []byte(string(characters))
}
