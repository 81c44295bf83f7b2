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
	if len(r.Headers) == 0 || f.shape != shapeAuto && f.shape != shapeCloudEvents {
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
	return valueSelector(p, false)
}

func (d *Decoder) binaryCloudEvent(r *Record, k kind, data []byte, v *fields) error {
	var short fields
	if err := d.scan(d.format.data, data, &short); err != nil {
		return err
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
	return d.typedEvent(r, k, "", data, v)
}

func (d *Decoder) structuredCloudEvent(r *Record, k kind, v *fields) error {
	f := d.format
	if !v[slotSpecVersion].exists() {
		return errors.New(`not a CloudEvent: it has neither a "specversion" field nor a ce_type header; see --event-format`)
	}
	name, err := v[slotCloudType].scalar()
	// Debezium's converter gives every change one type, and names the operation apart.
	isChange := v[slotCloudOp].exists() && bytes.HasPrefix(name, []byte("io.debezium."))
	if k == kindUnstated && !f.typeMapped && !isChange {
		if err != nil {
			return f.value.fault(slotType, err)
		}
		if k = f.types.ofQualified(name); k == kindOther {
			return d.skip(name)
		}
	}
	var inner fields
	data, err := d.cloudData(v, &inner)
	if err != nil {
		return fmt.Errorf("the CloudEvent's data: %w", err)
	}
	if isChange {
		inner[slotOp], inner[slotSourceTime] = v[slotCloudOp], v[slotCloudTime]
		return d.changeEvent(r, &inner)
	}
	// The data comes first: "id" there is the user's, and outside the event's.
	inner.fillFrom(v)
	if inner[slotOccurredAt].blank() {
		inner[slotOccurredAt] = v[slotCloudTime]
	}
	return d.typedEvent(r, k, "", data, &inner)
}

// cloudData scans a structured event's data, if it has any, and returns it.
func (d *Decoder) cloudData(v, out *fields) (text []byte, err error) {
	switch data, encoded := &v[slotData], &v[slotDataBase64]; {
	case data.conflict || encoded.conflict:
		return nil, errRepeated
	case !data.blank():
		text = data.text // an object, or a string that holds one
	case encoded.blank():
		return nil, nil
	default:
		if text, err = base64.StdEncoding.AppendDecode(d.reserve(len(encoded.text)), encoded.text); err != nil {
			return nil, errors.New("not valid base64")
		}
	}
	if text, err = d.open(d.format.data, text, out); errors.Is(err, errNoValue) {
		*out = fields{}
		return nil, nil
	}
	return text, err
}

// fillFrom takes from other the event's fields that v lacks.
func (v *fields) fillFrom(other *fields) {
	for s := range v {
		if (s < len(standardFields) || slot(s) >= slotSoftDelete) && !v[s].exists() {
			v[s] = other[s]
		}
	}
}

func (v *fields) isCloudEnvelope() bool {
	return v[slotSpecVersion].exists() && (v[slotData].exists() || v[slotDataBase64].exists())
}
