package export

import (
	"errors"
	"regexp"
)

// otherFormats are those that are not read, but in which a table's reader would find addresses without their marks.
var otherFormats = []struct {
	pattern *regexp.Regexp
	what    string
}{
	{regexp.MustCompile(`(?i)^\s*(<\?xml|<!doctype|<([a-z][\w:.-]*)(\s+[\w:.-]+=("[^"]*"|'[^']*'))*\s*>\s*<)`), "XML or HTML: open it in a spreadsheet and save it as CSV or .xlsx"},
	{
		regexp.MustCompile(`(?im)^(-- (PostgreSQL database|MySQL|MariaDB|phpMyAdmin SQL) dump|COPY \S+ .*FROM stdin|(INSERT|REPLACE) (IGNORE )?INTO \S+[^@\n]*(VALUES|\()|CREATE TABLE [^@\n]*\()`),
		"an SQL dump: load it into a database, and export the table of users as CSV",
	},
	{
		regexp.MustCompile(`^\s*\{\s*("[^"]*"\s*:\s*\{\s*"\d+"\s*:\s*[^{\s]|"columns"\s*:\s*\[|"[^"]*"\s*:\s*\[[^][{}]+\]\s*,\s*"[^"]*"\s*:\s*\[[^][{}]+(\]\s*,\s*"[^"]*"\s*:\s*\[[^][{}]+)*(\]\s*\}\s*)?$)`),
		`JSON with a list for each column: write an object for each row, as pandas does with to_json(orient="records")`,
	},
}

func refuseOtherFormat(head []byte) error {
	for _, f := range otherFormats {
		if f.pattern.Match(head) {
			return errors.New("the file is " + f.what)
		}
	}
	return nil
}
