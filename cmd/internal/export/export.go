// Package export streams the rows of a user export, as people really save one:
// CSV, TSV, JSON Lines or a bare list, gzipped or not, in any common encoding.
// What cannot be known from the file is refused with the flag that settles it.
// No error quotes an address.
package export

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Options override what [Open] would detect. An empty one means automatic.
type Options struct {
	// Format is auto, csv, tsv, jsonl or list.
	Format string
	// Encoding is auto or a name such as windows-1252. A byte-order mark wins.
	Encoding string
	// Delimiter is one ASCII character, or tab, comma, semicolon, pipe or space.
	Delimiter string
	// Each column is a header name, a dotted JSON path, a number from 1, or [None].
	EmailColumn, HashColumn, IDColumn, URLColumn string
}

// None, given as a column, leaves that column unread.
const None = "none"

// Row is one user, as trimmed text. Email or Hash is set; neither is validated.
type Row struct {
	Line                 int
	Email, Hash, ID, URL string
}

// RowError reports one bad row. Reading can go on after it.
type RowError struct {
	Line   int
	Reason string
}

func (e *RowError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Reason) }

// A parser finds the values of the record that starts on the next line.
type parser interface {
	// parse returns errNoRow for a line that holds no user, and a [badRow] for
	// one that cannot be read. The values are good until the next call.
	parse(first line) (values, error)
	// describe returns the format and the columns, for people.
	describe() (format, columns string)
}

// badRow is the reason for a [RowError].
type badRow string

func (b badRow) Error() string { return string(b) }

var errNoRow = errors.New("no row")

// Reader reads an export in constant memory.
type Reader struct {
	lines   *lineReader
	parser  parser
	storage string // the encoding and the compression, for people
}

// Open detects the layout from the first lines of r. It never seeks.
func Open(r io.Reader, o Options) (*Reader, error) {
	format, delimiters, err := o.check()
	if err != nil {
		return nil, err
	}
	text, storage, err := decode(r, o.Encoding)
	if err != nil {
		return nil, err
	}
	lines := newLineReader(text)
	sample, err := takeSample(lines)
	if err != nil {
		return nil, err
	}
	var p parser
	if format == "jsonl" || format == "auto" && o.Delimiter == "" && looksLikeJSON(sample) {
		p, err = newJSONLines(sample, o.columns())
	} else {
		p, err = newTable(lines, sample, delimiters, o.columns())
	}
	if err != nil {
		return nil, err
	}
	return &Reader{lines: lines, parser: p, storage: storage}, nil
}

// Next returns the next row, [io.EOF] at the end, or a [*RowError] for a bad
// row. Any other error is fatal.
func (r *Reader) Next() (Row, error) {
	for {
		l, err := r.lines.next()
		if err != nil {
			return Row{}, err
		}
		if l.tooLong {
			return Row{}, &RowError{l.number, reasonTooLong}
		}
		if l.blank() {
			continue
		}
		v, err := r.parser.parse(l)
		if err == nil {
			err = v.clean()
		}
		if err == nil {
			return v.row(l.number), nil
		}
		if reason, ok := errors.AsType[badRow](err); ok {
			return Row{}, &RowError{l.number, string(reason)}
		}
		if !errors.Is(err, errNoRow) {
			return Row{}, err
		}
	}
}

// Layout says in one line what was detected.
func (r *Reader) Layout() string {
	format, columns := r.parser.describe()
	return format + ", " + r.storage + "; " + columns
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
	case "list":
		delimiters = []byte{noDelimiter}
	case "jsonl":
	default:
		return "", nil, fmt.Errorf("--format: %q is not one of auto, csv, tsv, jsonl, list", o.Format)
	}
	if o.Delimiter == "" {
		return format, delimiters, nil
	}
	if format == "jsonl" || format == "list" {
		return "", nil, fmt.Errorf("--delimiter: does not apply to --format %s", format)
	}
	named := strings.NewReplacer("tab", "\t", `\t`, "\t", "comma", ",", "semicolon", ";", "pipe", "|", "space", " ")
	delimiters = []byte(named.Replace(strings.ToLower(o.Delimiter)))
	if len(delimiters) != 1 || slices.Contains([]byte("\"\r\n@"), delimiters[0]) {
		return "", nil, errors.New("--delimiter: must be tab, comma, semicolon, pipe, space or one ASCII character other than a quote or @")
	}
	return format, delimiters, nil
}

// takeSample returns the first lines that are not blank, and leaves them
// unread. Blank lines are dropped: no value that is read can span one.
func takeSample(lines *lineReader) ([]line, error) {
	const sampleLines = 1000
	var sample []line
	for size := 0; len(sample) < sampleLines && size < MaxLine; {
		l, err := lines.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		if l.tooLong || !l.blank() {
			size += len(l.text)
			sample = append(sample, l.clone())
		}
	}
	lines.unread(sample)
	switch {
	case len(sample) == 0:
		return nil, errors.New("the file is empty")
	case slices.Contains(sample[0].text, 0):
		return nil, errors.New("the file is not text, or its encoding is unknown: export it as CSV, or pass --encoding")
	case sample[0].tooLong && !looksLikeJSON(sample):
		return nil, fmt.Errorf("line %d: %s", sample[0].number, reasonTooLong)
	}
	return sample, nil
}
