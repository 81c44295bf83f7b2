package event

import (
	"bytes"
	"errors"
	"strings"
)

var errNoOldAddress = errors.New("the change removes a user but lacks the old address: have the database log whole rows " +
	"(PostgreSQL: ALTER TABLE ... REPLICA IDENTITY FULL; MySQL: binlog_row_image=FULL), and check --field-email")

var errOnlyHash = errors.New("holds no address beside its hash, as in an anonymised row; to send such rows, name the hash's column in --field-email-hash")

// columnPath makes a path that starts at the envelope start at the row.
func columnPath(path string) string {
	if column, ok := strings.CutPrefix(strings.TrimPrefix(path, "payload."), "after."); ok {
		return column
	}
	return path
}

func rowSelector(p paths) *selector {
	if p[slotUserID] == standardFields[slotUserID].path {
		p[slotRowID] = "id"
	}
	p[slotSourceTime] = "__source_ts_ms"
	for i := range p {
		p[i] = columnPath(p[i])
	}
	return newSelector(p, false)
}

// rowID falls back on the usual primary key.
func (v *fields) rowID() *value {
	if v[slotUserID].exists() {
		return &v[slotUserID]
	}
	return &v[slotRowID]
}

// addressless reports whether a row's address is null, empty or not logged.
func (v *fields) addressless() bool {
	return (v[slotEmail].blank() || v[slotEmail].withheld()) && (v[slotEmailHash].blank() || v[slotEmailHash].withheld())
}

// sameAddress spares most updates a second hash.
func (v *fields) sameAddress(other *fields) bool {
	return bytes.Equal(v[slotEmail].text, other[slotEmail].text) && bytes.Equal(v[slotEmailHash].text, other[slotEmailHash].text)
}

func (f *Format) rowDeleted(c *change, before *fields) {
	c.row, c.kind, c.activity = true, kindDeactivated, Inactive
	c.readAccount(f.row, before.rowID(), &value{})
	f.readPhone(c, before)
	if before.addressless() {
		c.name("", errNoOldAddress)
		return
	}
	c.name(f.address(f.row, before))
	// The address of a soft-deleted row is out already, or by now another row's.
	// Without its ID, the row may be only a key that is padded with zeros.
	if deleted, _ := f.softDelete.marks(before, true); deleted && c.id != nil && string(c.id) != "0" {
		c.aloneErr = errPurge
	}
}

// rowWritten states the row as it now is, even if an update changed nothing
// that is sent: on a compacted topic that update may be all that is left.
func (f *Format) rowWritten(c *change, op string, before, after *fields) error {
	after.completeRow(before)
	deleted, err := f.softDelete.marks(after, true)
	if err != nil {
		return err
	}
	c.row, c.kind, c.activity, c.address = true, kindUpdated, Active, Holds
	c.noOldRow = op == opUpdate && !before.namesAddress()
	if op == opCreate {
		c.kind = kindCreated
	}
	if deleted {
		c.activity = Inactive
	}
	c.readAccount(f.row, after.rowID(), &after[slotAccountURL])
	hash, err := f.address(f.row, after)
	c.previous = hash
	if !before.sameAddress(after) {
		c.previous, _ = f.address(f.row, before) // an old value that is no address was never registered
	}
	if err == nil && op != opCreate && f.anonymised(before, after, hash == c.previous) {
		if c.previous == "" && op == opUpdate {
			c.previous = hash
		}
		why := errOnlyHash
		if after[slotEmailHash].blank() {
			why = errDigest
		}
		hash, err = "", f.row.fault(slotEmail, why)
	}
	switch {
	case err == nil:
	case after[slotEmail].conflict, !after.namesAddress() && !deleted && !after[slotPhone].exists():
		return err
	case !after.namesAddress() && !deleted:
		c.address = AddressUnstated // the table has only numbers
	case after[slotEmail].withheld():
		c.address, err = AddressUnstated, errNoAddress
	case after.addressless() && after.namesAddress():
		c.address, err = GivesUp, errNoAddress
	default:
		c.address = GivesUp
	}
	if hash == "" && c.noOldRow && (deleted || c.address == GivesUp && after.addressless()) {
		err = errNoOldAddress
	}
	c.name(hash, err)
	return nil
}

// anonymised reports whether a row has only a hash where its address was. Sites
// keep one to recognise a user who comes back, and not to have it registered.
// Only the settings can say that a hash beside an empty address is meant to be.
func (f *Format) anonymised(before, after *fields, sameHash bool) bool {
	email := &after[slotEmail]
	if email.hasAt() || f.row.paths[slotEmail] == f.row.paths[slotEmailHash] {
		return false
	}
	return sameHash && before[slotEmail].hasAt() || !email.blank() && after[slotEmailHash].blank() ||
		email.exists() && !email.withheld() && !f.hashMapped
}
