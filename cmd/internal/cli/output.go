package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// table is aligned text that cannot fail until it is written.
type table struct {
	text    bytes.Buffer
	aligned *tabwriter.Writer
}

func newTable(header ...string) *table {
	t := new(table)
	t.aligned = tabwriter.NewWriter(&t.text, 0, 0, 2, ' ', 0)
	t.row(header...)
	return t
}

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = printable(cell)
	}
	_, _ = fmt.Fprintln(t.aligned, strings.Join(cells, "\t"))
}

func (t *table) String() string {
	_ = t.aligned.Flush()
	return t.text.String()
}

// printable keeps others' text from breaking a table or driving the terminal.
func printable(text string) string {
	if text == "" {
		return "-"
	}
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

func number[N int | int64](n N) string { return strconv.FormatInt(int64(n), 10) }

func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

func writeJSON[T any](out io.Writer, value T) error {
	text, err := escapedJSON(value, "  ")
	if err == nil {
		_, err = out.Write(append(text, '\n'))
	}
	return err
}

// encodeJSON is for a value that cannot fail to encode, as a time from Kafka can.
func encodeJSON[T any](value T, indent string) []byte {
	text, err := escapedJSON(value, indent)
	if err != nil {
		panic(err)
	}
	return text
}

// escapedJSON escapes what could drive a terminal or reorder a line. The encoder
// has dealt with ASCII's control characters, and the rest occur only in strings.
func escapedJSON[T any](value T, indent string) (escaped []byte, err error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", indent)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return nil, err
	}
	for _, r := range strings.TrimSuffix(text.String(), "\n") {
		if r == '\n' || unicode.IsPrint(r) {
			escaped = utf8.AppendRune(escaped, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	return escaped, nil
}

// lockedWriter lets several goroutines write whole lines.
type lockedWriter struct {
	mu sync.Mutex
	w  io.Writer
}

func (l *lockedWriter) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.w.Write(p)
}

// timeFlag is a flag that takes a moment.
type timeFlag struct{ at *time.Time }

func (timeFlag) Type() string     { return "time" }
func (f timeFlag) String() string { return moment(*f.at) }

func (f timeFlag) Set(value string) error {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if at, err := time.Parse(layout, value); err == nil && at.Year() >= 1970 && at.Year() < 2200 {
			*f.at = at
			return nil
		}
	}
	return fmt.Errorf("want a time with its zone, such as %s, or a date in UTC", "2026-01-05T10:00:00Z")
}

func writeResult[T any](out io.Writer, asJSON bool, value T, text string) error {
	if asJSON {
		return writeJSON(out, value)
	}
	_, err := io.WriteString(out, text)
	return err
}
