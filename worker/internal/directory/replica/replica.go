// Package replica keeps a local copy of the directory's topic: it fences former
// owners, and indexes what is owed. It has no sockets, goroutines or clock, and is
// not safe for concurrent use.
package replica

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"connectsync/worker/internal/directory/format"
)

// Store is an ordered map. After a crash it may lack its latest writes, but
// never a part of one.
type Store interface {
	// Get returns nil for a key that is absent.
	Get(key []byte) ([]byte, error)
	// Scan visits the keys from from up to to, while visit returns true. What it
	// passes is valid only during that call, in which nothing may be written.
	Scan(from, to string, visit func(key, value []byte) bool) error
	// Write makes the changes in order, and does not keep their memory.
	Write([]Change) error
}

// Change sets a key, or deletes it if the value is empty.
type Change struct {
	Key, Value []byte
	// OnlyScanned says that Get is never asked for the key, and that it is set only while it is absent.
	OnlyScanned bool
}

// Beside the topic's own keys, a store has these.
const (
	kindQueue     = 'q' // then the audience, operation, ticket and checksum; the value is a hash, and its record if it has no other place
	kindRepeat    = 'r' // then the audience, operation, time, ticket and checksum; the value is as in the queue
	kindLateWrite = 'x' // then a key that LateWrites lists; the value is the time
	stateKey      = "s"
)

// layout is the version of a store's keys. A store with another is discarded.
const layout = 5

// saveInterval is how often an idle replica notes that it is still complete.
const saveInterval = 10 * time.Minute

// ErrUnusable says that a store is no copy of this topic, and must be emptied.
var ErrUnusable = errors.New("the cache cannot be used")

// ErrTooOld says that compaction may have dropped deletions that a replica has not read.
var ErrTooOld = fmt.Errorf("%w: it is so old that it may have missed deletions", ErrUnusable)

// State is how far a replica has come.
type State struct {
	Layout int
	// Next is the offset to read next.
	Next int64
	// Log identifies the log that it was read in.
	Log string
	Fence
	// Complete is a time by which it has missed no deletion: when it was last at
	// the topic's end, or was empty.
	Complete time.Time
	Tickets  uint64
	format.Tally
	// SinceHead is how many records have counted since the last head.
	SinceHead int64
}

// Replica is the directory as of some offset.
type Replica struct {
	State
	// LateWrites has each key whose latest record in the topic did not count, and when
	// that was written. Compaction would keep that record and drop the right one,
	// so the owner writes the key again.
	LateWrites map[string]time.Time

	store     Store
	recovered map[string]format.Stamp // the late writes that were their keys' only copies
	saved     time.Time               // Complete, as the store has it
	changes   []Change
	queued    []byte            // the memory of the changes to the queue
	bodies    map[string][]byte // of the addresses in changes
	was, now  format.Summary
}

// Open returns the replica in a store, which may be empty. deleteRetention is
// how long the topic keeps the record of a deletion.
func Open(store Store, deleteRetention time.Duration, now time.Time) (*Replica, error) {
	r := &Replica{State: State{Layout: layout, Complete: now}, LateWrites: map[string]time.Time{}, store: store, recovered: map[string]format.Stamp{}, bodies: map[string][]byte{}}
	switch stored, err := store.Get([]byte(stateKey)); {
	case err != nil || stored == nil:
		return r, err
	case json.Unmarshal(stored, &r.State) != nil || r.Layout != layout:
		return nil, fmt.Errorf("%w: another release wrote it", ErrUnusable)
	case now.Sub(r.Complete) >= deleteRetention:
		return nil, ErrTooOld
	}
	return r, store.Scan(string(kindLateWrite), string(kindLateWrite+1), func(key, value []byte) bool {
		written, _ := binary.Varint(value)
		r.LateWrites[string(key[1:])] = time.UnixMilli(written)
		return true
	})
}

