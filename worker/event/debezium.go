package event

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// unavailable is Debezium's default stand-in for a value that the database's
// log left out, such as an unchanged TOAST column.
const unavailable = "__debezium_unavailable_value"

var (
	errNoOldAddress = errors.New("the change removes a user but lacks the old address: have the database log whole rows " +
		"(PostgreSQL: ALTER TABLE ... REPLICA IDENTITY FULL; MySQL: binlog_row_image=FULL), and check --field-email")
	errTruncate = errors.New("the table was truncated, and the event names no users: " +
		"remove them with backfill --unregister and an earlier export")
	errNotChange  = errors.New(`not a Debezium change event: "op" is none of c, r, u, d, t and m; see --event-format`)
	errRowNoEmail = fmt.Errorf("%w: a row with no address", ErrSkipped)
)

// columnPath makes a path that starts at the envelope start at the row.
func columnPath(path string) string {
	if column, ok := strings.CutPrefix(strings.TrimPrefix(path, "payload."), "after."); ok {
		return column
	}
	return path
}

func rowSelector(p paths, softDeleteColumn string) *selector {
	p[slotSoftDelete] = softDeleteColumn
	if p[slotUserID] == standardFields[slotUserID].path {
		p[slotRowID] = "id"
	}
	for i := range p {
		p[i] = columnPath(p[i])
	}
	return newSelector(p)
}

func (d *Decoder) changeEvent(r *Record, v *fields) (e Event, err error) {
	op, _ := v[slotOp].scalar()
	switch string(op) {
	case "c", "r", "u":
		e, err = d.rowWritten(v, op[0] == 'u')
	case "d":
		e, err = d.rowDeleted(v)
	case "t":
		err = errTruncate
	case "m":
		err = errOtherType
	default:
		err = errNotChange
	}
	if err != nil {
		return Event{}, err
	}
	// The envelope's own ts_ms is only when the connector saw the change.
	e.Time, _ = v[slotSourceTime].time(unitMilliseconds)
	// A new primary key arrives as a delete and a create with one time. The
	// create has to be the later, as a removal wins a tie.
	if !e.Time.IsZero() && r.header("__debezium.oldkey") != nil {
		e.Time = e.Time.Add(time.Millisecond)
	}
	return e, nil
}

func (d *Decoder) scanRow(image *value, row *fields) error {
	switch {
	case image.blank():
		return nil
	case image.conflict || !image.isObject():
		return errors.New(`the change event's "before" or "after" is not one object`)
	}
	return d.scan(d.format.row, image.text, row)
}

func (v *value) withheld() bool { return string(v.text) == unavailable }

// addressless reports whether a row's address is null, empty or not logged.
func (v *fields) addressless() bool {
	return (v[slotEmail].blank() || v[slotEmail].withheld()) && (v[slotEmailHash].blank() || v[slotEmailHash].withheld())
}

func (d *Decoder) rowDeleted(v *fields) (Event, error) {
	var before fields
	if err := d.scanRow(&v[slotBefore], &before); err != nil {
		return Event{}, err
	}
	if before.addressless() {
		return Event{}, errNoOldAddress
	}
	hash, err := d.format.address(d.format.row, &before)
	return Event{Op: Unregister, Hash: hash}, err
}

// rowWritten states the row as it now is, even if an update changed nothing
// that is sent: on a compacted topic that update may be all that is left.
func (d *Decoder) rowWritten(v *fields, update bool) (Event, error) {
	f := d.format
	var before, after fields
	if err := errors.Join(d.scanRow(&v[slotBefore], &before), d.scanRow(&v[slotAfter], &after)); err != nil {
		return Event{}, err
	}
	after.completeRow(&before)
	deleted, err := f.softDelete.marks(&after[slotSoftDelete])
	if err != nil {
		return Event{}, err
	}
	// An old value that is no address was never registered.
	old, _ := f.address(f.row, &before)
	hash, err := f.address(f.row, &after)
	switch {
	case err == nil:
	case !after.namesAddress():
		return Event{}, err
	case old != "": // the address was erased or scrambled
		return Event{Op: Unregister, Hash: old}, nil
	case update && !before.namesAddress() && (deleted || after[slotEmail].blank() && after.addressless()):
		return Event{}, errNoOldAddress
	case after.addressless():
		return Event{}, errRowNoEmail
	default:
		return Event{}, err
	}
	e := Event{Hash: hash}
	if old != hash {
		e.PreviousHash = old
	}
	if deleted {
		e.Op = Unregister
	} else if err := f.account(f.row, &after, &e); err != nil && e.PreviousHash == "" {
		return Event{}, err
	}
	return e, nil
}

// completeRow takes the columns that the log withheld from the old row, and
// the ID from the usual primary key.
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
	if !v[slotUserID].exists() {
		v[slotUserID] = v[slotRowID]
	}
}
