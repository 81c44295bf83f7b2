// Package record holds what the formats stored in Kafka have in common. Every
// format carries a version, and every released version must stay readable.
package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"connectsync/worker/event"
)

// Message is the content of a Kafka record.
type Message struct {
	Key, Value []byte
	Headers    []event.Header
}

// Size returns the bytes of content.
func (m *Message) Size() int {
	size := len(m.Key) + len(m.Value)
	for _, h := range m.Headers {
		size += len(h.Key) + len(h.Value)
	}
	return size
}

// Clone returns a copy that shares no memory with m.
func (m *Message) Clone() Message {
	c := Message{Key: bytes.Clone(m.Key), Value: bytes.Clone(m.Value), Headers: slices.Clone(m.Headers)}
	for i := range c.Headers {
		c.Headers[i].Value = bytes.Clone(c.Headers[i].Value)
	}
	return c
}

// Version is the first version of every format. VersionWithAudiences is that of the retry
// records and commits that only a worker which knows of several audiences, consent and phone numbers may act on.
const (
	Version              = 1
	VersionWithAudiences = 2
)

// ErrNewer marks a record in a format that only a later release can read.
var ErrNewer = errors.New("written by a newer connectsync")

func checkVersion(v, latest int) error {
	switch {
	case v > latest:
		return fmt.Errorf("%w (format %d; this one reads up to %d)", ErrNewer, v, latest)
	case v < 1:
		return errors.New("no format version")
	}
	return nil
}

// Decode fills into, whose version field is v.
func Decode[T any](value []byte, into *T, v *int, latest int) error {
	err := json.Unmarshal(value, into)
	return Check(value, *v, latest, err)
}

// Check judges a value that was read as version v, or failed with readErr. A
// later format may not fit this release's fields at all, and must still be
// recognised as later. The error never quotes the value.
func Check(value []byte, v, latest int, readErr error) error {
	if readErr == nil {
		return checkVersion(v, latest)
	}
	var head struct {
		Version int `json:"v"`
	}
	if json.Unmarshal(value, &head) == nil && head.Version > latest {
		return checkVersion(head.Version, latest)
	}
	return fmt.Errorf("%d bytes that are not the expected JSON", len(value))
}
