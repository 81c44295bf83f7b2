package record

import (
	"errors"
	"fmt"
	"slices"

	json "github.com/goccy/go-json"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
)

// The reasons for a dead letter.
const (
	Unreadable = "unreadable"
	Exhausted  = "exhausted"
	Rejected   = "rejected"
)

// letterHeader is the last header of every dead letter, and describes it.
const letterHeader = "connectsync-dead-letter"

// DeadLetter is an event that was set aside.
type DeadLetter struct {
	Reason      string
	Detail      string
	Destination string
	Attempts    int
	// Fact has only the source position and trace of an unreadable event.
	Fact fact.Fact
	// Original is an unreadable event as it was published.
	Original Message
	// Truncated says that Original was cut to fit the topic.
	Truncated bool
}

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

type letterJSON struct {
	Version     int    `json:"v"`
	Reason      string `json:"reason"`
	Detail      string `json:"detail"`
	Destination string `json:"destination"`
	Attempts    int    `json:"attempts,omitempty"`
	Source      source `json:"source"`
	Key         []byte `json:"key,omitempty"`
	Truncated   bool   `json:"truncated,omitempty"`
}

// ID is the letter's Kafka key. It is the same for every copy of a letter,
// and for the receipt that replay writes.
func (d *DeadLetter) ID() string {
	id := fmt.Sprintf("%s/%d/%d", d.Fact.Partition, d.Fact.Offset, d.Fact.Published/1e6)
	if d.Fact.Hash != "" {
		id += "/" + d.Fact.Hash
	}
	return id
}

// Encode returns the letter as a Kafka record.
func (d *DeadLetter) Encode() (Message, error) {
	about, err := json.Marshal(letterJSON{
		Version: version, Reason: d.Reason, Detail: d.Detail, Destination: d.Destination,
		Attempts: d.Attempts, Source: sourceOf(&d.Fact), Key: d.Original.Key, Truncated: d.Truncated,
	})
	if err != nil {
		return Message{}, err
	}
	m := Message{
		Key:     []byte(d.ID()),
		Value:   d.Original.Value,
		Headers: append(slices.Clip(d.Original.Headers), event.Header{Key: letterHeader, Value: about}),
	}
	if d.Reason != Unreadable {
		m.Value, err = json.Marshal(changeOf(&d.Fact))
	}
	return m, err
}

// Truncate drops about half of the original, and reports whether there was any to drop.
func (d *DeadLetter) Truncate() bool {
	o := &d.Original
	switch size := o.Size(); {
	case size == 0:
		return false
	case len(o.Value) > size/2:
		o.Value = o.Value[:len(o.Value)/2]
	default:
		o.Key, o.Headers = nil, nil
	}
	d.Truncated = true
	return true
}

// Receipt returns the record which says that the letter with this ID has been replayed.
func Receipt(id string) Message { return Message{Key: []byte(id)} }

// IsReceipt reports whether m, read from the dead-letter topic, is a receipt.
func IsReceipt(m Message) bool { return m.Value == nil && len(m.Headers) == 0 }

// DecodeDeadLetter reads a letter, whose Original shares m's memory.
func DecodeDeadLetter(m Message) (DeadLetter, error) {
	last := len(m.Headers) - 1
	if last < 0 || m.Headers[last].Key != letterHeader {
		return DeadLetter{}, errors.New("no " + letterHeader + " header")
	}
	var in letterJSON
	if err := decodeVersioned(m.Headers[last].Value, &in, &in.Version); err != nil {
		return DeadLetter{}, err
	}
	d := DeadLetter{
		Reason: in.Reason, Detail: in.Detail, Destination: in.Destination,
		Attempts: in.Attempts, Truncated: in.Truncated,
	}
	if in.Reason == Unreadable {
		d.Fact, d.Original = in.Source.fact(), Message{in.Key, m.Value, m.Headers[:last]}
		return d, nil
	}
	var c change
	if json.Unmarshal(m.Value, &c) != nil {
		return DeadLetter{}, errors.New("its value is not the expected JSON")
	}
	var err error
	d.Fact, err = c.fact()
	return d, err
}
