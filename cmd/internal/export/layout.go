package export

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	absent = -1
	// maxTitles is how many lines, blank ones aside, may precede the header.
	maxTitles = 50
	// maxColumns is a spreadsheet's limit. It keeps detection cheap.
	maxColumns = 16384
	// maxAddressColumns is how many columns of addresses an error lists.
	maxAddressColumns = 10
)

// layout is the shape of a table.
type layout struct {
	delimiter byte
	header    []string // nil if there is none
	width     int
	columns   [roleCount]int
	phone     int // the column that stands in where the table has no addresses
	titles    int
	firstRow  int // lines with lower numbers are titles or the header
}

func (l *layout) place(column int) string {
	if column < len(l.header) && l.header[column] != "" {
		return "column " + label(l.header[column])
	}
	return "column " + strconv.Itoa(column+1)
}

// fits reports whether r has the table's width and an address in its place.
func (l *layout) fits(r *record) bool {
	return r.width() >= l.width && r.filled() <= l.width && l.hasAddress(r)
}

func (l *layout) hasAddresses() bool {
	return l.columns[roleEmail] != absent || l.columns[roleHash] != absent
}

func (l *layout) hasAddress(r *record) bool {
	if !l.hasAddresses() {
		return l.phone != absent && looksLikeNumber(r.cell(l.phone))
	}
	email := r.cell(l.columns[roleEmail])
	return looksLikeAddress(email) || looksLikeHash(email) || looksLikeHash(r.cell(l.columns[roleHash]))
}

// grid is the sample as one delimiter splits it.
type grid struct {
	delimiter byte
	sample    []line
	rows      []record
	phone     *phoneColumn // nil unless the file may have numbers in place of addresses
}

func newGrid(sample []line, delimiter byte) *grid {
	g := &grid{delimiter: delimiter, sample: sample, rows: make([]record, len(sample))}
	for i := 0; i < len(sample); i++ {
		r := &g.rows[i]
		r.delimiter = delimiter
		if r.start(sample[i].text) != quotesClosed && !r.startMailbox(sample[i].text) {
			r.startPlain(sample[i].text)
		}
		r.ends = r.ends[:min(r.width(), maxColumns+1)]
	}
	return g
}

// holdsAddresses reports whether a column has an address in a row from that one on.
func (g *grid) holdsAddresses(column, from int) bool {
	return slices.ContainsFunc(g.rows[from:], func(r record) bool { return looksLikeAddress(r.cell(column)) })
}

// addressColumns returns the numbers of the columns that hold addresses.
func (g *grid) addressColumns(from int) (numbers []int) {
	for _, r := range g.rows[from:] {
		for i := range r.width() {
			if looksLikeAddress(r.cell(i)) && len(numbers) < maxAddressColumns && !slices.Contains(numbers, i+1) {
				numbers = append(numbers, i+1)
			}
		}
	}
	slices.Sort(numbers)
	return numbers
}

// hasUnannouncedAddresses reports whether a column such as "login" holds addresses.
func (g *grid) hasUnannouncedAddresses(l *layout, from int) bool {
	return slices.ContainsFunc(g.addressColumns(from), func(number int) bool {
		return number <= len(l.header) && match(l.header[number-1], roleEmail, "") == rankNone
	})
}

// A proposal is one way to read the sample.
type proposal struct {
	layout
	err  error // why it cannot be used, should it be the best
	rows int   // how many rows of the sample bear it out
	// firstAddress is the index in the sample of a headerless reading's first row.
	firstAddress int
}

// detectLayout tries each delimiter with each line as the header, and takes the
// reading that the most rows bear out.
func detectLayout(sample []line, delimiters []byte, c choices, phone *phoneColumn) (layout, error) {
	if d, ok := bytes.CutPrefix(bytes.Trim(sample[0].text, `"`), []byte("sep=")); ok && len(d) == 1 && len(delimiters) > 1 {
		delimiters = d // Excel's way to declare it
	}
	var proposals, headerless []proposal
	for _, d := range delimiters {
		g := newGrid(sample, d)
		if c[roleEmail] == None || !slices.ContainsFunc(sample, func(l line) bool { return bytes.IndexByte(l.text, '@') >= 0 }) {
			g.phone = phone
		}
		if g.rows[0].width() > maxColumns {
			return layout{}, fmt.Errorf("line %d has more than %d columns: export fewer, or pass --format addresses if all are addresses", sample[0].number, maxColumns)
		}
		for at := range min(len(sample), maxTitles+1) {
			if p, ok := g.withHeader(at, c); ok {
				proposals = append(proposals, p)
			}
		}
		headerless = append(headerless, g.withoutHeader(c))
	}
	// On a tie the wider and the lower line wins, as a title can say "Email" too.
	better := func(a, b proposal) int {
		return cmp.Or(cmp.Compare(a.rows, b.rows), cmp.Compare(a.width, b.width), cmp.Compare(a.firstRow, b.firstRow))
	}
	best := slices.MaxFunc(headerless, better)
	if len(proposals) > 0 {
		// A line below the first rows, and with none of its own, is a bad row.
		if p := slices.MaxFunc(proposals, better); p.rows > 0 || best.rows == 0 || p.titles <= best.firstAddress {
			best = p
		}
	}
	return best.layout, best.err
}

