package event

import (
	"bytes"
	"fmt"
	"strings"
)

// The reasons why a row's ID may not stand for one user.
const (
	doubtAddress = iota
	doubtColumns
	doubtOtherKey
	doubtTables
	doubtKinds
)

const mendRowID = "deleting one row can then remove the wrong user, or leave one registered: set --row-id %s and take a new snapshot; " +
	"or, if one column does identify a user everywhere, name it in --field-user-id"

// doubtRow returns a doubt about a row's account, unless it has given one of that kind. own is the ID in the row's columns.
func (d *Decoder) doubtRow(r *Record, k key, c *change, own []byte) string {
	const uuidLength = 36
	first := func(kind int) bool {
		was := d.doubted[kind]
		d.doubted[kind] = true
		return !was
	}
	switch column := view(k.column); {
	case c.kind == kindCreated && c.address == AddressUnstated && c.phone.Says != Holds && r.hasHeader(oldKeyHeader) && first(doubtAddress):
		return "a row's key has changed, and the database did not log its address, so that user is removed: " +
			"have it log whole rows (PostgreSQL: REPLICA IDENTITY FULL), and run audit --fix"
	case d.format.idMapped:
	case k.column != nil && column != "id" && column != "user_id" && own != nil && !bytes.Equal(own, k.id) && first(doubtOtherKey):
		id := "id"
		if v := d.field(c.object, id); !v.exists() {
			id = "user_id"
		}
		return fmt.Sprintf("the records' key is the column %s, which is not the row's ID; "+mendRowID, d.columnNames(k), id)
	case len(c.id) == uuidLength && c.id[8] == '-': // no other table or tenant has it
	case k.object != nil && k.column == nil && first(doubtColumns):
		return fmt.Sprintf("the records' key has several columns, and the user's ID is at most one of them; "+mendRowID, d.columnNames(k))
	case !d.doubted[doubtTables] && d.fromAnotherTable(r, c) && first(doubtTables):
		return fmt.Sprintf("the rows come from several tables or shards, whose keys may be the same; "+mendRowID+
			"; tables that share a topic also need the router's key.enforce.uniqueness=true", d.columnNames(k))
	}
	return ""
}

// columnNames lists a key's columns as --row-id takes them.
func (d *Decoder) columnNames(k key) string {
	var names []string
	for name := range d.members(k.object) {
		if !fitForLabel(name) {
			return "COLUMNS"
		}
		names = append(names, string(name))
	}
	if names == nil {
		return "id"
	}
	return strings.Join(names, ",")
}

// fromAnotherTable reports whether a row's topic or table differs from the first that any of the format's decoders saw.
func (d *Decoder) fromAnotherTable(r *Record, c *change) bool {
	d.table = append(d.table[:0], r.Topic...)
	for name, v := range d.members(c.source) {
		if name := view(name); name == "db" || name == "schema" || name == "table" {
			d.table = append(append(d.table, 0), v.text...)
		}
	}
	first := &d.format.firstTable
	if first.Load() == nil {
		first.CompareAndSwap(nil, new(string(d.table)))
	}
	return *first.Load() != view(d.table)
}
