package event

import (
	"context"
	"errors"
	"fmt"
)

var (
	errNoValue   = fmt.Errorf("%w: no value", ErrSkipped)
	errOtherType = fmt.Errorf("%w: another type of event", ErrSkipped)
)

// Decoder reads records. It holds scratch memory, so each goroutine needs its own.
type Decoder struct {
	format  *Format
	scratch []byte
	topics  map[string]kind
}

// NewDecoder returns a decoder that shares f's schema cache.
func (f *Format) NewDecoder() *Decoder {
	return &Decoder{format: f, topics: map[string]kind{}}
}

// Decode reads one record. An error that is neither [ErrSkipped] nor
// [ErrUnavailable] means that the record is unreadable; its text is short and
// never quotes the record. The context bounds calls to the schema registry.
func (d *Decoder) Decode(ctx context.Context, r Record) (Event, error) {
	e, err := d.decode(ctx, &r)
	if d.scratch = d.scratch[:0]; cap(d.scratch) > maxKept {
		d.scratch = nil
	}
	if err != nil {
		return Event{}, err
	}
	if e.Time.IsZero() {
		e.Time = r.Time
	}
	return e, nil
}

func (d *Decoder) decode(ctx context.Context, r *Record) (Event, error) {
	if len(r.Value) == 0 {
		return Event{}, errNoValue
	}
	f := d.format
	mode := f.cloudMode(r)
	// Headers come first: the value of another type need not even be JSON.
	k := f.headerKind(r, mode)
	if k == kindOther {
		return Event{}, errOtherType
	}
	if mode == modeOtherFormat {
		return Event{}, errors.New("a CloudEvent in a batch or in an event format other than JSON")
	}
	object, err := d.unframe(ctx, r)
	if err != nil {
		return Event{}, err
	}
	var v fields
	if err := d.scan(f.value, object, &v); err != nil {
		return Event{}, err
	}
	if mode == modeBinary {
		return d.binaryCloudEvent(r, k, object, &v)
	}
	if err := d.unwrap(&v); err != nil {
		return Event{}, err
	}
	switch f.shapeOf(mode, &v) {
	case shapeCloudEvents:
		return d.structuredCloudEvent(r, k, &v)
	case shapeDebezium:
		return d.changeEvent(r, &v)
	default:
		return d.typedEvent(r, k, &v)
	}
}

func (f *Format) headerKind(r *Record, mode cloudMode) kind {
	if f.typeHeader != "" {
		if k := f.types.of(r.header(f.typeHeader)); k != kindUnstated {
			return k
		}
	}
	if mode != modeNone && !f.typeMapped {
		return f.types.ofCloudEvent(r.header("ce_type"))
	}
	return kindUnstated
}

// plain reports whether the object is an event itself, whatever else it holds.
func (v *fields) plain() bool {
	return v[slotType].exists() || v.namesAddress()
}

func (v *fields) namesAddress() bool {
	return v[slotEmail].exists() || v[slotEmailHash].exists()
}

// unwrap opens the {"schema", "payload"} pair of Kafka Connect's JSON converter.
func (d *Decoder) unwrap(v *fields) error {
	payload := v[slotPayload]
	switch {
	case !v[slotSchema].exists() || !payload.exists():
		return nil
	case v.plain() && d.format.shape != shapeDebezium:
		return nil
	case payload.blank():
		return errNoValue
	case payload.conflict || !payload.isObject():
		return errors.New(`field "payload" is not one object`)
	}
	return d.scan(d.format.value, payload.text, v)
}

func (f *Format) shapeOf(mode cloudMode, v *fields) shape {
	switch {
	case f.shape != shapeAuto:
		return f.shape
	case mode == modeStructured, v.isCloudEnvelope(), v[slotSpecVersion].exists() && !v.namesAddress():
		return shapeCloudEvents
	case v[slotOp].isString() && !v.plain() && (v[slotBefore].exists() || v[slotAfter].exists() || v[slotSourceTime].exists()):
		return shapeDebezium
	}
	return shapeJSON
}
