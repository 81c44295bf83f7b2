package replica

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// queue puts an address at a place among the owed calls or the repeats, if the
// delivery has one. With a nil hash, it empties that place.
func (r *Replica) queue(place format.Place, checksum uint32, hash, body []byte) {
	start := len(r.queued)
	switch {
	case place.State == rules.Owed:
		r.queued = appendQueueKey(r.queued, place.Audience, rules.OpFor(place.Wanted), place.Ticket)
	case place.RepeatAt != 0:
		r.queued = appendRepeatKey(r.queued, place.Audience, rules.OpFor(place.Wanted), Due{place.RepeatAt, place.Ticket})
	default:
		return
	}
	r.queued = binary.BigEndian.AppendUint32(r.queued, checksum)
	end := len(r.queued)
	if hash != nil {
		r.queued = append(append(binary.AppendUvarint(r.queued, uint64(len(hash))), hash...), body...)
	}
	r.changes = append(r.changes, Change{Key: r.queued[start:end], Value: r.queued[end:], OnlyScanned: true})
}

// ticketSize is short, so that the start of a key is nearly enough to sort it by.
const ticketSize = 6

func appendTicket(buf []byte, ticket uint64) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(buf, uint16(ticket>>32)), uint32(ticket))
}

func appendQueueKey(buf []byte, n rules.Audience, op event.Op, ticket uint64) []byte {
	buf = binary.BigEndian.AppendUint16(append(buf, kindQueue), uint16(n))
	return appendTicket(append(buf, byte(op)), ticket)
}

func appendRepeatKey(buf []byte, n rules.Audience, op event.Op, due Due) []byte {
	buf = binary.BigEndian.AppendUint16(append(buf, kindRepeat), uint16(n))
	return appendTicket(binary.BigEndian.AppendUint64(append(buf, byte(op)), uint64(due.At)), due.Ticket)
}

// ticketIn returns the ticket in a key of either kind.
func ticketIn(key []byte) uint64 {
	return binary.BigEndian.Uint64(key[len(key)-8-crc32.Size:]) & (1<<(8*ticketSize) - 1)
}

// Queued takes an address that waits for a call, and reports whether to go on. body
// is its record, valid only during the call, or else empty.
type Queued func(hash string, ticket uint64, body []byte) bool

func (visit Queued) stored(key, value []byte) bool {
	length, n := binary.Uvarint(value)
	return visit(string(value[n:n+int(length)]), ticketIn(key), value[n+int(length):])
}

// Owed visits the addresses for which an audience is owed op, from a ticket on and in the order of their tickets.
func (r *Replica) Owed(n rules.Audience, op event.Op, from uint64, visit Queued) error {
	return r.store.Scan(string(appendQueueKey(nil, n, op, from)), string(appendQueueKey(nil, n, op+1, 0)), visit.stored)
}

// Due is a repeat's place among those of its audience and operation.
type Due struct {
	At     int64 // Unix nanoseconds
	Ticket uint64
}

// Before reports whether d comes first.
func (d Due) Before(other Due) bool {
	return cmp.Or(cmp.Compare(d.At, other.At), cmp.Compare(d.Ticket, other.Ticket)) < 0
}

// Repeats is Owed for the addresses whose call is due to be repeated by now. It returns where to go on.
func (r *Replica) Repeats(n rules.Audience, op event.Op, from Due, now time.Time, visit Queued) (Due, error) {
	next := Due{At: now.UnixNano() + 1}
	if !from.Before(next) {
		return from, nil // the clock was set back
	}
	err := r.store.Scan(string(appendRepeatKey(nil, n, op, from)), string(appendRepeatKey(nil, n, op, next)), func(key, value []byte) bool {
		more := visit.stored(key, value)
		if !more {
			next = Due{int64(binary.BigEndian.Uint64(key[len(key)-8-ticketSize-crc32.Size:])), ticketIn(key)}
		}
		return more
	})
	return next, err
}
