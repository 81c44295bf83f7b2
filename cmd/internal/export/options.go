package export

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"connectsync/worker/event"
)

// Options override what [Open] would detect. An empty one means automatic.
type Options struct {
	// Format is one of [Formats].
	Format string
	// Encoding is auto or a name such as windows-1252. A byte-order mark wins.
	Encoding string
	// Delimiter is one ASCII character, or tab, comma, semicolon, pipe or space.
	Delimiter string
	// Sheet names a workbook's sheet, and RowsAt is the dotted path of a JSON document's array.
	Sheet, RowsAt string
	// RowMapping is a file with a jq program that turns each JSON row into any number of flat ones.
	RowMapping string
	// Each column is a header name, a dotted JSON path, a number from 1, or [None].
	EmailColumn, HashColumn, IDColumn, URLColumn string
	// Where holds conditions, each COLUMN=VALUES or COLUMN!=VALUES. A row that fails one is left out.
	Where []string
	// IgnoreMarks names columns that do not say who has gone. Everyone says so of all columns.
	IgnoreMarks []string
	Everyone    bool
	// CountAll has [Reader.Unused] count every row, which takes time.
	CountAll bool
	// Traits and Consent are what is read beside the account. Each of TraitColumns is TRAIT=COLUMN.
	Traits        []event.Trait
	Consent       bool
	TraitColumns  []string
	ConsentColumn string
	// Phones reads numbers too. PhoneRegion is for those with no country code.
	Phones                   bool
	PhoneRegion, PhoneColumn string
}

// Follow reads the fields that the worker's events are read for.
func (o *Options) Follow(events event.Config) {
	o.Traits, o.Consent, o.Phones, o.PhoneRegion = events.Traits, events.Consent, events.Phones, events.PhoneRegion
}

// None, given as a column, leaves that column unread.
const None = "none"

// Formats are the values of --format.
var Formats = []string{"auto", "csv", "tsv", "json", "jsonl", "list", "addresses"}

// AddFlags defines the flags of a command that reads an export.
func (o *Options) AddFlags(f *pflag.FlagSet) {
	f.StringVar(&o.Format, "format", "auto", "one of "+strings.Join(Formats, ", "))
	f.StringVar(&o.Encoding, "encoding", "auto", "auto, or a name such as windows-1252")
	f.StringVar(&o.Delimiter, "delimiter", "", "one character, or tab (default: detected)")
	f.StringVar(&o.Sheet, "sheet", "", "the sheet to read, if a workbook has several")
	f.StringVar(&o.RowsAt, "rows-at", "", "path of the array of rows in a JSON document (default: detected)")
	f.StringVar(&o.RowMapping, "row-mapping", "", "file with a jq program that turns each JSON row into flat ones")
	f.StringVar(&o.EmailColumn, "email-column", "", "the address: a header, a JSON path or a number from 1")
	f.StringVar(&o.HashColumn, "hash-column", "", "a ready hash, likewise")
	f.StringVar(&o.IDColumn, "id-column", "", "the account's ID, likewise, or none")
	f.StringVar(&o.URLColumn, "url-column", "", "the account's URL, likewise, or none")
	f.StringVar(&o.PhoneColumn, "phone-column", "", "the phone number, likewise, or none (default: the only column that is named so)")
	f.StringVar(&o.ConsentColumn, "consent-column", "", "the consent, likewise, or none (default: a column named consent)")
	f.StringArrayVar(&o.TraitColumns, "trait-column", nil, "a trait's column, as `TRAIT=COLUMN` (default: one with its name or path); may be repeated")
	f.StringArrayVar(&o.Where, "where", nil, "take only the rows with `COLUMN=A,B`, or with COLUMN!=A,B; may be repeated")
	f.StringArrayVar(&o.IgnoreMarks, "ignore-mark", nil, "a `COLUMN` that does not say who has gone; may be repeated")
	f.BoolVar(&o.Everyone, "everyone", false, "also take the rows marked as unsubscribed, deleted or the like")
}

// check returns the format and the delimiters to try.
func (o Options) check() (format string, delimiters []byte, err error) {
	format = strings.ToLower(o.Format)
	switch format {
	case "", "auto":
		format, delimiters = "auto", []byte(",;\t|")
	case "csv":
		delimiters = []byte(",;\t|")
	case "tsv":
		delimiters = []byte{'\t'}
	case "list", "addresses":
		delimiters = []byte{noDelimiter}
	case "json", "jsonl":
	default:
		return "", nil, fmt.Errorf("--format: %q is not one of %s", o.Format, strings.Join(Formats, ", "))
	}
	switch {
	case o.Delimiter == "":
		return format, delimiters, nil
	case format == "auto":
		format = "csv"
	case format != "csv" && format != "tsv":
		return "", nil, fmt.Errorf("--delimiter: does not apply to --format %s", format)
	}
	named := strings.NewReplacer("tab", "\t", `\t`, "\t", "comma", ",", "semicolon", ";", "pipe", "|", "space", " ")
	delimiters = []byte(named.Replace(strings.ToLower(o.Delimiter)))
	if len(delimiters) != 1 || slices.Contains([]byte("\"\r\n@"), delimiters[0]) {
		return "", nil, errors.New("--delimiter: must be tab, comma, semicolon, pipe, space or one ASCII character other than a quote or @")
	}
	return format, delimiters, nil
}
