// Package replica keeps a local copy of the directory's topic: it fences former
// owners, and indexes what is owed. It has no sockets, goroutines or clock, and is
// not safe for concurrent use.
package replica

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// Store is an ordered map. After a crash it may lack its latest writes, but
// never a part of one.
type Store interface {
	// Get returns nil for a key that is absent.
	Get(key string) ([]byte, error)
	// Scan visits the keys from from up to to, while visit returns true. What it
	// passes is valid only during that call.
	Scan(from, to string, visit func(key, value []byte) bool) error
	// Write makes the changes in order, and does not keep their memory.
	Write([]Change) error
}

// Change sets a key, or deletes it if the value is empty.
type Change struct {
	Key, Value []byte
	// OnlyScanned says that Get is never asked for the key.
	OnlyScanned bool
}

// Beside the topic's own keys, a store has these.
const (
	kindQueue     = 'q' // then the operation and ticket; the value is a hash and its record
	kindRepeat    = 'r' // then the time and ticket; the value is as in the queue
	kindLateWrite = 'x' // then a key that LateWrites lists; the value is the time
	stateKey      = "s"
)

// layout is the version of a store's keys. A store with another is discarded.
const layout = 2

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
	Counts   format.Counts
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
	queued    []byte                    // the memory of the changes to the queue
	summaries map[string]format.Summary // of the addresses in changes
}

// Open returns the replica in a store, which may be empty. deleteRetention is
// how long the topic keeps the record of a deletion.
func Open(store Store, deleteRetention time.Duration, now time.Time) (*Replica, error) {
	r := &Replica{State: State{Layout: layout, Complete: now}, LateWrites: map[string]time.Time{}, store: store, recovered: map[string]format.Stamp{}, summaries: map[string]format.Summary{}}
	switch stored, err := store.Get(stateKey); {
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
		clear(r.summaries)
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
	was, err := r.summary(e)
	now := format.Summarize(e.Body)
	r.Counts.Change(was, now)
	r.Tickets = max(r.Tickets, now.Ticket)
	r.queue(was, nil)
	r.queue(now, e)
	return err
}

// queue puts an address's record at its place among the owed calls or the repeats,
// if it has one. With a nil e, it empties that place.
func (r *Replica) queue(place format.Summary, e *Entry) {
	start := len(r.queued)
	switch {
	case place.State == rules.Owed:
		r.queued = appendQueueKey(r.queued, rules.OpFor(place.Wanted), place.Ticket)
	case place.RepeatAt != 0:
		r.queued = appendRepeatKey(r.queued, place.RepeatAt, place.Ticket)
	default:
		return
	}
	end := len(r.queued)
	if e != nil {
		hash := e.Key[1:]
		r.queued = append(append(binary.AppendUvarint(r.queued, uint64(len(hash))), hash...), e.Body...)
	}
	r.changes = append(r.changes, Change{Key: r.queued[start:end], Value: r.queued[end:], OnlyScanned: true})
}

// summary returns how an address stood before e.
func (r *Replica) summary(e *Entry) (was format.Summary, err error) {
	if e.Was != nil {
		return *e.Was, nil
	}
	key := string(e.Key)
	was, changed := r.summaries[key]
	if !changed {
		var body []byte
		body, err = r.store.Get(key)
		was = format.Summarize(body)
	}
	r.summaries[key] = format.Summarize(e.Body)
	return was, err
}

func appendQueueKey(buf []byte, op event.Op, ticket uint64) []byte {
	return binary.BigEndian.AppendUint64(append(buf, kindQueue, byte(op)), ticket)
}

func appendRepeatKey(buf []byte, at int64, ticket uint64) []byte {
	buf = binary.BigEndian.AppendUint64(append(buf, kindRepeat), uint64(at))
	return binary.BigEndian.AppendUint64(buf, ticket)
}

func queueKey(op event.Op, ticket uint64) string { return string(appendQueueKey(nil, op, ticket)) }

// Get returns the body of a key's record, or nil.
func (r *Replica) Get(key string) ([]byte, error) { return r.store.Get(key) }

// Owed visits the addresses that are owed op, from a ticket on and in the order
// of their tickets, while visit returns true.
func (r *Replica) Owed(op event.Op, from uint64, visit func(hash string, body []byte) bool) error {
	return r.scanQueue(queueKey(op, from), queueKey(op+1, 0), visit)
}

// Repeats is Owed for the addresses whose call is due to be repeated by now.
func (r *Replica) Repeats(now time.Time, visit func(hash string, body []byte) bool) error {
	return r.scanQueue(string(kindRepeat), string(appendRepeatKey(nil, now.UnixNano()+1, 0)), visit)
}

func (r *Replica) scanQueue(from, to string, visit func(hash string, body []byte) bool) error {
	return r.store.Scan(from, to, func(_, value []byte) bool {
		length, n := binary.Uvarint(value)
		return visit(string(value[n:n+int(length)]), value[n+int(length):])
	})
}

// Records visits the records from a key on, while visit returns true.
func (r *Replica) Records(from string, visit func(key, body []byte) bool) error {
	return r.store.Scan(max(from, string(format.KindAccount)), string(format.KindAddress+1), visit)
}
