package event

import (
	"cmp"
	"errors"
	"time"
)

// Debezium's operations.
const opCreate, opSnapshot, opUpdate, opDelete, opTruncate, opMessage = "c", "r", "u", "d", "t", "m"

// What ExtractNewRecordState adds to a row that it has flattened.
const flatOp, flatDeleted = "__op", "__deleted"

// A change of a row's key is a delete with the first of these headers, and a create with the second.
const newKeyHeader, oldKeyHeader = "__debezium.newkey", "__debezium.oldkey"

// unavailable is Debezium's default stand-in for a value that the database's
// log left out, such as an unchanged TOAST column.
const unavailable = "__debezium_unavailable_value"

var (
	errTruncate = errors.New("the table was truncated, and the event names no users: " +
		"export the table as it is now, and give that to audit --fix --as-of TIME; or, without the directory, " +
		"give an earlier export to backfill --unregister --as-of TIME, with the time of the truncation")
	errNotChange = errors.New(`not a Debezium change event: "op" is none of c, r, u, d, t and m; see --event-format`)
	errNotRow    = errors.New(`the change event's "before" or "after" is not one object`)
)

// changeEvent reads Debezium's envelope.
func (d *Decoder) changeEvent(r *Record, v *fields) error {
	var before, after fields
	op, _ := v[slotOp].scalar()
	if err := cmp.Or(d.scanRow(&v[slotBefore], &before), d.scanRow(&v[slotAfter], &after)); err != nil {
		return err
	}
	// The envelope's own ts_ms is only when the connector saw the change.
	object := v[slotAfter].text
	if view(op) == opDelete {
		object = v[slotBefore].text
	}
	err := d.rowChange(r, view(op), &v[slotSourceTime], &before, &after, object)
	d.changes[0].source = v[slotSource].text
	return err
}

// isFlatRow recognises a row of a table of users. One that has a type is from a
// table of events, whose inserts may be removals.
func (d *Decoder) isFlatRow(r *Record, k kind, v *fields) bool {
	switch {
	case k != kindUnstated:
		return false
	case d.format.value.paths[slotType] == flatOp:
		return v[slotFlatOp].exists()
	case !v[slotType].blank():
		return false
	}
	marked := v[slotFlatOp].exists() || v[slotFlatDeleted].exists() || v[slotSoftDelete].exists() || r.header(flatOp) != nil
	return marked && r.header(outboxTypeHeader) == nil && d.topicKind(r.Topic) == kindUnstated
}

// flatRow reads a row that has no envelope. Unless it says otherwise, it may be an update.
func (d *Decoder) flatRow(r *Record, object []byte, v *fields) error {
	f := d.format
	op := cmp.Or(view(v[slotFlatOp].text), view(r.header(flatOp)), opUpdate)
	switch name := v[slotType].text; {
	case normalFlag(view(v[slotFlatDeleted].text)) == "1":
		op = opDelete
	case f.typeMapped && f.types.of(name) == kindDeactivated:
		op = opDelete
	case f.typeMapped && f.types.of(name) == kindOther && op != opDelete:
		return d.skip(name)
	}
	var none, row fields
	if err := d.scan(f.row, object, &row); err != nil {
		return err
	}
	before := &none
	if op == opDelete {
		before = &row
	}
	if err := d.rowChange(r, op, &row[slotSourceTime], before, &row, object); err != nil {
		return err
	}
	if t, precision, _ := row[slotOccurredAt].time(f.unit); !t.IsZero() && op != opDelete {
		d.changes[0].time, d.changes[0].precision = t, precision
	}
	return nil
}

func (d *Decoder) rowChange(r *Record, op string, sourceTime *value, before, after *fields, object []byte) (err error) {
	c := d.newChange()
	c.object = object
	switch op {
	case opCreate, opSnapshot, opUpdate:
		err = d.format.rowWritten(c, op, before, after)
		err = cmp.Or(err, d.readProfile(c, d.format.row, object, after))
	case opDelete:
		d.format.rowDeleted(c, before)
	case opTruncate:
		c.activity, err = Inactive, errTruncate
	case opMessage:
		err = errMessage
	default:
		err = errNotChange
	}
	c.time, c.precision, _ = sourceTime.time(unitMilliseconds)
	// A new primary key arrives as a delete and a create with one time. The
	// create has to be the later, as a removal wins a tie.
	if !c.time.IsZero() && r.hasHeader(oldKeyHeader) {
		c.time = c.time.Add(time.Millisecond)
	}
	return err
}

func (d *Decoder) scanRow(image *value, row *fields) error {
	if !image.blank() && (image.conflict || !image.isObject() || d.scan(d.format.row, image.text, row) != nil) {
		return errNotRow
	}
	return nil
}

func (v *value) withheld() bool { return string(v.text) == unavailable }

// completeRow takes the columns that the log withheld from the old row.
func (v *fields) completeRow(before *fields) {
	for s := range v {
		switch {
		case !v[s].withheld():
		case !before[s].blank() && !before[s].withheld():
			v[s] = before[s]
		case slot(s) == slotAccountURL || slot(s) == slotUserID || slot(s) == slotRowID:
			v[s] = value{}
		}
	}
}
