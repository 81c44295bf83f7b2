package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"unsafe"

	"github.com/buger/jsonparser"
	gojson "github.com/goccy/go-json"
)

// maxKept is the size of the largest buffer that outlives its event.
const maxKept = 64 << 10

// A slot is a thing that is looked for in a JSON object.
type slot uint8

const (
	// The fields that settings can move.
	slotType slot = iota
	slotEmail
	slotEmailHash
	slotPreviousEmail
	slotUserID
	slotAccountURL
	slotOccurredAt
	// A CloudEvent's envelope.
	slotSpecVersion
	slotCloudType
	slotCloudTime
	slotData
	slotDataBase64
	// Kafka Connect's wrapper.
	slotSchema
	slotPayload
	// Debezium's envelope and row.
	slotOp
	slotBefore
	slotAfter
	slotSourceTime
	slotRowID
	slotSoftDelete

	slotCount
)

// paths holds each slot's dotted path; a slot with none is not looked for.
type paths [slotCount]string

// fields holds what was found for each slot.
type fields [slotCount]value

// value is a view of a record or of scratch memory, good until the next Decode.
type value struct {
	// text is a string's content, unescaped, or any other value's JSON.
	text []byte
	kind jsonparser.ValueType
	// conflict says that the key was repeated with another value. Parsers
	// disagree on which one counts, so neither is trusted.
	conflict bool
}

func textValue(text []byte) value { return value{text: text, kind: jsonparser.String} }

func (v *value) exists() bool   { return v.kind != jsonparser.NotExist }
func (v *value) isString() bool { return v.kind == jsonparser.String }
func (v *value) isObject() bool { return v.kind == jsonparser.Object }

// blank reports whether the value is missing, null or only white space.
func (v *value) blank() bool {
	if v.conflict {
		return false
	}
	if v.isString() {
		return len(bytes.TrimSpace(v.text)) == 0
	}
	return !v.exists() || v.kind == jsonparser.Null
}

var (
	errRepeated = errors.New("appears twice with different values")
	errNotText  = errors.New("is neither text nor a number")
)

// scalar returns a string's content or a number's digits, and nil for a blank.
func (v *value) scalar() ([]byte, error) {
	switch {
	case v.conflict:
		return nil, errRepeated
	case v.blank():
		return nil, nil
	case v.isString() || v.kind == jsonparser.Number:
		return v.text, nil
	}
	return nil, errNotText
}

// view returns b as a string without copying it. The string must not be kept.
func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// validJSON is the only check of syntax and depth: jsonparser, which picks the
// fields afterwards, trusts its input.
func validJSON(text []byte) bool {
	if len(text) > maxKept {
		return json.Valid(text) // the faster one would keep a copy in its pool
	}
	return gojson.Valid(text)
}

// jsonObject returns text without a byte-order mark, if it is one JSON object.
func jsonObject(text []byte) ([]byte, error) {
	text = bytes.TrimPrefix(text, []byte("\uFEFF"))
	if !validJSON(text) {
		return nil, describeInvalid(text)
	}
	if bytes.TrimSpace(text)[0] != '{' {
		return nil, errors.New("JSON, but not an object")
	}
	return text, nil
}

// describeInvalid gives the place of a fault, as a parser's message would quote it.
func describeInvalid(text []byte) error {
	var syntax *json.SyntaxError
	switch {
	case bytes.HasPrefix(text, []byte("\xff\xfe")), bytes.HasPrefix(text, []byte("\xfe\xff")):
		return errors.New("not valid JSON: the text is UTF-16, and must be UTF-8")
	case !errors.As(json.Unmarshal(text, &struct{}{}), &syntax):
		return errors.New("not valid JSON")
	case strings.Contains(syntax.Error(), "max depth"):
		return fmt.Errorf("JSON nested more than %d levels deep", MaxDepth)
	}
	return fmt.Errorf("not valid JSON at byte %d of %d", syntax.Offset, len(text))
}

// slots is a set of slots, one bit each.
type slots uint32

// selector finds a fixed set of paths in one pass over an object.
type selector struct {
	paths     paths
	byInitial [256]slots // spares most keys any comparison
}

func newSelector(p paths) *selector {
	s := &selector{paths: p}
	for i, path := range p {
		if path != "" {
			s.byInitial[path[0]] |= 1 << i
		}
	}
	return s
}

// valueSelector finds the event's fields and those of every envelope.
func valueSelector(p paths) *selector {
	p[slotSpecVersion], p[slotCloudType], p[slotCloudTime] = "specversion", "type", "time"
	p[slotData], p[slotDataBase64] = "data", "data_base64"
	p[slotSchema], p[slotPayload] = "schema", "payload"
	p[slotOp], p[slotBefore], p[slotAfter], p[slotSourceTime] = "op", "before", "after", "source.ts_ms"
	return newSelector(p)
}

// fault says what is wrong with a field, and which flag moves it.
func (s *selector) fault(at slot, err error) error {
	return fmt.Errorf("field %q (%s): %w", s.paths[at], standardFields[at].flag, err)
}

// scan fills out from a valid JSON object.
func (d *Decoder) scan(s *selector, object []byte, out *fields) error {
	*out = fields{}
	if d.scanLevel(s, object, 0, 0, out) != nil {
		return errors.New("not valid JSON")
	}
	return nil
}

// scanLevel matches keys against the open slots' paths, less the first skip
// bytes. It recurses only as deep as a path. A key may itself hold dots.
func (d *Decoder) scanLevel(s *selector, object []byte, open slots, skip int, out *fields) error {
	return jsonparser.ObjectEach(object, func(key, raw []byte, kind jsonparser.ValueType, _ int) error {
		candidates, inside := open, slots(0)
		if skip == 0 && len(key) > 0 {
			candidates = s.byInitial[key[0]]
		}
		for ; candidates != 0; candidates &= candidates - 1 {
			i := bits.TrailingZeros32(uint32(candidates))
			switch rest, ok := strings.CutPrefix(s.paths[i][skip:], view(key)); {
			case ok && rest == "":
				if err := d.store(&out[i], raw, kind); err != nil {
					return err
				}
			case ok && rest[0] == '.':
				inside |= 1 << i
			}
		}
		if inside != 0 && kind == jsonparser.Object {
			return d.scanLevel(s, raw, inside, skip+len(key)+1, out)
		}
		return nil
	})
}

func (d *Decoder) store(v *value, raw []byte, kind jsonparser.ValueType) (err error) {
	if kind == jsonparser.String && bytes.IndexByte(raw, '\\') >= 0 {
		if raw, err = jsonparser.Unescape(raw, d.reserve(len(raw))); err != nil {
			return err
		}
	}
	if v.exists() && (v.kind != kind || !bytes.Equal(v.text, raw)) {
		v.conflict = true
	}
	v.text, v.kind = raw, kind
	return nil
}

// reserve returns n bytes of scratch memory, good until the next Decode.
func (d *Decoder) reserve(n int) []byte {
	start := len(d.scratch)
	d.scratch = slices.Grow(d.scratch, n)[:start+n]
	return d.scratch[start : start+n : start+n]
}
