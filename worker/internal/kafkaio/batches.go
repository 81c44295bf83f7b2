package kafkaio

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"

	"connectsync/worker/event"
)

// walk visits the committed records of a reply and advances Next. It returns
// their weight, in ordinary records.
func (r *Reader) walk(reply *fetch.ResponsePartition, visit func(*Record) error) (weight int, err error) {
	stream, ok := reply.RecordSet.Records.(*protocol.RecordStream)
	if !ok {
		return 0, nil
	}
	aborts := newAborts(reply.AbortedTransactions)
	from, lastBase := r.Next, int64(-1)
	var current Record
	for _, batch := range stream.Records {
		handle := func(rec *Record) error {
			weight += 1 + len(rec.Value)/recordBytes
			return visit(rec)
		}
		switch b := batch.(type) {
		case *protocol.ControlBatch:
			lastBase = b.BaseOffset
			handle = func(marker *Record) error {
				aborts.mark(b, marker)
				return nil
			}
		case *protocol.RecordBatch:
			lastBase = b.BaseOffset
			if aborts.covers(b) {
				handle = func(*Record) error { return nil }
			}
		}
		if err := r.each(batch, &current, handle); err != nil {
			return weight, err
		}
	}
	// Compaction has emptied the batch or its tail, and kafka-go does not say
	// where a batch ends. Jumping to the log's end could skip records.
	if r.Next == from && from < r.End {
		r.Next = max(from, lastBase) + 1
	}
	return weight, nil
}

func (r *Reader) each(batch protocol.RecordReader, current *Record, handle func(*Record) error) error {
	for {
		raw, err := batch.ReadRecord()
		if err != nil {
			if errors.Is(err, io.EOF) {
				return nil
			}
			return err
		}
		if err := current.load(raw); err != nil {
			return err
		}
		if current.Offset < r.Next {
			continue // batches come whole
		}
		r.Next = current.Offset
		if err := handle(current); err != nil {
			return err
		}
		r.Next++
	}
}

func (r *Record) load(raw *protocol.Record) (err error) {
	r.Offset, r.Time, r.Headers = raw.Offset, raw.Time, r.Headers[:0]
	for _, h := range raw.Headers {
		r.Headers = append(r.Headers, event.Header(h))
	}
	if r.Key, err = readInto(r.Key, raw.Key); err != nil {
		return err
	}
	r.Value, err = readInto(r.Value, raw.Value)
	return err
}

// readInto copies b into buffer and releases it. A null gives nil.
func readInto(buffer []byte, b protocol.Bytes) ([]byte, error) {
	if b == nil {
		return nil, nil
	}
	size := b.Len()
	buffer = slices.Grow(buffer[:0], max(size, 1))[:size]
	_, err := io.ReadFull(b, buffer)
	return buffer, errors.Join(err, b.Close())
}

// aborts tracks which producers are inside an aborted transaction. Brokers
// list those transactions, and leave it to the client to drop their records.
type aborts struct {
	upcoming []fetch.ResponseTransaction
	active   map[int64]bool
}

func newAborts(listed []fetch.ResponseTransaction) *aborts {
	slices.SortFunc(listed, func(a, b fetch.ResponseTransaction) int { return cmp.Compare(a.FirstOffset, b.FirstOffset) })
	return &aborts{upcoming: listed, active: map[int64]bool{}}
}

func (a *aborts) reach(offset int64) {
	for len(a.upcoming) > 0 && a.upcoming[0].FirstOffset <= offset {
		a.active[a.upcoming[0].ProducerID] = true
		a.upcoming = a.upcoming[1:]
	}
}

func (a *aborts) covers(b *protocol.RecordBatch) bool {
	a.reach(b.BaseOffset)
	return b.Attributes.Transactional() && a.active[b.ProducerID]
}

// mark takes a control record, whose key is a version and a type.
func (a *aborts) mark(b *protocol.ControlBatch, marker *Record) {
	const abort = 0
	a.reach(b.BaseOffset)
	if len(marker.Key) >= 4 && binary.BigEndian.Uint16(marker.Key[2:]) == abort {
		delete(a.active, b.ProducerID)
	}
}
