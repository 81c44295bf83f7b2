// Package event reads a Kafka record as events, which register or unregister a
// hashed address, or as updates, which tell of an account.
//
// It understands plain JSON, CloudEvents,
// Debezium change events and tables' rows, each bare or in Confluent Schema
// Registry framing, and any other shape through a jq mapping.
package event

import (
	"errors"
	"slices"
	"strings"
	"time"
)

// Limits on what one event may hold.
const (
	// MaxAccountID is the length of the longest account ID, in bytes.
	MaxAccountID = 256
	// MaxAccountURL is the length of the longest account URL, in bytes.
	MaxAccountURL = 2048
	// MaxDepth is how many JSON objects and arrays may enclose one another.
	MaxDepth = 10000
)

var (
	// ErrSkipped marks a record that asks for nothing: it has no value, or is
	// an event of another type. The error is a [*SkipError].
	ErrSkipped = errors.New("skipped")
	// ErrUnavailable marks a record whose schema cannot be fetched just now.
	// The record may be sound, so the caller waits and decodes it again.
	ErrUnavailable = errors.New("schema registry unavailable")
	// ErrNeedsDirectory marks an event that is unreadable on its own, but that a
	// reader who remembers accounts could act on.
	ErrNeedsDirectory = errors.New("with --directory, the worker remembers each account's address and needs only the ID")
)

// Op is what an event asks of the destination.
type Op uint8

// The operations.
const (
	Register Op = iota
	Unregister
)

// String returns "register" or "unregister".
func (o Op) String() string {
	if o == Unregister {
		return "unregister"
	}
	return "register"
}

// Header is a Kafka record header.
type Header struct {
	Key   string
	Value []byte
}

// Record is a Kafka record. Decoding neither changes nor keeps its buffers.
type Record struct {
	Topic   string
	Key     []byte
	Value   []byte
	Headers []Header
	Time    time.Time
}

// header returns the last header of that name in any letter case, or nil.
func (r *Record) header(key string) []byte {
	for i := len(r.Headers) - 1; i >= 0; i-- {
		if h := &r.Headers[i]; len(h.Key) == len(key) && strings.EqualFold(h.Key, key) {
			return h.Value
		}
	}
	return nil
}

// hasHeader also finds a header that has no value.
func (r *Record) hasHeader(key string) bool {
	return slices.ContainsFunc(r.Headers, func(h Header) bool { return h.Key == key })
}

// Event is what a record asks for. It holds no plain address.
type Event struct {
	Op   Op
	Hash string
	// AccountID and AccountURL are optional, and empty for Unregister.
	AccountID, AccountURL string
	// PreviousHash is an address that the user gave up. It is to be
	// unregistered whatever Op says, and never equals Hash.
	PreviousHash string
	// Time is when the event occurred, or else the record's timestamp.
	Time time.Time
	// Precision is a second if the event's own time was written in whole
	// seconds, so that it may have occurred up to that much later. Otherwise it is zero.
	Precision time.Duration
	// OwnTime is false if the record's timestamp stands in.
	OwnTime bool
	// NoOldRow marks an update of a table's row that lacks the old row. If it
	// changed the address, the old one stays registered.
	NoOldRow bool
}
