package event

import (
	"bytes"
	"context"
	"errors"
	"strings"

	"github.com/go-faster/jx"
)

var errNoKey = errors.New("a record with no value deletes the account that its key names, but this key is " +
	"neither an ID as text nor an object with one field or with the user ID (--field-user-id)")

// key is the account that a record's key names.
type key struct {
	id     []byte // nil if it names none
	column []byte // the only field of a key that is an object
}

// applyKey completes what read has found with what only the record's key says.
func (d *Decoder) applyKey(ctx context.Context, r *Record, readErr error) error {
	tombstone := errors.Is(readErr, errNoValue)
	if !tombstone && (readErr != nil || !d.changes[0].row) {
		return readErr
	}
	k, err := d.readKey(ctx, r)
	switch {
	case err != nil:
		return err
	case tombstone:
		return d.deleteAccount(r, k)
	}
	d.identifyRow(&d.changes[0], k)
	return nil
}

func (d *Decoder) deleteAccount(r *Record, k key) error {
	switch {
	case k.id == nil:
		return errNoKey
	case d.format.otherColumn(k) && r.fromDebezium():
		return errNoValue // taken for a user ID, the row's key could name someone else
	}
	deletion := change{kind: kindDeactivated, activity: Inactive, id: k.id, hash: d.format.hashOfKey(k)}
	d.changes = append(d.changes[:0], deletion)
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
func (d *Decoder) identifyRow(c *change, k key) {
	f := d.format
	switch {
	case f.otherColumn(k):
		// Debezium fills the columns that the log left out with zeros.
		if c.kind == kindDeactivated && (c.hash == "" || string(c.id) == "0") {
			c.id = nil
		}
	case k.id != nil && (k.column != nil || c.id == nil):
		c.id, c.idErr = k.id, nil
		if hash := f.hashOfKey(k); hash != "" {
			c.id = []byte(hash) // an ID is sent as it is
		}
	}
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
		object := id.text
		if k.column, id = d.onlyField(object); k.column == nil && d.scan(d.format.row, object, &v) == nil {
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
	var dec jx.Decoder
	dec.ResetBytes(object)
	it, err := dec.ObjIter()
	if err != nil || !it.Next() {
		return nil, value{}
	}
	name = it.Key()
	if raw, err := dec.Raw(); err == nil && !it.Next() {
		return name, d.valueOf(raw)
	}
	return nil, value{}
}

// fromDebezium goes by the headers of recent connectors, and by the name that
// every version gives a key's schema.
func (r *Record) fromDebezium() bool {
	return r.header("__debezium.context.connectorName") != nil || bytes.Contains(r.Key, []byte(`.Key"`))
}
