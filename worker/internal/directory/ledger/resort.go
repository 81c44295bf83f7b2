package ledger

import (
	"time"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// Resorting reports whether some records are still to be brought into line with the policy.
func (d *Ledger) Resorting() bool { return d.rules.Resorting }

// Resort does that for some more records, once for each write. It waits for the events
// that are read again, and until they are stored, as it goes through what is stored.
func (d *Ledger) Resort(now time.Time) {
	if !d.rules.Resorting || d.writing != nil || d.open.resorted || !d.started || d.err != nil || d.CatchingUp() {
		return
	}
	for _, at := range d.storedHead.Positions {
		if at.Rereads() {
			return
		}
	}
	p := d.head.Policy
	at := now.UnixNano()
	resort := rules.Update{Kind: rules.Resort, Type: rules.TypeResort, Mark: rules.Mark{Time: at}, Published: at}
	var accounts []rules.Key
	var hashes []string
	p.ResortFrom = d.someRecords(p.ResortFrom, func(key, body []byte) {
		var account rules.Account
		if key[0] == format.KindAddress {
			hashes = append(hashes, string(key[1:]))
			d.preload(key, body)
		} else if format.ReadAccount(body, &account) == nil && account.HasUnused(&d.rules.Policy) {
			accounts = append(accounts, rules.Key(key[1:]))
		}
	})
	for _, resort.Account = range accounts {
		d.Apply(&resort, now)
	}
	resort.Account = rules.Key{}
	for _, resort.Hash = range hashes {
		d.Apply(&resort, now)
	}
	p.Resorting = p.ResortFrom != nil
	d.rules.Resorting, d.open.resorted, d.open.needed = p.Resorting, true, true
}

// someRecords visits half a write's worth of the accounts and addresses, and returns the key at which to go on, if any.
func (d *Ledger) someRecords(from []byte, visit func(key, body []byte)) (next []byte) {
	left := d.cfg.MaxWrite/2 + 1
	d.fail(d.replica.Records(string(from), func(key, body []byte) bool {
		if left == 0 {
			next = append(next, key...)
			return false
		}
		left--
		if key[0] == format.KindAccount || key[0] == format.KindAddress {
			visit(key, body)
		}
		return true
	}))
	return next
}
