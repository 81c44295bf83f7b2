package wire

import (
	"bytes"
	"fmt"
	"net/url"
	"slices"
	"sync"
)

// maxPooled keeps one outsized call from pinning its buffers.
const maxPooled = 4 << 20

var forms = sync.Pool{New: func() any { return new(Form) }}

// Form is a URL-encoded request body, and the buffers of one call. Values are
// written piece by piece, escaped for sending and plain for signing at once, so
// that the hashes, which are most of the bytes, are only ever copied.
type Form struct {
	body   []byte
	plain  []byte
	fields []span
	reply  bytes.Buffer
}

// span is where a field's value starts in Form.plain.
type span struct {
	name  string
	start int
}

// Field is a name and its value before escaping.
type Field struct {
	Name  string
	Value []byte
}

// Literal is constant text that was escaped ahead of time.
type Literal struct{ plain, escaped string }

// NewLiteral escapes text once for all its uses.
func NewLiteral(text string) Literal { return Literal{text, url.QueryEscape(text)} }

// HashList is the text before, between and after the hashes of a list.
type HashList struct{ Open, Next, End Literal }

// NewForm returns an empty form, which the caller must release.
func NewForm() *Form { return forms.Get().(*Form) }

// Release ends all use of the form, its fields and its reply.
func (f *Form) Release() {
	if cap(f.body) > maxPooled || f.reply.Cap() > maxPooled {
		return
	}
	f.body, f.plain, f.fields = f.body[:0], f.plain[:0], f.fields[:0]
	forms.Put(f)
}

// Add writes a whole field.
func (f *Form) Add(name, value string) {
	f.Begin(name)
	f.Literal(NewLiteral(value))
}

// Begin starts a field, whose name must need no escaping.
func (f *Form) Begin(name string) {
	if len(f.body) > 0 {
		f.body = append(f.body, '&')
	}
	f.body = append(append(f.body, name...), '=')
	f.fields = append(f.fields, span{name, len(f.plain)})
}

// Literal appends to the current field.
func (f *Form) Literal(l Literal) {
	f.plain = append(f.plain, l.plain...)
	f.body = append(f.body, l.escaped...)
}

// Hash appends a hash that was validated, and so needs no escaping.
func (f *Form) Hash(hash string) { f.Literal(Literal{hash, hash}) }

// AddHashes writes a whole field. It needs at least one hash, and all of them valid.
func (f *Form) AddHashes(name string, list HashList, hashes []string) {
	if len(hashes) > 0 { // collections empty the pool, and appending would copy a large call many times
		size := len(hashes) * (len(hashes[0]) + len(list.Next.escaped) + 1)
		f.body, f.plain = slices.Grow(f.body, size), slices.Grow(f.plain, size)
	}
	f.Begin(name)
	before := list.Open
	for _, hash := range hashes {
		f.Literal(before)
		f.Hash(hash)
		before = list.Next
	}
	f.Literal(list.End)
}

// JSONText appends valid UTF-8 as the inside of a JSON string.
func (f *Form) JSONText(text string) {
	plain, body := f.plain, f.body
	for i := range len(text) {
		b := text[i]
		if e := jsonEscapes[b]; e != nil {
			plain, body = append(plain, e.plain...), append(body, e.escaped...)
		} else {
			plain, body = append(plain, b), append(body, b)
		}
	}
	f.plain, f.body = plain, body
}

// Fields returns what has been written so far, in order.
func (f *Form) Fields() []Field {
	fields := make([]Field, len(f.fields))
	end := len(f.plain)
	for i := len(fields) - 1; i >= 0; i-- {
		s := f.fields[i]
		fields[i], end = Field{s.name, f.plain[s.start:end]}, s.start
	}
	return fields
}

// jsonEscapes is nil for a byte that stands for itself in JSON and in a form.
var jsonEscapes = func() (table [256]*Literal) {
	for b := range table {
		text := string([]byte{byte(b)})
		switch {
		case b < ' ':
			text = fmt.Sprintf(`\u%04x`, b)
		case b == '"' || b == '\\':
			text = `\` + text
		}
		if l := NewLiteral(text); len(l.escaped) > 1 || l.escaped != l.plain {
			table[b] = &l
		}
	}
	return table
}()
