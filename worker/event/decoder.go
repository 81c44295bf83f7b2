package event

import (
	"context"
	"errors"

	"github.com/go-faster/jx"
)

// Decoder reads records. It holds scratch memory, so each goroutine needs its own.
//
// An error that is neither [ErrSkipped] nor [ErrUnavailable] means that the
// record is unreadable; its text is short and never quotes the record. The
// context bounds calls to the schema registry.
type Decoder struct {
	format  *Format
	changes []change // of the record being read
	scratch []byte
	wrapper []byte   // see open
	found   []jx.Raw // see readTraits
	topics  map[string]kind
	skips   map[string]*SkipError
	// spentKey is the last record's, if that was a delete which its tombstone must not repeat.
	spentKey []byte
	table    []byte // see fromAnotherTable
	doubted  [doubtKinds]bool
}

// NewDecoder returns a decoder that shares f's schema cache.
func (f *Format) NewDecoder() *Decoder {
	return &Decoder{format: f, topics: map[string]kind{}, skips: map[string]*SkipError{}}
}

// Decode reads a record that holds one event. Only a mapping makes more, which
// takes [Decoder.AppendEvents].
func (d *Decoder) Decode(ctx context.Context, r Record) (Event, error) {
	var one [1]Event
	switch events, err := d.AppendEvents(ctx, one[:0], r); {
	case err != nil:
		return Event{}, err
	case len(events) > 1:
		return Event{}, errors.New("the mapping makes several events of the record, and the caller takes one")
	}
	return one[0], nil
}

// AppendEvents appends what a record asks for, in the order in which it
// applies. It appends at least one event, or else none and returns an error.
func (d *Decoder) AppendEvents(ctx context.Context, dst []Event, r Record) ([]Event, error) {
	defer d.reset()
	if err := d.read(ctx, &r); err != nil {
		return dst, d.withIntent(err)
	}
	return appendChanges(d, dst, func(c *change) (Event, error) { return d.format.event(c, &r) })
}

// AppendUpdates is [Decoder.AppendEvents] for a reader that remembers accounts,
// and so can act on an event that has only an ID.
func (d *Decoder) AppendUpdates(ctx context.Context, dst []Update, r Record) ([]Update, error) {
	defer d.reset()
	if err := d.applyKey(ctx, &r, d.read(ctx, &r)); err != nil {
		return dst, d.withIntent(err)
	}
	return appendChanges(d, dst, func(c *change) (Update, error) { return d.format.update(c, &r) })
}

// appendChanges passes over a change that is skipped, unless all are.
func appendChanges[T Event | Update](d *Decoder, dst []T, convert func(*change) (T, error)) ([]T, error) {
	var err error
	start := len(dst)
	for i := range d.changes {
		var item T
		if item, err = convert(&d.changes[i]); err == nil {
			dst = append(dst, item)
		} else if !errors.Is(err, ErrSkipped) {
			return dst[:start], d.withIntent(err)
		}
	}
	if len(dst) == start {
		return dst, err
	}
	return dst, nil
}

// reset lets go of the record.
func (d *Decoder) reset() {
	clear(d.changes)
	d.changes = d.changes[:0]
	if d.scratch = d.scratch[:0]; cap(d.scratch) > maxKept {
		d.scratch = nil
	}
}

// newChange adds a change to the record's. The pointer is good until the next call.
func (d *Decoder) newChange() *change {
	d.changes = append(d.changes, change{})
	return &d.changes[len(d.changes)-1]
}

// read finds at least one change in the record, unless it returns an error.
func (d *Decoder) read(ctx context.Context, r *Record) error {
	f := d.format
	if f.mapping != nil {
		return d.mapped(ctx, r)
	}
	mode := f.cloudMode(r)
	// Headers come first: the value of another type need not even be JSON.
	k, name := f.headerKind(r, mode)
	switch {
	case len(r.Value) == 0 && (k == kindUnstated || k == kindDeactivated):
		return errNoValue
	case len(r.Value) == 0, k == kindOther:
		return d.skip(name)
	case mode == modeOtherFormat:
		return errors.New("a CloudEvent in a batch or in an event format other than JSON")
	}
	text, schemaName, err := d.unframe(ctx, r.Value, r.header(valueSchemaHeader))
	if err != nil {
		return err
	}
	var v fields
	if text, err = d.open(f.value, text, &v); err != nil {
		if schemaName != "" && errors.Is(err, errNotObject) {
			return errors.New("the Avro data is not a record")
		}
		return err
	}
	switch d.shapeOf(r, mode, k, &v) {
	case shapeBinaryCloudEvent:
		return d.binaryCloudEvent(r, k, text, &v)
	case shapeCloudEvents:
		return d.structuredCloudEvent(r, k, &v)
	case shapeDebezium:
		return d.changeEvent(r, &v)
	case shapeRows:
		return d.flatRow(r, text, &v)
	default:
		return d.typedEvent(r, k, schemaName, text, &v)
	}
}

func (f *Format) headerKind(r *Record, mode cloudMode) (k kind, name []byte) {
	if f.typeHeader != "" {
		name = r.header(f.typeHeader)
		k = f.types.of(name)
	}
	if k == kindUnstated && mode != modeNone && !f.typeMapped {
		name = r.header("ce_type")
		k = f.types.ofQualified(name)
	}
	return k, name
}

// plain reports whether the object is an event itself, whatever else it holds.
func (v *fields) plain() bool {
	return v[slotType].exists() || v.namesAddress()
}

func (v *fields) namesAddress() bool {
	return v[slotEmail].exists() || v[slotEmailHash].exists()
}

func (d *Decoder) shapeOf(r *Record, mode cloudMode, k kind, v *fields) shape {
	f := d.format
	switch {
	case mode == modeBinary && !v.isCloudEnvelope(): // a structured event need not state its content type
		return shapeBinaryCloudEvent
	case v[slotCloudOp].exists() && f.shape != shapeJSON:
		return shapeCloudEvents
	case f.shape != shapeAuto:
		return f.shape
	case mode != modeNone, v.isCloudEnvelope(), v[slotSpecVersion].exists() && !v.namesAddress():
		return shapeCloudEvents
	case v[slotOp].isString() && !v.plain() && (v[slotBefore].exists() || v[slotAfter].exists() || v[slotSourceTime].exists()):
		return shapeDebezium
	case d.isFlatRow(r, k, v):
		return shapeRows
	}
	return shapeJSON
}