// Apply takes the topic's next records, up to offset next.
func (r *Replica) Apply(entries []Entry, next int64) error {
	if len(entries) == 0 && next == r.Next && r.Complete.Sub(r.saved) < saveInterval {
		return nil
	}
	defer func() {
		clear(r.changes)
		clear(r.bodies)
		r.changes, r.queued = r.changes[:0], r.queued[:0]
	}()
	for i := range entries {
		if err := r.apply(&entries[i]); err != nil {
			return err
		}
	}
	r.Next, r.saved = next, r.Complete
	state, err := json.Marshal(r.State)
	if err != nil {
		return err
	}
	r.changes = append(r.changes, Change{Key: []byte(stateKey), Value: state})
	return r.store.Write(r.changes)
}

func (r *Replica) apply(e *Entry) error {
	counts, err := r.Admit(e)
	switch kind := e.Key[0]; {
	case err != nil || kind != format.KindAccount && kind != format.KindAddress && string(e.Key) != format.HeadKey:
		return err
	case counts:
		r.SinceHead++
		if kind == format.KindHead {
			r.SinceHead = 0
		}
		delete(r.recovered, string(e.Key))
		return r.set(e)
	}
	only, err := r.onlyCopy(e)
	if only {
		r.recovered[string(e.Key)] = e.Stamp
		err = r.set(e)
	}
	r.noteLateWrite(e.Key, e.Written)
	return err
}

func lateWriteKey(key []byte) []byte { return append([]byte{kindLateWrite}, key...) }

func (r *Replica) noteLateWrite(key []byte, written time.Time) {
	if _, known := r.LateWrites[string(key)]; !known {
		r.LateWrites[string(key)] = written
		r.changes = append(r.changes, Change{Key: lateWriteKey(key), Value: binary.AppendVarint(nil, written.UnixMilli())})
	}
}

func (r *Replica) set(e *Entry) error {
	if _, late := r.LateWrites[string(e.Key)]; late {
		delete(r.LateWrites, string(e.Key))
		r.changes = append(r.changes, Change{Key: lateWriteKey(e.Key)})
	}
	r.changes = append(r.changes, Change{Key: e.Key, Value: e.Body})
	if e.Key[0] != format.KindAddress {
		return nil
	}
	before, err := r.bodyBefore(e)
	was, now := r.was.Read(before), r.now.Read(e.Body)
	r.Change(was, now)
	// A record that is in several places is in none of them whole, or each change would rewrite them all.
	whole := len(was.Places) == 1 || len(now.Places) == 1
	// In a copy, a late write can count until it is mended, with a ticket that another address has too.
	checksum := crc32.ChecksumIEEE(e.Key)
	for _, place := range was.Places {
		if whole || now.In(place.Audience) != place {
			r.queue(place, checksum, nil, nil)
		}
	}
	for _, place := range now.Places {
		r.Tickets = max(r.Tickets, place.Ticket)
		if len(now.Places) == 1 {
			r.queue(place, checksum, e.Key[1:], e.Body)
		} else if whole || was.In(place.Audience) != place {
			r.queue(place, checksum, e.Key[1:], nil)
		}
	}
	return err
}

// bodyBefore returns an address's record as it stood before e.
func (r *Replica) bodyBefore(e *Entry) (body []byte, err error) {
	if e.WasKnown {
		return e.Was, nil
	}
	key := string(e.Key)
	body, changed := r.bodies[key]
	if !changed {
		body, err = r.store.Get(e.Key)
	}
	r.bodies[key] = e.Body
	return body, err
}

// Get returns the body of a key's record, or nil.
func (r *Replica) Get(key []byte) ([]byte, error) { return r.store.Get(key) }

// Records visits the records from a key on, while visit returns true.
func (r *Replica) Records(from string, visit func(key, body []byte) bool) error {
	return r.store.Scan(max(from, string(format.KindAccount)), string(format.KindAddress+1), visit)
}