// withHeader proposes a line as the header, if it names the address's column.
func (g *grid) withHeader(at int, c choices) (proposal, bool) {
	r := &g.rows[at]
	p := proposal{layout: layout{delimiter: g.delimiter, width: r.width(), titles: at, firstRow: g.sample[at].number + 1}}
	for i := range r.width() {
		if looksLikeAddress(r.cell(i)) {
			return p, false
		}
		p.header = append(p.header, string(r.cell(i)))
	}
	p.phone = slices.IndexFunc(p.header, g.phone.isNamed)
	g.findColumns(&p, c, at+1)
	for i := at + 1; i < len(g.rows); i++ {
		if g.rows[i].filled() <= p.width && p.hasAddress(&g.rows[i]) {
			p.rows++
		}
	}
	if columnNumber(c[roleEmail]) != absent || columnNumber(c[roleHash]) != absent {
		return p, g.headsRows(at, &p.layout)
	}
	return p, p.hasAddresses() || p.phone != absent
}

// headsRows reports whether a line that no name vouches for is a header: it is
// as wide as the first row, stands right above it and holds no data.
func (g *grid) headsRows(at int, l *layout) bool {
	first := slices.IndexFunc(g.rows, func(r record) bool { return l.hasAddress(&r) })
	return first > at && g.rows[first].width() == l.width && l.width > 1 &&
		!slices.ContainsFunc(g.rows[at+1:first], func(r record) bool { return r.filled() > 0 && !holdsData(&r) }) &&
		g.rows[at].filled() > 0 && !holdsData(&g.rows[at])
}

// holdsData reports whether a line has a cell that no title or header would.
func holdsData(r *record) bool {
	for i := range r.width() {
		cell := r.cell(i)
		if len(cell) > 0 && len(bytes.Trim(cell, "0123456789")) == 0 || bytes.IndexByte(cell, '@') >= 0 && !bytes.ContainsRune(cell, ' ') {
			return true
		}
	}
	return false
}

// columnNumber returns the index that a choice gives by number, or absent.
func columnNumber(choice string) int {
	if n, err := strconv.Atoi(choice); err == nil && n > 0 {
		return n - 1
	}
	return absent
}

// findColumns gives each role its column, and keeps the first fault.
func (g *grid) findColumns(p *proposal, c choices, firstRow int) {
	var errs [roleCount]error
	for r := range roleCount {
		p.columns[r], errs[r] = g.findColumn(&p.layout, r, c[r], firstRow)
	}
	p.err = cmp.Or(cmp.Or(errs[:]...), p.checkDistinct())
}

// findColumn returns a role's column. With an error it returns the first
// candidate, if any, so that the proposal can still be judged.
func (g *grid) findColumn(l *layout, r role, choice string, firstRow int) (int, error) {
	if choice == None {
		return absent, nil
	}
	if n := columnNumber(choice); n >= l.width {
		return n, fmt.Errorf("%s: there is no column %d, only %d", roles[r].flag, n+1, l.width)
	} else if n != absent {
		return n, nil
	}
	var found []int
	best := rankOthers
	for i, name := range l.header {
		k := match(name, r, choice)
		if k < best || choice == "" && k <= rankOwn && !g.holdsAddresses(i, firstRow) {
			continue
		}
		if k > best {
			best, found = k, nil
		}
		found = append(found, i)
	}
	switch {
	case len(found) > 0 && choice == "" && (best == rankOthers || len(found) == 1 && best == rankHint && g.hasUnannouncedAddresses(l, firstRow)):
		return found[0], fmt.Errorf("%s may hold other people's addresses: name the user's own with --email-column%s", l.place(found[0]), l.listHeader())
	case len(found) > 1:
		numbered := func(i int) string { return fmt.Sprintf("%s (number %d)", l.place(i), i+1) }
		return found[0], errors.New(ambiguous(r, numbered(found[0]), numbered(found[1])))
	case len(found) == 1:
		return found[0], nil
	case choice != "":
		return absent, fmt.Errorf("%s: no header names a column %s%s", roles[r].flag, label(choice), l.listHeader())
	}
	return absent, nil
}

