package rules

import (
	"cmp"
	"crypto/sha256"
	"slices"
)

// Key names an account without giving its ID away. The zero Key is no account.
type Key [16]byte

// KeyOf returns the key of the account with this ID.
func KeyOf(id string) Key {
	if id == "" {
		return Key{}
	}
	sum := sha256.Sum256([]byte(id))
	return Key(sum[:len(Key{})])
}

// active is the value of a statement that an account is active.
const active = "y"

// Account is what is known of one user ID.
type Account struct {
	// ID and URL are what the destination is sent. They are dropped when the user leaves.
	ID, URL string
	// Reads has the last event of each log, with the latest time so far, which the next may inherit.
	Reads []Mark
	// Activity says whether the account is active, and Address which hash it holds.
	Activity, Address Field
	// Implied says that a change of address has activated it. That counts only
	// while nothing states its activity.
	Implied bool
	// Verified says that an event has activated it, and not only an export.
	Verified bool
	// Former is the address that it last gave up or was deactivated with, while it
	// holds none that has a record.
	Former string
	// GoneAt is when the directory learnt that the user has left, in Unix nanoseconds.
	GoneAt int64
	// Barred says that a removal by hand reaches it. BarredAddresses are its ties.
	Barred          bool
	BarredAddresses []string
	Origin          BarOrigin
	Note            RemovalNote
	// Renamed says that its user goes on under another ID, and so has not left.
	Renamed bool
	// UndoneAt is when the last undo of its bar was asked for, and ExportedAt when the
	// backfill began that gave it its address, in Unix nanoseconds.
	UndoneAt, ExportedAt int64
	// Digests is part of the stored format, and is kept as it is until the user leaves.
	Digests string
	Profile
}

// Known reports whether anything has said if the account is active.
func (a *Account) Known() bool { return len(a.Activity) > 0 || a.Implied }

// Active reports whether the account is active.
func (a *Account) Active() bool {
	if len(a.Activity) == 0 {
		return a.Implied
	}
	return a.Activity.Newest().Value == active
}

// Held returns the hash of the address that the account holds, if any.
func (a *Account) Held() string { return a.Address.Newest().Value }

// LastAddress returns the address or number that it holds or, failing that, last had.
func (a *Account) LastAddress() string { return cmp.Or(a.Held(), a.HeldPhone(), a.Former) }

// Addresses returns those from which all of the account's that may be registered can be found.
func (a *Account) Addresses() []string {
	return slices.DeleteFunc([]string{a.Held(), a.HeldPhone(), a.Former}, func(hash string) bool { return hash == "" })
}

// Newest returns the mark of the newest statement about the account.
func (a *Account) Newest() Mark {
	activity, address := a.Activity.Newest().Mark, a.Address.Newest().Mark
	if len(a.Activity) == 0 || len(a.Address) > 0 && address.compare(activity) > 0 {
		return address
	}
	return activity
}

// read returns an update's mark with the time that it inherits, and whether its
// partition has never been read this far for the account.
func (a *Account) read(m Mark) (_ Mark, first bool) {
	if m.FromCommand() {
		return m, true
	}
	first = !slices.ContainsFunc(a.Reads, func(r Mark) bool { return r.Log.samePartition(m.Log) && m.comparePlace(r) <= 0 })
	i := slices.IndexFunc(a.Reads, func(r Mark) bool { return r.Log == m.Log })
	if i < 0 {
		a.Reads = append(a.Reads, m)
		return m, first
	}
	m.inherit(a.Reads[i])
	if m.comparePlace(a.Reads[i]) > 0 {
		a.Reads[i] = m.orLater(a.Reads[i].Time)
	}
	return m, first
}

// losesToOwnExport reports whether u is a second row for the account in one export.
// The greater hash wins, so that the order of the rows does not matter.
func (a *Account) losesToOwnExport(u *Update) bool {
	held := a.Address.Newest()
	return u.Mark.FromCommand() && a.ExportedAt != 0 && a.ExportedAt == u.Published && held.Time == u.Mark.Time && u.Hash < held.Value
}

// depart keeps the least of someone who has left.
func (a *Account) depart(now int64) {
	a.ID, a.URL, a.Digests = "", "", ""
	if a.GoneAt == 0 {
		a.GoneAt = now
	}
}
