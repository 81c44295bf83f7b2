package event

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-faster/jx"
)

var (
	errNoKey = errors.New("a record with no value deletes the account that its key names, but this key is " +
		"neither an ID as text nor an object with one field or with the user ID (--field-user-id)")
	errPaddedKey = errors.New("a record with no value deletes the account that its key names, but this key is zero, as when " +
		"the database does not log it: use REPLICA IDENTITY DEFAULT or FULL")
)

// key is the account that a record's key names.
type key struct {
	id     []byte // nil if it names none
	object []byte // nil unless the key is one
	column []byte // the object's only field
}

// applyKey completes what read has found with what only the record's key says.
func (d *Decoder) applyKey(ctx context.Context, r *Record, readErr error) error {
	tombstone, spent := errors.Is(readErr, errNoValue), len(d.spentKey) > 0 && bytes.Equal(d.spentKey, r.Key)
	d.spentKey = d.spentKey[:0]
	switch {
	case tombstone && spent:
		return errSpent
	case !tombstone && (readErr != nil || !d.changes[0].row):
		return readErr
	}
	k, err := d.readKey(ctx, r)
	switch {
	case err != nil:
		return err
	case tombstone:
		err = d.deleteAccount(r, k)
	default:
		err = d.identifyRow(r, k)
	}
	if err == nil && r.hasHeader(newKeyHeader) && d.changes[0].kind == kindDeactivated {
		// The row's ID may have stayed the same, and a tombstone is later than the create.
		d.changes[0].standIn, d.spentKey = TypeKeyChanged, append(d.spentKey[:0], r.Key...)
	}
	return err
}

func (d *Decoder) deleteAccount(r *Record, k key) error {
	deletion := change{kind: kindDeactivated, activity: Inactive, id: k.id, hash: d.format.hashOfKey(k)}
	if d.changes = append(d.changes[:0], deletion); len(d.format.rowID) > 0 {
		return d.joinRowID(r, k, nil)
	}
	switch {
	case k.id == nil:
		return errNoKey
	case d.format.otherColumn(k) && r.fromDebezium():
		return errNoValue // taken for a user ID, the row's key could name someone else
	case isPadding(k.id) && r.fromDebezium():
		return errPaddedKey
	}
	if deletion.hash != "" {
		// identifyRow knows such an account by its hash, unless its record gave it
		// an ID. Then only a deletion with no ID ends its holding of the address.
		for _, deletion.id = range [][]byte{[]byte(deletion.hash), nil} {
			d.changes = append(d.changes, deletion)
		}
	}
	return nil
}

// identifyRow prefers a row's primary key to its other columns, because a
// deletion may hold nothing else.
func (d *Decoder) identifyRow(r *Record, k key) error {
	f, c := d.format, &d.changes[0]
	own, deletes := c.id, c.kind == kindDeactivated
	switch {
	case f.otherColumn(k):
		if deletes && c.hash == "" && len(f.rowID) == 0 {
			c.id = nil
		}
	case k.id != nil && (k.column != nil || c.id == nil):
		c.id, c.idErr = k.id, nil
		if hash := f.hashOfKey(k); hash != "" {
			c.id = []byte(hash) // an ID is sent as it is
		}
	}
	var err error
	switch {
	case deletes && c.id != nil && isPadding(c.id) && !d.allPadding(c.object):
		c.id = nil
	case len(f.rowID) > 0:
		if err = d.joinRowID(r, k, own); err != nil && deletes && c.hash != "" {
			c.id, err = nil, nil
		}
	default:
		c.doubt = d.doubtRow(r, k, c, own)
	}
	if deletes && (c.id == nil || len(f.rowID) > 0) {
		d.spentKey = append(d.spentKey, r.Key...) // the key alone may not say which row it was
	}
	return err
}

var escapePart = strings.NewReplacer("%", "%25", "/", "%2F")

