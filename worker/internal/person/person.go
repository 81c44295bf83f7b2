// Package person asks the directory about one person, and removes people by hand.
package person

import (
	"bytes"
	"cmp"
	"context"

	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/layout"
	"connectsync/worker/internal/observe"
)

// Person is someone as an operator names them: by the hash of an address, or by a user ID.
type Person struct{ Hash, UserID string }

// Progress hears what share of a reading of the directory is done. It may be nil.
type Progress = topic.Progress

// Directory is a group's directory, and the topics beside it.
type Directory struct {
	Topic     *topic.Topic
	Topics    *layout.Topics
	Letters   deadletter.Topic
	Telemetry *observe.Telemetry
}

// records is what the directory holds of one person.
type records struct {
	account rules.Account
	hash    string // the one given, or else the account's last
	// address is the body of hash's record, if found says that one was met after hash was known.
	address []byte
	found   bool
}

// scan reads the directory once.
func (d Directory) scan(ctx context.Context, p Person, progress Progress) (r records, err error) {
	r.hash = p.Hash
	accountKey, addressKey := format.AccountKey(rules.KeyOf(p.UserID)), format.AddressKey(p.Hash)
	err = d.Topic.ScanAll(ctx, d.Topics.Destination, progress, func(e *replica.Entry) error {
		switch key := e.Key; {
		case string(key) == addressKey:
			r.address, r.found = append(r.address[:0], e.Body...), true
		case string(key) == accountKey && p.UserID != "":
			r.account = rules.Account{}
			err := format.ReadAccount(bytes.Clone(e.Body), &r.account)
			if hash := cmp.Or(p.Hash, r.account.LastAddress()); hash != r.hash {
				r.hash, addressKey, r.address, r.found = hash, format.AddressKey(hash), nil, false
			}
			return err
		}
		return nil
	})
	return r, err
}

// find reads the directory a second time if an account's address has no record
// after the account's. Mostly it has, from when its call was confirmed.
func (d Directory) find(ctx context.Context, p Person, progress Progress) (records, error) {
	r, err := d.scan(ctx, p, progress)
	if err != nil || r.found || r.hash == p.Hash {
		return r, err
	}
	return d.scan(ctx, Person{r.hash, p.UserID}, progress)
}

// HashOf returns the hash of the address that a user holds or last had, or "".
func (d Directory) HashOf(ctx context.Context, userID string) (string, error) {
	r, err := d.scan(ctx, Person{UserID: userID}, nil)
	return r.hash, err
}