// match ranks a header as the column of a role, or as the user's choice.
func match(name string, r role, choice string) rank {
	switch {
	case choice == "":
		if announced, k := classify(name); announced == r {
			return k
		}
	case name == choice:
		return rankSurest
	case fold(name) == fold(choice) && fold(name) != "":
		return rankHint
	}
	return rankNone
}

// listHeader shows the names to choose from.
func (l *layout) listHeader() string {
	const shown = 20
	if l.header == nil {
		return ""
	}
	var labels []string
	for _, name := range l.header[:min(len(l.header), shown)] {
		labels = append(labels, label(name))
	}
	return "; the columns are " + strings.Join(labels, ", ")
}

// checkDistinct keeps a plain address from being sent as an ID or a URL.
func (l *layout) checkDistinct() error {
	for _, r := range []role{roleID, roleURL} {
		if column := l.columns[r]; column != absent && column == l.columns[roleEmail] {
			return fmt.Errorf("%s cannot hold both the address and the %s: check %s", l.place(column), roles[r].noun, roles[r].flag)
		}
	}
	return nil
}

// withoutHeader proposes a bare list, or a table whose columns the user numbered.
func (g *grid) withoutHeader(c choices) proposal {
	p := proposal{layout: layout{delimiter: g.delimiter, phone: absent}}
	first, column := g.firstAddress()
	if first == absent {
		p.err = errors.New("found no header that names an address column, and no address: " +
			"check the file, or pass --delimiter, --encoding or --email-column")
		if g.delimiter == noDelimiter {
			p.err, p.width, p.columns = nil, 1, [roleCount]int{0, absent, absent, absent}
		}
		return p
	}
	// A list with one spoilt line is still a list, so the usual width counts.
	p.width, p.firstAddress = g.usualWidth(first), first
	if p.width == 1 && c[roleEmail] == "" {
		c[roleEmail] = "1"
	}
	g.findColumns(&p, c, first)
	if p.columns[roleEmail] == absent && p.columns[roleHash] == absent {
		flag := roles[roleEmail].flag
		if looksLikeHash(g.rows[first].cell(column)) {
			flag = roles[roleHash].flag
		}
		advice := fmt.Sprintf("going by line %d, pass %s %d, and --id-column if there is an ID", g.sample[first].number, flag, column+1)
		if numbers := g.addressColumns(first); len(numbers) > 1 {
			advice = fmt.Sprintf("columns %v hold addresses, so pass --email-column with the number of the user's own, "+
				"and run once for each if you want them all", numbers)
			if len(numbers) >= min(p.width, maxAddressColumns) {
				advice = "every column holds addresses, so pass --format addresses to take them all; --email-column takes only one column"
			}
		}
		p.err = fmt.Errorf("%w: %s", cmp.Or(p.err, errors.New("no header names the address column")), advice)
	}
	for p.titles < first && isTitle(&g.rows[p.titles]) {
		p.titles++
	}
	p.firstRow = g.sample[p.titles].number
	for i := range g.rows {
		if cell := g.rows[i].cell(column); looksLikeAddress(cell) || looksLikeHash(cell) {
			p.rows++
		}
	}
	return p
}

func (g *grid) firstAddress() (row, column int) {
	for _, looksRight := range []func([]byte) bool{looksLikeAddress, looksLikeHash} {
		for row := range g.rows {
			for column := range g.rows[row].width() {
				if looksRight(g.rows[row].cell(column)) {
					return row, column
				}
			}
		}
	}
	return absent, absent
}

// usualWidth returns 1 if most rows fill one cell, and else the greatest width.
func (g *grid) usualWidth(from int) int {
	width, wide := 1, 0
	for i := from; i < len(g.rows); i++ {
		width = max(width, g.rows[i].width())
		if g.rows[i].filled() > 1 {
			wide++
		}
	}
	if 2*wide <= len(g.rows)-from {
		return 1
	}
	return width
}

// isTitle tells a caption above a headerless file from a bad first row.
func isTitle(r *record) bool {
	if bytes.HasPrefix(r.cell(0), []byte("#")) {
		return true
	}
	return r.filled() == 0 || !holdsData(r) && !bytes.ContainsRune(r.text, '@') && bytes.ContainsAny(r.cell(0), " =")
}
