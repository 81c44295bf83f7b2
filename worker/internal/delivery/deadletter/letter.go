// Package deadletter holds the events that were set aside: their format, the
// queue in which they wait for Kafka, and their topic.
package deadletter

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/go-faster/jx"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
)

// The reasons for a dead letter.
const (
	Unreadable = "unreadable"
	Exhausted  = "exhausted"
	Rejected   = "rejected"
)

// letterHeader is the last header of every dead letter, and describes it.
const letterHeader = "connectsync-dead-letter"

// Letter is an event that was set aside.
type Letter struct {
	Reason      string
	Detail      string
	Destination string
	Attempts    int
	// Fact has only the source position and trace of an unreadable event.
	Fact fact.Fact
	// Original is an unreadable event as it was published.
	Original record.Message
	// Truncated says that Original was cut to fit the topic.
	Truncated bool
}

type letterJSON struct {
	Version     int             `json:"v"`
	Reason      string          `json:"reason"`
	Detail      string          `json:"detail"`
	Destination string          `json:"destination"`
	Attempts    int             `json:"attempts,omitempty"`
	Source      json.RawMessage `json:"source"`
	Key         []byte          `json:"key,omitempty"`
	Truncated   bool            `json:"truncated,omitempty"`
}

// ID is the letter's Kafka key. It is the same for every copy of a letter,
// and for the receipt that replay writes.
func (d *Letter) ID() string {
	id := fmt.Sprintf("%s/%d/%d", d.Fact.Partition, d.Fact.Offset, d.Fact.Published/1e6)
	if d.Fact.Hash != "" {
		id += "/" + d.Fact.Key()
	}
	return id
}

// Encode returns the letter as a Kafka record.
func (d *Letter) Encode() (record.Message, error) {
	var source, change jx.Writer
	record.WriteSource(&source, &d.Fact)
	about, err := json.Marshal(letterJSON{
		Version: record.Version, Reason: d.Reason, Detail: d.Detail, Destination: d.Destination,
		Attempts: d.Attempts, Source: source.Buf, Key: d.Original.Key, Truncated: d.Truncated,
	})
	if err != nil {
		return record.Message{}, err
	}
	m := record.Message{
		Key:     []byte(d.ID()),
		Value:   d.Original.Value,
		Headers: append(slices.Clip(d.Original.Headers), event.Header{Key: letterHeader, Value: about}),
	}
	if d.Reason != Unreadable {
		record.WriteChange(&change, &d.Fact)
		m.Value = change.Buf
	}
	return m, nil
}

// Truncate drops about half of the original, and reports whether there was any to drop.
func (d *Letter) Truncate() bool {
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

// receipt returns the record which says that the letter with this ID has been replayed.
func receipt(id string) record.Message { return record.Message{Key: []byte(id)} }

// isReceipt reports whether m, read from the dead-letter topic, is a receipt.
func isReceipt(m record.Message) bool { return m.Value == nil && len(m.Headers) == 0 }

// Decode reads a letter, whose Original shares m's memory.
func Decode(m record.Message) (Letter, error) {
	last := len(m.Headers) - 1
	if last < 0 || m.Headers[last].Key != letterHeader {
		return Letter{}, errors.New("no " + letterHeader + " header")
	}
	var in letterJSON
	if err := record.Decode(m.Headers[last].Value, &in, &in.Version, record.Version); err != nil {
		return Letter{}, err
	}
	d := Letter{
		Reason: in.Reason, Detail: in.Detail, Destination: in.Destination,
		Attempts: in.Attempts, Truncated: in.Truncated,
	}
	if in.Reason == Unreadable {
		d.Original = record.Message{Key: in.Key, Value: m.Value, Headers: m.Headers[:last]}
		if record.ReadSource(jx.DecodeBytes(in.Source), &d.Fact) != nil {
			return Letter{}, errors.New("its source is not the expected JSON")
		}
		return d, nil
	}
	var err error
	d.Fact, err = record.ReadChange(jx.DecodeBytes(m.Value))
	return d, err
}
