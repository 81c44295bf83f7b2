package export

import (
	"bytes"
	"regexp"
)

// These match what database clients and report tools print around their rows.
var (
	ruleLine   = regexp.MustCompile(`^[-=+|:,;\s]*(--|==)[-=+|:,;\s]*$`)
	footerLine = regexp.MustCompile(`(?i)^"?(\(?[\d,.]+\s+(rows?|records?|row\(s\))(\s|\)|\.|"|$)|(grand |sub)?totals?($|[\s:,;"])|` +
		`(completion time|time|elapsed|rows|records|count):|(report )?(generated|exported|printed) (by|on|at)\b|page \d+ of \d+|copyright\s|confidential\s)`)
	spacedRule = regexp.MustCompile(`^-+( +-+)+ *$`)
	// fieldPerLine starts a record in psql's expanded and mysql's vertical output.
	fieldPerLine = regexp.MustCompile(`^(-\[ RECORD 1 \]|\*+ 1\. row \*+)`)
)

// decoration is never true of a line that could hold an address. Any lone cell
// below an empty line counts as a footer, as reports end in free text.
func (t *table) decoration(l line) bool {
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

// columnStarts returns where the columns after the first begin, in characters,
// if a rule under the header shows that. Otherwise it returns nil.
func columnStarts(sample []line) (starts []int) {
	for _, l := range sample[1:min(len(sample), 4)] {
		if spacedRule.Match(l.text) && !bytes.ContainsAny(sample[0].text, "\t|,;@") {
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
