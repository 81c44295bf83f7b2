// Package export streams the rows of a user export, as people really save one:
// CSV, TSV, JSON, a workbook, a database client's table or a bare list, gzipped
// or not, in any common encoding. It tells which rows the file marks as gone.
// What cannot be known from the file is refused with the flag that settles it.
// No error quotes an address.
package export

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"connectsync/worker"
	"connectsync/worker/event"
)

// Row is one user, as trimmed text. Email or Hash is set, unless the row is
// left out, only withdraws or has a phone number. [Row.Account] validates them.
type Row struct {
	// Line rises from row to row. [Reader.Place] says what it counts.
	Line                 int
	Email, Hash, ID, URL string
	// LeftOutBy names the column that marks the user as gone, or that fails a
	// condition. It is empty for a user who is wanted.
	LeftOutBy string
	// Profile has OnlyWithdraws set, in place of LeftOutBy, if such a row says no.
	Profile worker.Profile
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
	// fields returns the parsed record's fields, at least those that a filter reads.
	fields() []field
	// decoration reports whether the parsed line is a rule line or a footer.
	decoration(first line) bool
	// describe returns the format and the columns, for people.
	describe() (format, columns string)
	hasAddresses() bool
	// lastIsWhole reports whether the last row looks whole, although no line break ends it.
	lastIsWhole() bool
}

// badRow is the reason for a [RowError].
type badRow string

func (b badRow) Error() string { return string(b) }

const byteOrderMark = "\uFEFF"

var errNoRow = errors.New("no row")

// Reader reads an export in constant memory, unless it is a workbook.
type Reader struct {
	text     *lineReader
	lines    *lineQueue
	parser   parser
	filter   *filter
	position Position
	unit     string // what Row.Line counts
	format   string // for people, where the parser sees the file converted
	storage  string // the encoding and the compression, for people
}

// Open detects the layout from the first lines of in. It never seeks. Once ctx
// ends, Open and [Reader.Next] return its error, even if in is blocked.
func Open(ctx context.Context, in io.Reader, o Options) (*Reader, error) {
	format, delimiters, err := o.check()
	if err != nil {
		return nil, err
	}
	r := &Reader{unit: "line"}
	if r.filter, err = newFilter(o); err != nil {
		return nil, err
	}
	stored, head, err := peek(Interruptible(ctx, in))
	if err != nil {
		return nil, err
	}
	var text io.Reader
	switch {
	case isZIP(head):
		format, delimiters, r.unit, r.format = "csv", []byte{','}, sheetRow, "Excel"
		text, r.storage, err = readWorkbook(ctx, stored, o.Sheet)
	case o.Sheet != "":
		err = errors.New("--sheet: the file is not an Excel workbook")
	default:
		text, r.storage, err = decode(stored, o.Encoding)
	}
	if err != nil {
		return nil, err
	}
	// A little gzip can unpack to a great deal, so this side heeds ctx too.
	if err := r.detect(ctx, bufio.NewReaderSize(Interruptible(ctx, text), bufferSize), format, delimiters, o); err != nil {
		return nil, err
	}
	return r, nil
}

