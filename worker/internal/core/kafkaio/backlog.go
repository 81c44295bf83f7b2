package kafkaio

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// spareBuffers holds the memory of the fetches that have been visited.
var spareBuffers = sync.Pool{New: func() any { return new([]byte) }}

// backlog is what a reader has fetched and not yet visited.
type backlog struct {
	next    int64 // the position that it goes on from
	batches []byte
	buffer  *[]byte // which holds them
	aborts  aborts
	open    bool // whether batch and body are in use
	batch   recordBatch
	body    batchBody
	record  Record
}

func (b *backlog) empty() bool {
	whole, _ := splitBatch(b.batches)
	return !b.open && whole == nil
}

func (b *backlog) drop() {
	b.body.close()
	if b.buffer != nil && cap(*b.buffer) <= 2*maxFetchBytes {
		clear(*b.buffer) // it holds addresses, and a visitor that kept a record should fail every time
		spareBuffers.Put(b.buffer)
	}
	*b = backlog{body: b.body}
}

// walk visits the backlog's committed records and advances Next, until their
// weight, in ordinary records, reaches the target.
func (r *Reader) walk(visit func(*Record) error) (weight int, err error) {
	b := &r.backlog
	defer func() {
		r.log.reach(r.Next)
		b.next = r.Next
		if err != nil || b.empty() {
			b.drop()
		}
	}()
	for !b.empty() && (weight < r.target || b.open && b.batch.legacy == nil && b.batch.left == 0) {
		found, err := r.step()
		if err != nil {
			return weight, fmt.Errorf("read %s at offset %d: %w", r.Partition, r.Next, err)
		}
		if !found {
			continue
		}
		r.Next = b.record.Offset
		weight += 1 + b.record.Size()/recordBytes
		if b.record.Cut {
			weight += r.target // it took long to pass
		}
		if err := visit(&b.record); err != nil {
			return weight, err
		}
		r.Next++
	}
	return weight, nil
}

// step opens a batch, reads a record or ends a batch. It reports whether it
// found a record to visit.
func (r *Reader) step() (found bool, err error) {
	b := &r.backlog
	if !b.open {
		var data []byte
		data, b.batches = splitBatch(b.batches)
		if b.batch, err = parseBatch(data); err != nil {
			return false, err
		}
		b.open, b.batch.uncut = true, r.uncut
		r.log.extend(b.batch.epochSpan)
		if b.aborts.covers(&b.batch) {
			b.batch.left = 0
		}
		return false, b.body.open(b.batch.codec(), b.batch.data)
	}
	switch found, err = b.batch.next(&b.body, &b.record); {
	case err != nil:
		return false, err
	case !found:
		// A batch keeps its last offset when compaction takes its records.
		b.open, r.Next = false, max(r.Next, b.batch.end)
		return false, nil
	case b.batch.has(controlBit):
		b.aborts.mark(&b.batch, &b.record)
		return false, nil
	}
	return b.record.Offset >= r.Next, nil // batches come whole
}

type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

// aborts tracks which producers are inside an aborted transaction. Brokers
// list those transactions, and leave it to the client to drop their records.
type aborts struct {
	upcoming []abortedTransaction
	active   map[int64]bool
}

func newAborts(listed []abortedTransaction) aborts {
	slices.SortFunc(listed, func(a, b abortedTransaction) int { return cmp.Compare(a.FirstOffset, b.FirstOffset) })
	return aborts{upcoming: listed, active: map[int64]bool{}}
}

func (a *aborts) covers(b *recordBatch) bool {
	for len(a.upcoming) > 0 && a.upcoming[0].FirstOffset < b.end {
		a.active[a.upcoming[0].ProducerID] = true
		a.upcoming = a.upcoming[1:]
	}
	return b.has(transactionalBit) && !b.has(controlBit) && a.active[b.producer]
}

// mark takes a control record, whose key is a version and a type.
func (a *aborts) mark(b *recordBatch, marker *Record) {
	const abort = 0
	if len(marker.Key) >= 4 && binary.BigEndian.Uint16(marker.Key[2:]) == abort {
		delete(a.active, b.producer)
	}
}
