package event

import (
	"bytes"
	"errors"
	"unsafe"

	"github.com/go-faster/jx"
)

// A slot is a thing that is looked for in a JSON object.
type slot uint8

const (
	// The fields of the standard event.
	slotType slot = iota
	slotEmail
	slotEmailHash
	slotPreviousEmail
	slotUserID
	slotAccountURL
	slotOccurredAt
	slotActive
	slotConsent
	slotPhone
	// A CloudEvent's envelope.
	slotSpecVersion
	slotCloudType
	slotCloudTime
	slotCloudOp
	slotData
	slotDataBase64
	// Kafka Connect's wrapper.
	slotSchema
	slotPayload
	// Debezium's envelope and row.
	slotOp
	slotBefore
	slotAfter
	slotSource
	slotSourceTime
	slotRowID
	slotFlatOp
	slotFlatDeleted
	// The first of the columns that can mark a row as deleted.
	slotSoftDelete

	slotCount = slotSoftDelete + maxConditions
)

// paths holds each slot's dotted path; a slot with none is not looked for.
type paths [slotCount]string

// fields holds what was found for each slot.
type fields [slotCount]value

// value is a view of a record or of scratch memory, good until the next record is read.
type value struct {
	// text is a string's content, unescaped, or any other value's JSON.
	text []byte
	kind jx.Type
	// conflict says that the key was repeated with another value. Parsers
	// disagree on which one counts, so neither is trusted.
	conflict bool
}

func textValue(text []byte) value { return value{text: text, kind: jx.String} }

func (v *value) exists() bool   { return v.kind != jx.Invalid }
func (v *value) isString() bool { return v.kind == jx.String }
func (v *value) isObject() bool { return v.kind == jx.Object }
func (v *value) isNull() bool   { return v.kind == jx.Null }
func (v *value) isFalse() bool  { return v.kind == jx.Bool && v.text[0] == 'f' && !v.conflict }

// hasAt tells an address from a hash or a stand-in, without checking it.
func (v *value) hasAt() bool { return bytes.IndexByte(v.text, '@') >= 0 }

// set takes the value of a key, which may have come before.
func (v *value) set(text []byte, kind jx.Type) {
	if v.exists() && (v.kind != kind || !bytes.Equal(v.text, text)) {
		v.conflict = true
	}
	v.text, v.kind = text, kind
}

// blank reports whether the value is missing, null or only white space.
func (v *value) blank() bool {
	if v.conflict {
		return false
	}
	if v.isString() {
		return len(bytes.TrimSpace(v.text)) == 0
	}
	return !v.exists() || v.isNull()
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
	case v.isString() || v.kind == jx.Number:
		return v.text, nil
	}
	return nil, errNotText
}

// view returns b as a string without copying it. The string must not be kept.
func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
