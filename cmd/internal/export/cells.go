package export

import "bytes"

// noDelimiter never occurs in a line, so the line is one cell.
const noDelimiter = '\n'

// quoting is the state in which a line leaves its record.
type quoting uint8

const (
	quotesClosed quoting = iota
	quoteOpen            // the record goes on in the next line
	quoteStray           // text follows a closing quote
)

// record splits lines into cells as RFC 4180 does, and allows spaces around
// quotes. It is fed line by line because encoding/csv cannot give back the
// lines that a stray quote took, nor bound them, nor end a line at a CR.
type record struct {
	delimiter byte
	text      []byte // the cells, end to end
	ends      []int
}

func (r *record) width() int { return len(r.ends) }

// cell returns nil for a column that the record lacks.
func (r *record) cell(i int) []byte {
	switch {
	case i < 0 || i >= len(r.ends):
		return nil
	case i == 0:
		return trim(r.text[:r.ends[0]])
	}
	return trim(r.text[r.ends[i-1]:r.ends[i]])
}

// filled returns the number of cells up to the last that is not empty.
func (r *record) filled() int {
	n := r.width()
	for n > 0 && len(r.cell(n-1)) == 0 {
		n--
	}
	return n
}

// start begins a record with its first line.
func (r *record) start(text []byte) quoting {
	r.text, r.ends = r.text[:0], r.ends[:0]
	return r.feed(text, false)
}

// resume adds a line to a record that was left with [quoteOpen].
func (r *record) resume(text []byte) quoting {
	r.text = append(r.text, '\n')
	return r.feed(text, true)
}

// startPlain splits a line at every delimiter, with quotes as ordinary text.
func (r *record) startPlain(text []byte) {
	r.text, r.ends = r.text[:0], r.ends[:0]
	for cell := range bytes.SplitSeq(text, []byte{r.delimiter}) {
		r.text = append(r.text, cell...)
		r.ends = append(r.ends, len(r.text))
	}
}

// startMailbox makes one cell of a line such as "Birch, Bob" <address>, and reports whether it is one.
func (r *record) startMailbox(text []byte) bool {
	if text = trim(text); !bytes.HasSuffix(text, []byte(">")) || !looksLikeAddress(text) {
		return false
	}
	r.text, r.ends = append(r.text[:0], text...), append(r.ends[:0], len(text))
	return true
}

func (r *record) feed(text []byte, quoted bool) quoting {
	for more := true; more; quoted = false {
		if !quoted {
			text, quoted = r.cutOpeningQuote(text)
		}
		if quoted {
			var closed bool
			if text, closed = r.takeQuoted(text); !closed {
				return quoteOpen
			}
		}
		cell := text
		i := bytes.IndexByte(text, r.delimiter)
		if more = i >= 0; more {
			cell, text = text[:i], text[i+1:]
		}
		if quoted && len(trim(cell)) > 0 {
			return quoteStray
		}
		r.text = append(r.text, cell...)
		r.ends = append(r.ends, len(r.text))
	}
	return quotesClosed
}

func (r *record) cutOpeningQuote(text []byte) (rest []byte, found bool) {
	for i, c := range text {
		if c == '"' {
			return text[i+1:], true
		}
		if c != ' ' || r.delimiter == ' ' {
			break
		}
	}
	return text, false
}

// takeQuoted adds the text up to the closing quote to the current cell.
func (r *record) takeQuoted(text []byte) (rest []byte, closed bool) {
	for {
		inside, after, found := bytes.Cut(text, []byte{'"'})
		r.text = append(r.text, inside...)
		if !found || len(after) == 0 || after[0] != '"' {
			return after, found
		}
		r.text, text = append(r.text, '"'), after[1:]
	}
}
