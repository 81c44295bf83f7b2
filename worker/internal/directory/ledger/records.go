package ledger

import (
	"bytes"
	"fmt"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
)

// loaded is a record that has been read for the next write, and may have changed.
type loaded struct {
	key string
	// body is the record as it was read or, once its write is taken, as it is written.
	body []byte
	// One of these is set until the write is taken.
	account *rules.Account
	address *rules.Address
	// rewrite has it written even if it has not changed.
	rewrite bool
}

// load returns a key's record with every change that this owner has made.
func (d *Ledger) load(key []byte) *loaded {
	if l := d.open.byKey[string(key)]; l != nil {
		return l
	}
	return d.decode(d.lastWritten(key))
}

// preload spares load the search for a record that a scan has just met. No write may be under way.
func (d *Ledger) preload(key, body []byte) {
	if d.open.byKey[string(key)] == nil {
		d.decode(&loaded{key: string(key), body: bytes.Clone(body)})
	}
}

func (d *Ledger) decode(l *loaded) *loaded {
	var err error
	if l.key[0] == format.KindAccount {
		l.account = newAccount()
		err = format.ReadAccount(l.body, l.account)
	} else if l.address == nil {
		l.address = newAddress()
		err = format.ReadAddress(l.body, l.address)
	}
	if err != nil {
		d.fail(fmt.Errorf("%w: it holds what is %w", replica.ErrUnusable, err))
	}
	d.open.byKey[l.key], d.open.records = l, append(d.open.records, l)
	return l
}

func (d *Ledger) lastWritten(key []byte) *loaded {
	l := &loaded{key: string(key)}
	if d.writing != nil {
		if written := d.writing.byKey[l.key]; written != nil {
			l.body = written.body
			return l
		}
	}
	if key[0] == format.KindAddress {
		if out := d.out[l.key[1:]]; out != nil {
			l.body, l.address, out.address = out.body, out.address, nil
			return l
		}
	}
	var err error
	l.body, err = d.replica.Get(key)
	d.fail(err)
	return l
}

// records implements rules.Records.
type records struct{ *Ledger }

func (r records) Account(key rules.Key) *rules.Account {
	r.key = format.AppendAccountKey(r.key[:0], key)
	return r.load(r.key).account
}

func (r records) Address(hash string) *rules.Address {
	r.key = format.AppendAddressKey(r.key[:0], hash)
	return r.load(r.key).address
}
