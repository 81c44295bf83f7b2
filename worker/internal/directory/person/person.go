// Package person asks the directory about one person, and removes people by hand.
package person

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"connectsync/hashing"
	"connectsync/worker/audience"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/layout"
)

// Person is someone as an operator names them: by the hash of an address, by a number's key, or by a user ID.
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
	// holder is the account or, if none was named, the address's holder, which has the key holderKey.
	holder    rules.Account
	holderKey rules.Key
}

// find reads the directory again for as long as a record leads to one that came before
// it. Mostly an address's comes later, from when its call was confirmed.
func find(scan topic.Scanner, p Person) (*records, error) {
	r := &records{addresses: map[string]*rules.Address{}, hash: p.Hash, holderKey: rules.KeyOf(p.UserID)}
	asNumber := hashing.PhoneKey(p.Hash)
	r.follow(p.Hash, asNumber)
	if err := r.read(scan); err != nil {
		return nil, err
	}
	if p.Hash != "" && !r.addresses[p.Hash].Known() && r.addresses[asNumber].Known() {
		r.hash = asNumber // a bare digest can be either
	}
	if p.UserID != "" {
		r.account, r.hash = r.holder, cmp.Or(r.hash, r.holder.LastAddress())
		return r, nil
	}
	a := r.addresses[r.hash]
	if r.policy == nil || len(a.Holdings) == 0 {
		return r, nil
	}
	if i := slices.IndexFunc(a.Holdings, func(h rules.Holding) bool { return h.Account != rules.Key{} }); i >= 0 {
		r.holderKey = a.Holdings[i].Account
		return r, r.read(scan)
	}
	r.holder.Consent = a.Agreed
	return r, nil
}

func (r *records) read(scan topic.Scanner) error {
	accountKey := format.AccountKey(r.holderKey)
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
			} else if string(e.Key) == accountKey {
				r.holder = rules.Account{}
				err = format.ReadAccount(e.Body, &r.holder)
				r.follow(r.holder.Addresses()...)
			} else if e.Key[0] == format.KindHead {
				head = append(head[:0], e.Body...)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	if head, err := format.ReadHead(head); err == nil {
		r.policy = head.Policy
	}
	return nil
}

// otherKey returns the holder's number if the person was found by an address, and the reverse.
func (r *records) otherKey() string {
	if hashing.IsPhoneKey(r.hash) {
		return r.holder.Held()
	}
	return r.holder.HeldPhone()
}

// note returns that of the person's removal by hand. It prefers one with a reason, and is zero if there is none.
func (r *records) note() (found rules.RemovalNote) {
	notes := []rules.RemovalNote{r.account.Note}
	for _, hash := range append([]string{r.hash}, r.account.BarredAddresses...) {
		a := r.addresses[hash]
		if a == nil || !a.KeptOut() {
			continue
		}
		notes = append(notes, a.Note)
		for _, d := range a.Deliveries { // a release that keeps no note leaves this
			if reason, isRemoval := rules.ReasonIn(d.Cause.Type); isRemoval {
				notes = append(notes, rules.RemovalNote{At: d.Cause.Mark.Time, Reason: reason})
			}
		}
	}
	for _, n := range notes {
		if found.At == 0 || found.Reason == "" && n.Reason != "" {
			found = n
		}
	}
	return found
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
	for _, last := range append(r.account.Addresses(), r.hash, r.otherKey()) {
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
