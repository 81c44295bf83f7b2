// Package person asks the directory about one person, and removes people by hand.
package person

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"connectsync/worker/audience"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/layout"
)

// Person is someone as an operator names them: by the hash of an address, or by a user ID.
type Person struct{ Hash, UserID string }

// Progress hears what share of a reading of the directory is done. It may be nil.
type Progress = topic.Progress

// Topics are a group's directory, and the topics beside it.
type Topics struct {
	Topic   topic.Topic
	Topics  *layout.Topics
	Letters deadletter.Topic
	// List, if the command was given one, lets an explanation quote the rules.
	List *audience.List
}

func (d Topics) scanner(ctx context.Context, progress Progress) topic.Scanner {
	return func(visit func(*replica.Entry) error) error {
		return d.Topic.ScanAll(ctx, d.Topics.Destination, progress, visit)
	}
}

// records is what the directory holds of one person.
type records struct {
	account rules.Account
	hash    string // the one given, or else the account's last
	// addresses has that one and all that it leads to. One is nil until it is known.
	addresses map[string]*rules.Address
	policy    *format.Policy
	// profile is the account's or, if none was named, that of the address's holder.
	profile rules.Profile
}

// find reads the directory again for as long as a record leads to an address whose
// own came before it. Mostly that comes later, from when its call was confirmed.
func find(scan topic.Scanner, p Person) (*records, error) {
	r := &records{addresses: map[string]*rules.Address{}}
	r.follow(p.Hash)
	accountKey := format.AccountKey(rules.KeyOf(p.UserID))
	var head []byte
	for unknown := true; unknown; unknown = slices.Contains(slices.Collect(maps.Values(r.addresses)), nil) {
		for hash := range r.addresses {
			r.addresses[hash] = new(rules.Address) // if this reading meets no record, there is none
		}
		err := scan(func(e *replica.Entry) (err error) {
			if _, wanted := r.addresses[string(e.Key[1:])]; wanted && e.Key[0] == format.KindAddress {
				a := new(rules.Address)
				r.addresses[string(e.Key[1:])], err = a, format.ReadAddress(e.Body, a)
				r.follow(a.Earlier...)
			} else if string(e.Key) == accountKey && p.UserID != "" {
				r.account = rules.Account{}
				err = format.ReadAccount(e.Body, &r.account)
				r.follow(r.account.Addresses()...)
			} else if e.Key[0] == format.KindHead {
				head = append(head[:0], e.Body...)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	r.hash, r.profile = cmp.Or(p.Hash, r.account.LastAddress()), r.account.Profile
	if head, err := format.ReadHead(head); err == nil {
		r.policy = head.Policy
	}
	if a := r.addresses[r.hash]; r.policy != nil && p.UserID == "" && len(a.Holdings) > 0 {
		return r, r.findHolder(scan, a)
	}
	return r, nil
}

func (r *records) findHolder(scan topic.Scanner, a *rules.Address) error {
	if a.Holdings[0].Account == (rules.Key{}) {
		r.profile.Consent = a.Agreed
		return nil
	}
	key := format.AccountKey(a.Holdings[0].Account)
	return scan(func(e *replica.Entry) error {
		if string(e.Key) != key {
			return nil
		}
		var holder rules.Account
		err := format.ReadAccount(e.Body, &holder)
		r.profile = holder.Profile
		return err
	})
}

func (r *records) follow(hashes ...string) {
	for _, hash := range hashes {
		if _, listed := r.addresses[hash]; !listed && hash != "" {
			r.addresses[hash] = nil
		}
	}
}

// lingering returns the person's other addresses that are not wanted, but may be registered.
func (r *records) lingering() (hashes []string) {
	for _, last := range append(r.account.Addresses(), r.hash) {
		if last != "" {
			hashes = append(append(hashes, last), r.addresses[last].Earlier...)
		}
	}
	slices.Sort(hashes)
	return slices.DeleteFunc(slices.Compact(hashes), func(hash string) bool { return hash == r.hash || !r.addresses[hash].MayLinger() })
}

// HashOf returns the hash of the address that a user holds or last had, or "".
func (d Topics) HashOf(ctx context.Context, userID string) (string, error) {
	r, err := find(d.scanner(ctx, nil), Person{UserID: userID})
	if err != nil {
		return "", err
	}
	return r.hash, nil
}
