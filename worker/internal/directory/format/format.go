// Package format is how the directory's records and the commands' requests are
// stored. docs/internals/formats.md describes the formats, and testdata pins them.
package format

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/directory/rules"
)

// The first byte of every value is its version. The second is only for what the
// first cannot hold: several audiences, traits, consent and phone numbers.
const (
	version1 = 1
	version2 = 2
	// version2Mark begins the body of an account, address or head of that version.
	version2Mark = 0xfe
)

func isVersion2(body []byte) bool { return len(body) > 0 && body[0] == version2Mark }

// version2 writes the mark if it is needed, or reads it if it is there, and reports which.
func (c *codec) version2(needed bool) bool {
	switch {
	case c.reading && isVersion2(c.buf):
		c.buf = c.buf[1:]
		return true
	case !c.reading && needed:
		c.buf = append(c.buf, version2Mark)
		return true
	}
	return false
}

// The first byte of a key says what its record is.
const (
	KindAccount  = 'a' // followed by its rules.Key
	KindAddress  = 'h' // followed by its hash
	KindHead     = 'd'
	KindMarker   = 'm' // followed by random bytes, so that compaction keeps it
	KindOutcome  = 'o'
	stampHeader  = "stamp"
	accountBytes = 1 + len(rules.Key{})
)

// HeadKey is the key of the head's record.
const HeadKey = string(KindHead)

// AppendAccountKey appends the key of an account's record.
func AppendAccountKey(buf []byte, key rules.Key) []byte {
	return append(append(buf, KindAccount), key[:]...)
}

// AppendAddressKey appends the key of an address's record.
func AppendAddressKey(buf []byte, hash string) []byte {
	return append(append(buf, KindAddress), hash...)
}

// AccountKey returns the key of an account's record.
func AccountKey(key rules.Key) string { return string(AppendAccountKey(nil, key)) }

// ID tells one directory, or one request, from another. It is random.
type ID [8]byte

// NewID returns a random ID.
func NewID() (id ID) {
	rand.Read(id[:])
	return id
}

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Stamp says who wrote a record.
type Stamp struct {
	Directory ID
	// Owner is the offset of the writer's marker, and Seq numbers its records from 1.
	Owner, Seq int64
}

func (c *codec) stamp(s *Stamp) {
	c.fixed(s.Directory[:])
	number(c, &s.Owner)
	number(c, &s.Seq)
}

// Record is one record of the directory's topic.
type Record struct {
	Stamp
	Key []byte
	// Body is empty if the record deletes its key.
	Body []byte
}

// Marker returns the record that a new owner writes first. It fences all earlier owners.
func Marker(unique ID) Record {
	return Record{Key: append([]byte{KindMarker}, unique[:]...), Body: []byte{0}}
}

// Message returns the record as Kafka stores it. One that deletes its key must
// have no value, and so has its stamp in a header.
func (r Record) Message() record.Message { return r.MessageIn(new([]byte)) }

// MessageIn is Message, with all its memory appended to buf.
func (r Record) MessageIn(buf *[]byte) record.Message {
	keep := func(data []byte) []byte {
		*buf = append(*buf, data...)
		return slices.Clip((*buf)[len(*buf)-len(data):])
	}
	var supplement []byte
	if r.maySupplement() {
		supplement, r.Body = splitSupplement(r.Body)
	}
	if supplement != nil {
		supplement = keep(supplement)
	}
	r.Key = keep(r.Key)
	start, version := len(*buf), byte(version1)
	if r.Key[0] != KindOutcome && isVersion2(r.Body) {
		version = version2
	}
	c := codec{buf: append(*buf, version)}
	c.stamp(&r.Stamp)
	*buf = append(c.buf, r.Body...)
	value := slices.Clip((*buf)[start:])
	switch {
	case len(r.Body) == 0:
		return record.Message{Key: r.Key, Headers: []event.Header{{Key: stampHeader, Value: value}}}
	case supplement != nil:
		return record.Message{Key: r.Key, Value: value, Headers: []event.Header{{Key: supplementHeader, Value: supplement}}}
	}
	return record.Message{Key: r.Key, Value: value}
}

func (r Record) maySupplement() bool { return r.Key[0] == KindAccount || r.Key[0] == KindAddress }

// Parse reads a message's stamp. The record shares the message's memory.
func Parse(m *record.Message) (Record, error) {
	r, value := Record{Key: m.Key}, m.Value
	if len(value) == 0 && len(m.Headers) > 0 && m.Headers[0].Key == stampHeader {
		value = m.Headers[0].Value
	}
	c, err := versioned(value)
	if err != nil {
		return r, err
	}
	c.stamp(&r.Stamp)
	r.Body = c.buf
	if c.failed || len(r.Key) == 0 || r.Key[0] == KindAccount && len(r.Key) != accountBytes {
		return r, ErrMalformed
	}
	if r.maySupplement() {
		r.Body = withSupplement(r.Body, m.Headers)
	}
	return r, nil
}

// versioned starts reading a value. Versions stay below the printable
// characters, so text that was sent to the wrong topic is not taken for a later one.
func versioned(value []byte) (codec, error) {
	switch {
	case len(value) == 0 || value[0] == 0 || value[0] >= ' ':
		return codec{}, ErrMalformed
	case value[0] > version2:
		return codec{}, fmt.Errorf("%w (format %d; this one reads up to %d)", record.ErrNewer, value[0], version2)
	}
	return codec{reading: true, buf: value[1:]}, nil
}
