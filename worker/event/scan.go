package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"strings"

	"github.com/go-faster/jx"
)

// maxKept is the size of the largest buffer that outlives its event.
const maxKept = 64 << 10

// slots is a set of slots, one bit each.
type slots uint32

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
	p[slotFlatOp], p[slotFlatDeleted] = flatOp, flatDeleted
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
	var dec jx.Decoder
	dec.ResetBytes(text)
	if !d.scanObject(s, &dec, 0, 0, out) || !errors.Is(dec.Skip(), io.EOF) {
		return errNotObject
	}
	return nil
}

// scanObject matches keys against the open slots' paths, less the first skip
// bytes. It recurses only as deep as a path.
func (d *Decoder) scanObject(s *selector, dec *jx.Decoder, open slots, skip int, out *fields) bool {
	it, err := dec.ObjIter()
	for err == nil && it.Next() {
		key := it.Key()
		found, inside := s.match(key, open, skip)
		if found == 0 && inside != 0 && dec.Next() == jx.Object {
			if !d.scanObject(s, dec, inside, skip+len(key)+1, out) {
				return false
			}
			continue
		}
		var raw []byte
		if raw, err = dec.Raw(); err != nil {
			break
		}
		if found != 0 {
			v := d.valueOf(raw)
			for ; found != 0; found &= found - 1 {
				out[bits.TrailingZeros32(uint32(found))].set(v.text, v.kind)
			}
		}
		if inside != 0 && raw[0] == '{' { // wanted both whole and in part
			var inner jx.Decoder
			inner.ResetBytes(raw)
			d.scanObject(s, &inner, inside, skip+len(key)+1, out)
		}
	}
	return err == nil && it.Err() == nil
}

// match returns the slots whose path ends at key, and those whose path goes on
// inside it. A key may itself hold dots.
func (s *selector) match(key []byte, open slots, skip int) (found, inside slots) {
	if skip == 0 && len(key) > 0 {
		open = s.byInitial[key[0]]
	}
	for ; open != 0; open &= open - 1 {
		i := bits.TrailingZeros32(uint32(open))
		switch rest, ok := strings.CutPrefix(s.paths[i][skip:], view(key)); {
		case ok && rest == "":
			found |= 1 << i
		case ok && rest[0] == '.':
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
