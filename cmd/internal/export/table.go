package export

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
)

// maxRowLines bounds how far a quote is followed in search of its partner.
const maxRowLines = 1000

const errStrayQuote = badRow("a quote is not closed, or text follows a closing quote")

// table reads delimited text. A bare list is a table of one column.
type table struct {
	layout
	lines   *lineQueue
	record  record
	probe   record // for looking at a line by itself
	lastRow int    // the line on which the last row ended
	// openQuote says that the record ran past its first line, whose text is then gone.
	openQuote bool
	marks     []field
	marksAt   []int // the column of each
	// exact says that rows have no spare cells, so that a wider one has its marks out of place.
	exact bool
	// ragged says that cells cannot be out of place, so that one beyond the header is only a note.
	ragged bool
	// lastCell is that of the row before the parsed one. quotedEnd says that the parsed one ends in a quote.
	lastCell  []byte
	quotedEnd bool
}

func newTable(lines *lineQueue, sample []line, delimiters []byte, c choices, f *filter, unit string) (*table, error) {
	if fieldPerLine.Match(sample[0].text) {
		return nil, errors.New("the file has a line for each field: export it with a line for each row, as psql --csv and mysql --batch do")
	}
	l, err := detectLayout(sample, delimiters, c, f.profile.phone)
	if err != nil {
		return nil, err
	}
	t := &table{layout: l, lines: lines, record: record{delimiter: l.delimiter}, probe: record{delimiter: l.delimiter}, lastRow: l.firstRow - 1}
	t.ragged = unit == sheetRow && l.header != nil
	for i := range l.width {
		m, names := mark{kind: nameless}, []string{strconv.Itoa(i + 1)}
		if l.header != nil && l.header[i] != "" {
			m, names = readMark(l.header[i]), append(names, l.header[i])
		}
		// A header such as unsubscribed_email marks every row.
		if slices.Contains(l.columns[:], i) && (m.kind != goneIfSet || !m.firm() || c.named(roleEmail)) {
			m = mark{}
		}
		if column := f.column(l.place(i), m, !slices.Contains(l.columns[:], i), names...); column != nil {
			t.marks, t.marksAt = append(t.marks, field{column: column}), append(t.marksAt, i)
		}
	}
	var rows []sampleRow
	for _, l := range sample {
		if t.record = (record{delimiter: t.delimiter}); l.number >= t.firstRow && t.record.start(l.text) == quotesClosed && t.fits(&t.record) {
			rows = append(rows, sampleRow{l.number, slices.Clone(t.fields())})
			t.exact = t.exact || f.hasFirm && !f.everyone && unit != sheetRow && t.record.width() == t.width
		}
	}
	if err := f.check(rows, unit); err != nil {
		return nil, err
	}
	err = t.checkUnderstood(f)
	f.restartCensus()
	return t, err
}

func (t *table) fields() []field {
	for i, column := range t.marksAt {
		t.marks[i].value, t.marks[i].missing = t.record.cell(column), column >= t.record.width()
	}
	return t.marks
}

func (t *table) parse(first line) (values, error) {
	if first.number < t.firstRow {
		if t.looksLikeRow(first) {
			return values{}, badRow("looks like a row, but stands above the header")
		}
		return values{}, errNoRow
	}
	t.lastCell = append(t.lastCell[:0], t.record.cell(t.width-1)...)
	if err := t.split(first); err != nil {
		return values{}, err
	}
	t.quotedEnd = !t.openQuote && bytes.HasSuffix(trim(first.text), []byte(`"`))
	var v values
	for r, column := range t.columns {
		v[r] = t.record.cell(column)
	}
	switch filled := t.record.filled(); {
	case filled == 0 || t.repeatsHeader():
		return v, errNoRow
	case filled > 1 && t.width == 1 && !t.ragged:
		return v, badRow("several values on one line of a list: if all are addresses, pass --format addresses")
	case filled > t.width && !t.ragged, t.exact && t.record.width() > t.width:
		return v, badRow(fmt.Sprintf("%d columns where %d are expected: a value that holds the delimiter needs quotes", t.record.width(), t.width))
	case t.width == 1 && looksLikeHash(v[roleEmail]):
		v[roleEmail], v[roleHash] = nil, v[roleEmail]
	}
	return v, nil
}

