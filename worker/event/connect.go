package event

import (
	"bytes"
	"errors"
)

// The text that Kafka Connect's JSON converter puts around a schema and a payload.
const wrapperStart, wrapperMiddle, wrapperEnd = `{"schema":`, `,"payload":`, `}`

// open scans the object that text holds, and returns it. The object may be in
// the {"schema", "payload"} pair of Kafka Connect's JSON converter, and may be
// written inside a string, as Debezium's outbox router does.
//
// A schema is most of its record and seldom changes. So the decoder keeps what
// came before the last payload, and does not scan the same bytes again.
func (d *Decoder) open(s *selector, text []byte, v *fields) ([]byte, error) {
	if rest, ok := bytes.CutPrefix(text, d.wrapper); ok && len(d.wrapper) > 0 {
		if payload, ok := bytes.CutSuffix(rest, []byte(wrapperEnd)); ok && d.scan(s, payload, v) == nil {
			return payload, nil
		}
	}
	text = trimBOM(text)
	if d.scan(s, text, v) != nil {
		return d.openString(s, text, v)
	}
	schema, payload := v[slotSchema], v[slotPayload]
	switch {
	case !schema.exists() || !payload.exists(), v.plain() && d.format.shape != shapeDebezium:
		return text, nil
	case payload.blank():
		return nil, errNoValue
	case payload.conflict || d.scan(s, payload.text, v) != nil:
		return nil, errors.New(`field "payload" is not one object`)
	}
	size := len(wrapperStart) + len(schema.text) + len(wrapperMiddle)
	if schema.isObject() && payload.isObject() && size <= maxKept && !d.format.readsWrapper &&
		bytes.HasPrefix(text, []byte(wrapperStart)) && len(text) == size+len(payload.text)+len(wrapperEnd) {
		d.wrapper = append(d.wrapper[:0], text[:size]...)
	}
	return payload.text, nil
}

func (d *Decoder) openString(s *selector, text []byte, v *fields) ([]byte, error) {
	if inner, ok := d.parse(text); ok && inner.isString() && d.scan(s, inner.text, v) == nil {
		return inner.text, nil
	}
	return nil, describeInvalid(text)
}