// detect chooses how the text is cut into records, and their parser.
func (r *Reader) detect(ctx context.Context, text *bufio.Reader, format string, delimiters []byte, o Options) error {
	head, err := text.Peek(bufferSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.HasPrefix(head, []byte(byteOrderMark)) {
		head = head[len(byteOrderMark):]
		_, _ = text.Discard(len(byteOrderMark)) // cannot fail: the bytes are buffered
	}
	if format == "auto" && o.RowMapping+o.RowsAt == "" {
		if err := refuseOtherFormat(head); err != nil {
			return err
		}
	}
	r.text = newLineReader(text)
	source := r.text.next
	path, isDocument, unsure := findRows(head, o)
	switch {
	case unsure != nil && (format == "auto" || format == "json"):
		return unsure
	case format == "json", format == "auto" && isDocument:
		format, r.unit, r.format = "jsonl", "record", "JSON"
		source = newDocument(text, path, o.RowsAt != "").next
	case format == "addresses", format == "auto" && o.EmailColumn+o.HashColumn == "" && isAddressLine(head):
		format, delimiters, r.unit = "list", []byte{noDelimiter}, "entry"
		source = newLineReader(&entrySplitter{r: text}).next
	}
	if o.RowMapping != "" {
		format, r.unit = "jsonl", "mapped row"
		if source, err = mapRows(ctx, source, o.RowMapping); err != nil {
			return err
		}
	}
	r.lines = &lineQueue{source: source}
	sample, err := takeSample(r.lines)
	if err != nil {
		return err
	}
	if format == "jsonl" || format == "auto" && looksLikeJSON(sample) {
		r.parser, err = newJSONRows(sample, o.columns(), r.filter, r.unit)
		return err
	}
	if format == "auto" && isBoxed(sample) {
		r.lines.convert(sample, unbox)
	} else if starts := columnStarts(sample); format == "auto" && starts != nil {
		r.format, delimiters = "aligned columns", []byte{'\t'}
		r.lines.convert(sample, func(text []byte) []byte { return cutColumns(text, starts) })
	}
	r.parser, err = newTable(r.lines, sample, delimiters, o.columns(), r.filter, r.unit)
	return err
}

// Next returns the next row, [io.EOF] at the end, or a [*RowError] for a bad
// row. Any other error is fatal.
func (r *Reader) Next() (Row, error) {
	for {
		l, err := r.lines.next()
		if err != nil {
			return Row{}, err
		}
		if l.fault == "" && l.blank() {
			continue
		}
		row, err := r.read(l)
		if reason, ok := errors.AsType[badRow](err); ok {
			return Row{}, &RowError{l.number, string(reason)}
		}
		if !errors.Is(err, errNoRow) {
			return row, err
		}
	}
}

func (r *Reader) read(l line) (Row, error) {
	row := Row{Line: l.number}
	if l.fault != "" {
		r.position.advance(row)
		return row, l.fault
	}
	v, err := r.parser.parse(l)
	if errors.Is(err, errNoRow) {
		return row, err
	}
	parsed := err == nil
	if parsed {
		if err = v.clean(); err == nil {
			row = v.row(l.number)
		}
	}
	r.position.advance(row)
	if r.parser.decoration(l) {
		return row, errNoRow
	}
	if !parsed {
		return row, err
	}
	// A deleted user's address is often erased, and that is no fault.
	column, unclear := r.filter.judge(r.parser.fields())
	if r.filter.countAll {
		r.filter.count(r.parser.fields())
	}
	profile, unclearConsent := r.filter.profile.read(r.parser.fields())
	r.position.addProfile(profile)
	if errors.Is(err, errNoAddress) && profile.Phone.Key != "" {
		row, err = v.row(l.number), nil
		profile.KeepsAddress = !r.parser.hasAddresses()
	} else if errors.Is(err, errNoAddress) && profile.Phone.Unusable {
		err = errNoKey
	}
	if profile.Consent == event.Withdraws && (err == nil || (errors.Is(err, errNoAddress) || errors.Is(err, errNoKey)) && len(v[roleID]) > 0) {
		row = v.row(l.number)
		row.Profile = profile
		if column != "" || err != nil || unclear != nil {
			row.Profile = onlyWithdrawal(profile)
		}
		return row, nil
	}
	row.Profile = profile
	switch {
	case column != "":
		row.LeftOutBy = column
		r.position.leaveOut()
		return row, nil
	case err != nil:
		return row, err
	}
	return row, cmp.Or(unclear, unclearConsent)
}

// CutOff reports, once every row is read, whether the file seems to end in the middle of one.
func (r *Reader) CutOff() bool { return r.text.unended && !r.parser.lastIsWhole() }

// Position returns how far the reader has come.
func (r *Reader) Position() Position { return r.position }

// Place names a row for people: "line 7", or "record 7" in a JSON array.
func (r *Reader) Place(line int) string { return fmt.Sprintf("%s %d", r.unit, line) }

// Layout says in one line what was detected.
func (r *Reader) Layout() string {
	format, columns := r.parser.describe()
	return cmp.Or(r.format, format) + ", " + r.storage + "; " + columns + r.filter.profile.describe()
}

// takeSample returns the first lines that are not blank, and leaves them
// unread. Blank lines are dropped: no value that is read can span one.
func takeSample(lines *lineQueue) ([]line, error) {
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
		if l.fault != "" || !l.blank() {
			size += len(l.text) + len(l.unmapped)
			sample = append(sample, l.clone())
		}
	}
	lines.unread(sample)
	switch {
	case len(sample) == 0:
		return nil, errors.New("the file is empty, or holds no rows")
	case slices.Contains(sample[0].text, 0):
		return nil, errors.New("the file is not text, or its encoding is unknown: export it as CSV, or pass --encoding")
	case sample[0].fault == errTooLong && !looksLikeJSON(sample):
		return nil, fmt.Errorf("line %d: %w", sample[0].number, errTooLong)
	}
	return sample, nil
}
