package event

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

// cloudMode is the CloudEvents content mode that a record's headers declare.
type cloudMode uint8

const (
	modeNone cloudMode = iota
	modeBinary
	modeStructured
	modeOtherFormat
)

// cloudMode follows section 3 of the Kafka binding. The content type decides,
// because a structured event may carry the ce_ headers as well.
func (f *Format) cloudMode(r *Record) cloudMode {
	if len(r.Headers) == 0 || f.shape == shapeJSON || f.shape == shapeDebezium {
		return modeNone
	}
	switch contentType := view(bytes.TrimSpace(r.header("content-type"))); {
	case hasPrefixFold(contentType, "application/cloudevents+json"):
		return modeStructured
	case hasPrefixFold(contentType, "application/cloudevents"):
		return modeOtherFormat
	case r.header("ce_type") != nil:
		return modeBinary
	}
	return modeNone
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

// dataSelector lets a path start at the envelope or at the data, so that one
// setting serves both content modes.
func dataSelector(p paths) *selector {
	for i := range p {
		p[i] = strings.TrimPrefix(p[i], "data.")
	}
	return newSelector(p)
}

func (d *Decoder) binaryCloudEvent(r *Record, k kind, data []byte, v *fields) (Event, error) {
	if v.isCloudEnvelope() {
		return d.structuredCloudEvent(r, k, v) // the content-type header is optional
	}
	var short fields
	if err := d.scan(d.format.data, data, &short); err != nil {
		return Event{}, err
	}
	v.fillFrom(&short)
	// A path that names an attribute, such as subject, finds it in its header.
	for _, h := range r.Headers {
		for s := range standardFields {
			if name, ok := strings.CutPrefix(h.Key, "ce_"); ok && name == d.format.value.paths[s] && !v[s].exists() {
				v[s] = textValue(h.Value)
			}
		}
	}
	if v[slotOccurredAt].blank() {
		v[slotOccurredAt] = textValue(r.header("ce_time"))
	}
	return d.typedEvent(r, k, v)
}

func (d *Decoder) structuredCloudEvent(r *Record, k kind, v *fields) (Event, error) {
	f := d.format
	if !v[slotSpecVersion].exists() {
		return Event{}, errors.New(`not a CloudEvent: it has neither a "specversion" field nor a ce_type header; see --event-format`)
	}
	if k == kindUnstated && !f.typeMapped {
		name, err := v[slotCloudType].scalar()
		if err != nil {
			return Event{}, f.value.fault(slotType, err)
		}
		if k = f.types.ofCloudEvent(name); k == kindOther {
			return Event{}, errOtherType
		}
	}
	data, err := d.cloudData(v)
	if err != nil {
		return Event{}, fmt.Errorf("the CloudEvent's data: %w", err)
	}
	var inner fields
	if data != nil {
		if err := d.scan(f.data, data, &inner); err != nil {
			return Event{}, err
		}
	}
	// The data comes first: "id" there is the user's, and outside the event's.
	inner.fillFrom(v)
	if inner[slotOccurredAt].blank() {
		inner[slotOccurredAt] = v[slotCloudTime]
	}
	return d.typedEvent(r, k, &inner)
}

// cloudData returns a structured event's data as an object, or nil if it has none.
func (d *Decoder) cloudData(v *fields) ([]byte, error) {
	switch data, encoded := &v[slotData], &v[slotDataBase64]; {
	case data.conflict || encoded.conflict:
		return nil, errRepeated
	case data.isObject():
		return data.text, nil
	case !data.blank():
		return jsonObject(data.text) // some producers put the JSON in a string
	case !encoded.blank():
		decoded, err := base64.StdEncoding.AppendDecode(d.reserve(len(encoded.text))[:0], encoded.text)
		if err != nil {
			return nil, errors.New("not valid base64")
		}
		return jsonObject(decoded)
	}
	return nil, nil
}

// fillFrom takes from other the event's fields that v lacks.
func (v *fields) fillFrom(other *fields) {
	for s := range standardFields {
		if !v[s].exists() {
			v[s] = other[s]
		}
	}
}

func (v *fields) isCloudEnvelope() bool {
	return v[slotSpecVersion].exists() && (v[slotData].exists() || v[slotDataBase64].exists())
}
