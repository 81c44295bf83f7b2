package export

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"iter"
	"slices"
	"unicode"
	"unicode/utf8"
)

// MaxLine is the length in bytes of the longest line, and of the longest row
// that spans lines.
const MaxLine = 1 << 20

const errTooLong = badRow("longer than 1 MiB")

// Line is a line of text, trimmed. Numbers start at 1.
type Line struct {
	Number int
	Text   string
}

// Lines yields the lines of r that are not blank, unpacked and decoded as
// [Open] would. It goes on after a [*RowError], which stands for a line over
// [MaxLine], and ends after any other error.
func Lines(r io.Reader) iter.Seq2[Line, error] {
	return func(yield func(Line, error) bool) {
		text, _, err := decode(r, "")
		if err != nil {
			yield(Line{}, err)
			return
		}
		lines := newLineReader(text)
		for more := true; more; {
			switch l, err := lines.next(); {
			case errors.Is(err, io.EOF):
				return
			case err != nil:
				yield(Line{}, err)
				return
			case l.fault != "":
				more = yield(Line{Number: l.number}, &RowError{l.number, string(l.fault)})
			case !l.blank():
				more = yield(Line{l.number, string(trim(l.text))}, nil)
			}
		}
	}
}

type line struct {
	number int
	text   []byte
	fault  badRow // why it cannot be read; text is then at most its start
	// unmapped is the row that a mapping made this one from.
	unmapped []byte
}

// blank also covers the fence around text that was pasted from Markdown.
func (l line) blank() bool {
	text := trim(l.text)
	if language, fenced := bytes.CutPrefix(text, []byte("```")); fenced {
		text = bytes.TrimFunc(language, unicode.IsLetter)
	}
	return len(text) == 0
}

func (l line) clone() line {
	l.text, l.unmapped = bytes.Clone(l.text), bytes.Clone(l.unmapped)
	return l
}

// trim drops white space and the invisible marks that editors leave behind.
func trim(b []byte) []byte {
	if n := len(b); n == 0 || b[0] > ' ' && b[0] < utf8.RuneSelf && b[n-1] > ' ' && b[n-1] < utf8.RuneSelf {
		return b
	}
	return bytes.TrimFunc(b, func(r rune) bool {
		const byteOrderMark, zeroWidthSpace, leftToRight, rightToLeft, dosEOF = 0xfeff, 0x200b, 0x200e, 0x200f, 0x1a
		switch r {
		case 0, byteOrderMark, zeroWidthSpace, leftToRight, rightToLeft, dosEOF:
			return true
		}
		return unicode.IsSpace(r)
	})
}

// lineQueue is a source of lines that takes them back.
type lineQueue struct {
	source   func() (line, error)
	returned []line // the next line is last
	last     int    // the number of the line that was read last
}

func (q *lineQueue) next() (l line, err error) {
	if n := len(q.returned) - 1; n >= 0 {
		l = q.returned[n]
		q.returned[n], q.returned = line{}, q.returned[:n]
	} else {
		l, err = q.source()
	}
	q.last = l.number
	return l, err
}

// unread makes lines, which must own their text, the next to be read.
func (q *lineQueue) unread(lines []line) {
	for _, l := range slices.Backward(lines) {
		q.returned = append(q.returned, l)
	}
}

// convert rewrites every line to come, starting with the unread sample.
func (q *lineQueue) convert(sample []line, rewrite func([]byte) []byte) {
	for i := range sample {
		sample[i].text = rewrite(sample[i].text)
	}
	q.returned = nil
	q.unread(sample)
	source := q.source
	q.source = func() (line, error) {
		l, err := source()
		l.text = rewrite(l.text)
		return l, err
	}
}

// lineReader splits text at LF, CRLF or CR. Unlike a [bufio.Scanner] it
// survives a line that is too long.
type lineReader struct {
	r        *bufio.Reader
	number   int
	buf      []byte
	afterCR  bool // a line feed here belongs to the previous line
	overflow bool // the rest of a long line is still to be dropped
	unended  bool // the last line that holds anything has no line break
	err      error
}

func newLineReader(r io.Reader) *lineReader {
	return &lineReader{r: bufio.NewReaderSize(r, bufferSize)}
}

// next returns a line whose text is good until the next call. A line that an
// error cuts short is not returned: half an address may look like a whole one.
func (r *lineReader) next() (line, error) {
	for r.overflow && r.err == nil {
		_, ended := r.fragment()
		r.overflow = !ended
	}
	r.buf = r.buf[:0]
	for ended := false; !ended && len(r.buf) <= MaxLine; {
		var text []byte
		text, ended = r.fragment()
		if r.err != nil {
			if !errors.Is(r.err, io.EOF) || len(r.buf) == 0 {
				return line{}, r.err
			}
			r.unended = len(trim(r.buf)) > 0
			break
		}
		r.buf, r.overflow = append(r.buf, text...), !ended
	}
	r.number++
	// Joined files have a byte-order mark at each seam.
	l := line{number: r.number, text: bytes.TrimPrefix(r.buf, []byte("\uFEFF"))}
	if len(r.buf) > MaxLine {
		l.fault = errTooLong
	}
	return l, nil
}

// fragment consumes some of a line, and reports whether that ended it.
func (r *lineReader) fragment() (text []byte, ended bool) {
	if r.err == nil {
		_, r.err = r.r.Peek(1)
	}
	if r.err != nil {
		return nil, false
	}
	// A short window keeps the search for LF cheap in a file that has only CR.
	window, _ := r.r.Peek(min(r.r.Buffered(), 512))
	start := 0
	if r.afterCR && window[0] == '\n' {
		start = 1
	}
	text, _, ended = bytes.Cut(window[start:], []byte{'\n'})
	text, _, r.afterCR = bytes.Cut(text, []byte{'\r'})
	used := start + len(text)
	if ended = ended || r.afterCR; ended {
		used++
	}
	_, _ = r.r.Discard(used) // cannot fail: the bytes are buffered
	return text, ended
}
