package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"slices"
	"strings"

	"github.com/go-faster/jx"
)

// maxKept is the size of the largest buffer that outlives its event.
const maxKept = 64 << 10

// slots is a set of slots, one bit each.
type slots uint64

const _ = slots(1 << (slotCount - 1)) // every slot has a bit

// selector finds a fixed set of paths in one pass over an object.
type selector struct {
	paths     paths
	byInitial [256]slots // spares most keys any comparison
	mapped    bool       // it reads a mapping's results, where no flag moves a field
	// errNoAddress is made once, as many sound events have no address.
	errNoAddress error
}

func newSelector(p paths, mapped bool) *selector {
	s := &selector{paths: p, mapped: mapped}
	s.errNoAddress = s.fault(slotEmail, fmt.Errorf("is missing or empty, as is %q", p[slotEmailHash]))
	for i, path := range p {
		if path != "" {
			s.byInitial[path[0]] |= 1 << i
		}
	}
	return s
}

// valueSelector finds the event's fields and those of every envelope.
func valueSelector(p paths, mapped bool) *selector {
	p[slotSpecVersion], p[slotCloudType], p[slotCloudTime], p[slotCloudOp] = "specversion", "type", "time", "iodebeziumop"
	p[slotData], p[slotDataBase64] = "data", "data_base64"
	p[slotSchema], p[slotPayload] = "schema", "payload"
	p[slotOp], p[slotBefore], p[slotAfter], p[slotSourceTime] = "op", "before", "after", "source.ts_ms"
	p[slotSource], p[slotFlatOp], p[slotFlatDeleted] = "source", flatOp, flatDeleted
	return newSelector(p, mapped)
}

// fault says what is wrong with a field, and which flag moves it.
func (s *selector) fault(at slot, err error) error {
	if flag := standardFields[at].flag; flag != "" && !s.mapped {
		return fmt.Errorf("field %q (%s): %w", s.paths[at], flag, err)
	}
	return fmt.Errorf("field %q: %w", s.paths[at], err)
}

var errNotObject = errors.New("JSON, but not an object")

// scan fills out from text, and checks in the same pass that text is one valid
// object. [describeInvalid] says why it is not.
func (d *Decoder) scan(s *selector, text []byte, out *fields) error {
	*out = fields{}
	c := cursor{text: text}
	// jx counts the levels of each value alone, so a text with room for too many is also checked whole.
	if !d.scanObject(s, &c, 0, 0, out) || !c.atEnd() || len(text) > 2*MaxDepth && !jx.Valid(text) {
		return errNotObject
	}
	return nil
}

// scanObject matches keys against the open slots' paths, less the first skip
// bytes. It recurses only as deep as a path.
func (d *Decoder) scanObject(s *selector, c *cursor, open slots, skip int, out *fields) bool {
	if !c.take('{') {
		return false
	}
	for first := true; !c.take('}'); first = false {
		if !first && !c.take(',') {
			return false
		}
		raw, plain := c.value()
		if raw == nil || raw[0] != '"' || !c.take(':') {
			return false
		}
		key := raw[1 : len(raw)-1]
		if !plain {
			key = d.valueOf(raw).text
		}
		found, inside := s.match(key, open, skip)
		start := c.at
		if inside != 0 && c.peek() == '{' {
			if !d.scanObject(s, c, inside, skip+len(key)+1, out) {
				return false
			}
			raw = bytes.TrimSpace(c.text[start:c.at])
		} else if raw, _ = c.value(); raw == nil {
			return false
		}
		if found != 0 {
			v := d.valueOf(raw)
			for ; found != 0; found &= found - 1 {
				out[bits.TrailingZeros64(uint64(found))].set(v.text, v.kind)
			}
		}
	}
	return true
}

// match returns the slots whose path ends at key, and those whose path goes on
// inside it. A key may itself hold dots.
func (s *selector) match(key []byte, open slots, skip int) (found, inside slots) {
	if skip == 0 && len(key) > 0 {
		open = s.byInitial[key[0]]
	}
	end := skip + len(key)
	for ; open != 0; open &= open - 1 {
		i := bits.TrailingZeros64(uint64(open))
		switch path := s.paths[i]; {
		case end == len(path) && path[skip:] == view(key):
			found |= 1 << i
		case end < len(path) && path[end] == '.' && path[skip:end] == view(key):
			inside |= 1 << i
		}
	}
	return found, inside
}

// parse reads text as one JSON value of any kind.
func (d *Decoder) parse(text []byte) (value, bool) {
	var dec jx.Decoder
	dec.ResetBytes(text)
	if dec.Validate() != nil {
		return value{}, false
	}
	return d.valueOf(bytes.TrimSpace(text)), true
}

// members yields the names and values of a valid object, and nothing for any other text.
func (d *Decoder) members(object []byte) iter.Seq2[[]byte, value] {
	return func(yield func([]byte, value) bool) {
		var dec jx.Decoder
		dec.ResetBytes(object)
		it, err := dec.ObjIter()
		for err == nil && it.Next() {
			var raw jx.Raw
			if raw, err = dec.Raw(); err == nil && !yield(it.Key(), d.valueOf(bytes.TrimSpace(raw))) {
				return
			}
		}
	}
}

// field returns the value of one of an object's own fields.
func (d *Decoder) field(object []byte, name string) value {
	for key, v := range d.members(object) {
		if view(key) == name {
			return v
		}
	}
	return value{}
}

// valueOf takes valid JSON with no space around it.
func (d *Decoder) valueOf(raw []byte) value {
	switch {
	case raw[0] != '"':
		return value{text: raw, kind: jx.Raw(raw).Type()}
	case bytes.IndexByte(raw, '\\') < 0:
		return textValue(raw[1 : len(raw)-1])
	}
	var dec jx.Decoder
	dec.ResetBytes(raw)
	text, _ := dec.StrAppend(d.reserve(len(raw)))
	return textValue(text)
}

// reserve returns empty scratch memory with room for n bytes, good until the
// next record is read.
func (d *Decoder) reserve(n int) []byte {
	start := len(d.scratch)
	d.scratch = slices.Grow(d.scratch, n)[:start+n]
	return d.scratch[start : start : start+n]
}

func trimBOM(text []byte) []byte { return bytes.TrimPrefix(text, []byte("\uFEFF")) }

// describeInvalid says why text is not one object. It gives the place of a
// fault, as a parser's message would quote it.
func describeInvalid(text []byte) error {
	var syntax *json.SyntaxError
	switch {
	case bytes.HasPrefix(text, []byte("\xff\xfe")), bytes.HasPrefix(text, []byte("\xfe\xff")):
		return errors.New("not valid JSON: the text is UTF-16, and must be UTF-8")
	case !errors.As(json.Unmarshal(text, &struct{}{}), &syntax):
		return errNotObject
	case strings.Contains(syntax.Error(), "max depth"):
		return fmt.Errorf("JSON nested more than %d levels deep", MaxDepth)
	}
	return fmt.Errorf("not valid JSON at byte %d of %d", syntax.Offset, len(text))
}