// joinRowID names the record's row by its topic and the columns of [Config.RowID]. It also
// ends the accounts that the row may have had before, under the key's ID or its own.
func (d *Decoder) joinRowID(r *Record, k key, own []byte) error {
	c, parts := &d.changes[0], []string{r.Topic}
	for _, column := range d.format.rowID {
		v := d.field(k.object, column)
		if !v.exists() {
			v = d.field(c.object, column)
		}
		text, _ := accountText(&v, MaxAccountID)
		if text == nil || c.object == nil && isPadding(text) && bytes.Equal(text, k.id) {
			return fmt.Errorf("column %q (--row-id): has no value in the record's key or in the row", column)
		}
		parts = append(parts, escapePart.Replace(string(text)))
	}
	c.rowID = strings.Join(parts, "/")
	former := change{kind: kindDeactivated, activity: Inactive, standIn: TypeIDChanged, time: c.time, precision: c.precision}
	ids := slices.CompactFunc([][]byte{c.id, own}, bytes.Equal)
	if own != nil {
		c.id = own // which fills the URL
	}
	for _, former.id = range ids {
		if former.id != nil {
			d.changes = append(d.changes, former)
		}
	}
	return nil
}

// isPadding reports whether text is what Debezium writes in an ID's column that the log left out.
func isPadding(text []byte) bool { return len(bytes.Trim(text, "0-")) == 0 }

// allPadding reports whether a deleted row holds nothing else. Its ID is then the
// column by which the log has named it, and so is truly zero.
func (d *Decoder) allPadding(row []byte) bool {
	for _, v := range d.members(row) {
		if !v.blank() && !v.isFalse() && !isPadding(v.text) && !bytes.HasPrefix(v.text, []byte("1970-01-01")) {
			return false
		}
	}
	return true
}

// otherColumn reports whether the settings name an ID that is not the key.
func (f *Format) otherColumn(k key) bool {
	column := f.row.paths[slotUserID]
	return f.idMapped && k.column != nil && column[strings.LastIndexByte(column, '.')+1:] != string(k.column)
}

// hashOfKey returns "" unless the key is an address.
func (f *Format) hashOfKey(k key) string {
	id := textValue(k.id)
	if !id.hasAt() {
		return ""
	}
	hash, _ := f.hash(&id)
	return hash
}

// readKey fails only while the schema registry is unavailable.
func (d *Decoder) readKey(ctx context.Context, r *Record) (k key, err error) {
	text, _, err := d.unframe(ctx, r.Key, r.header(keySchemaHeader))
	if errors.Is(err, ErrUnavailable) {
		return k, err
	}
	var id value
	var v fields
	switch {
	case bytes.HasPrefix(text, []byte("{")) && d.scan(d.format.value, text, &v) == nil && v[slotSchema].exists() && v[slotPayload].exists():
		id = v[slotPayload]
	case bytes.ContainsAny(text[:min(len(text), 1)], `{["`) && jx.Valid(text):
		id = d.valueOf(bytes.TrimSpace(text))
	case bytes.HasPrefix(text, []byte(structStart)) && bytes.HasSuffix(text, []byte("}")):
		id = d.valueOf(structAsJSON(text))
	default:
		id = textValue(text)
	}
	if id.isObject() {
		k.object = id.text
		if k.column, id = d.onlyField(k.object); k.column == nil && d.scan(d.format.row, k.object, &v) == nil {
			id = *v.rowID()
		}
	}
	k.id, _ = accountText(&id, MaxAccountID)
	return k, nil
}

// structStart begins a key that Kafka Connect's StringConverter wrote, such as Struct{id=42}.
const structStart = "Struct{"

func structAsJSON(text []byte) []byte {
	var e jx.Encoder
	e.ObjStart()
	for column := range bytes.SplitSeq(text[len(structStart):len(text)-1], []byte(",")) {
		name, content, _ := bytes.Cut(column, []byte("="))
		e.FieldStart(string(name))
		e.ByteStr(content)
	}
	e.ObjEnd()
	return e.Bytes()
}

// onlyField returns no name unless the valid object has exactly one field.
func (d *Decoder) onlyField(object []byte) (name []byte, v value) {
	for key, found := range d.members(object) {
		if name != nil {
			return nil, value{}
		}
		name, v = key, found
	}
	return name, v
}

// fromDebezium goes by the headers of recent connectors, and by the name that
// every version gives a key's schema.
func (r *Record) fromDebezium() bool {
	return r.header("__debezium.context.connectorName") != nil || bytes.Contains(r.Key, []byte(`.Key"`))
}