// lastIsWhole goes by the row before: a cell that is cut off is shorter, and an address then has another domain.
func (t *table) lastIsWhole() bool {
	cell, before := t.record.cell(t.width-1), t.lastCell
	if at := bytes.LastIndexByte(cell, '@'); at >= 0 && !t.quotedEnd {
		return t.record.width() >= t.width && bytes.HasSuffix(before, cell[at:])
	}
	return t.record.width() >= t.width && (t.quotedEnd || len(cell) > 0 && len(cell) == len(before) && !bytes.ContainsRune(before, '@'))
}

// repeatsHeader finds the seam of two joined files.
func (t *table) repeatsHeader() bool {
	for i, name := range t.header {
		if string(t.record.cell(i)) != name {
			return false
		}
	}
	return t.header != nil
}

// split fills t.record with the row that starts at first.
func (t *table) split(first line) error {
	state := t.record.start(first.text)
	t.openQuote = state == quoteOpen
	if state == quotesClosed || state == quoteStray && t.width == 1 && t.record.startMailbox(first.text) {
		return nil
	}
	var err error = errStrayQuote
	if state == quoteOpen {
		first = first.clone()
		err = t.followQuote(first)
	}
	// Databases write TSV with no quoting, so there a quote can be mere text.
	if t.delimiter == '\t' && errors.Is(err, errStrayQuote) {
		t.record.startPlain(first.text)
		quoted := func(column int) bool { return bytes.IndexByte(t.record.cell(column), '"') >= 0 }
		if t.record.width() == t.width && !slices.ContainsFunc(t.columns[:], quoted) {
			return nil
		}
	}
	return err
}

// followQuote reads on to the end of a quoted value. If that makes no sound
// row, the quote was stray, and the lines after it are read again as rows.
func (t *table) followQuote(first line) error {
	var taken []line
	state := quoteOpen
	for state == quoteOpen && len(taken) < maxRowLines && len(t.record.text) <= MaxLine && t.record.width() < t.width {
		l, err := t.lines.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		taken = append(taken, l.clone())
		if l.fault != "" {
			break
		}
		state = t.record.resume(l.text)
	}
	if state != quotesClosed || t.record.filled() > t.width {
		t.lines.unread(taken)
		return errStrayQuote
	}
	// Two stray quotes can pair up. But a user can also type what looks like a
	// row into a text field, so such lines are neither dropped quietly nor sent.
	last := taken[len(taken)-1]
	if slices.ContainsFunc(taken[:len(taken)-1], t.looksLikeRow) || t.looksLikeRow(first) && t.looksLikeRow(last) {
		return badRow(fmt.Sprintf("a quoted value runs to line %d, over what look like rows; "+
			"none of these lines was read: look for stray quotes", last.number))
	}
	return nil
}

func (t *table) looksLikeRow(l line) bool {
	if t.probe.start(l.text) != quotesClosed {
		t.probe.startPlain(l.text)
	}
	return t.fits(&t.probe)
}

func (t *table) describe() (format, columns string) {
	switch t.delimiter {
	case '\t':
		format = "TSV"
	case ',':
		format = "CSV, commas"
	case ';':
		format = "CSV, semicolons"
	default:
		format = fmt.Sprintf("CSV, delimiter %q", t.delimiter)
	}
	var places [roleCount]string
	for r, column := range t.columns {
		if column != absent {
			places[r] = t.place(column)
		}
	}
	columns = describeColumns(places)
	if t.width == 1 && t.hasAddresses() {
		format, columns = "list", "one address or hash a line"
	}
	if t.titles > 0 {
		columns += "; title lines skipped: " + strconv.Itoa(t.titles)
	}
	return format, columns
}
