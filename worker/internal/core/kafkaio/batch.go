package kafkaio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go/compress"
	"github.com/segmentio/kafka-go/protocol"
)

const (
	// MaxRecordBytes is the most that a record may hold, once inflated.
	MaxRecordBytes = 8 << 20
	// maxHeaders bounds what a record of empty headers takes in memory.
	maxHeaders = 10_000
	// cutBytes is how much is kept of a record past those limits.
	cutBytes = 64 << 10
)

// The bits of a batch's attributes.
const (
	codecBits        = 7
	logAppendTimeBit = 1 << 3
	transactionalBit = 1 << 4
	controlBit       = 1 << 5
)

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("a record batch fails its checksum")
)

// recordBatch decodes one batch. kafka-go's decoder inflates a whole reply at
// once, and drops a batch's last offset, leader epoch and log-append time.
type recordBatch struct {
	epochSpan
	attributes         int16
	firstTime, maxTime int64
	producer           int64
	uncut              bool  // whether records past the limits are kept whole
	left               int32 // records
	data               []byte
	legacy             protocol.RecordReader // for the formats before Kafka 0.11
}

// splitBatch returns the first batch of a reply, or nil if there is no whole
// one: a broker cuts the last at the size that was asked for.
func splitBatch(data []byte) (batch, rest []byte) {
	f := fields{data: data}
	f.int64()
	f.take(max(0, int(f.int32())))
	if f.short {
		return nil, nil
	}
	return data[:len(data)-len(f.data)], f.data
}

func parseBatch(data []byte) (b recordBatch, err error) {
	f := fields{data: data}
	b.start = f.int64()
	f.int32() // length
	b.epoch = f.int32()
	switch magic := f.fixed(1); {
	case f.short || magic > 2:
		return b, errMalformed
	case magic < 2:
		return parseLegacy(data, b.start, magic, f)
	}
	if sum := uint32(f.int32()); sum != crc32.Checksum(f.data, castagnoli) {
		return b, errChecksum
	}
	b.attributes = f.int16()
	b.end = b.start + int64(f.int32()) + 1
	b.firstTime, b.maxTime, b.producer = f.int64(), f.int64(), f.int64()
	f.take(6) // the producer's epoch and sequence number
	b.left = f.int32()
	b.data = f.data
	return b, f.err()
}

// parseLegacy leaves a message of the old formats to kafka-go. Its offset is
// that of the last record in it, and f stands at its attributes.
func parseLegacy(data []byte, offset, magic int64, f fields) (recordBatch, error) {
	b := recordBatch{epochSpan: epochSpan{noEpoch, offset, offset + 1}}
	attributes := f.fixed(1)
	if magic == 1 {
		b.attributes, b.maxTime = int16(attributes&logAppendTimeBit), f.int64()
		b.firstTime = b.maxTime
	}
	var set protocol.RecordSet
	_, err := set.ReadFrom(bytes.NewBuffer(append(binary.BigEndian.AppendUint32(nil, uint32(len(data))), data...)))
	if b.legacy = set.Records; err == nil && b.legacy == nil {
		err = errMalformed
	}
	return b, err
}

func (b *recordBatch) has(bit int16) bool { return b.attributes&bit != 0 }

func (b *recordBatch) codec() compress.Compression {
	return compress.Compression(b.attributes & codecBits)
}

// time returns the time of a record that its producer dated at created.
func (b *recordBatch) time(created int64) time.Time {
	if b.has(logAppendTimeBit) {
		created = b.maxTime
	}
	return time.UnixMilli(created)
}

// next decodes a record into r, and reports whether there was one.
func (b *recordBatch) next(body *batchBody, r *Record) (bool, error) {
	if b.legacy != nil {
		return b.nextLegacy(r)
	}
	if b.left <= 0 {
		return false, nil
	}
	b.left--
	prefix, err := body.peek(binary.MaxVarintLen32) // no record is shorter
	if err != nil {
		return false, err
	}
	size, n := binary.Varint(prefix)
	if n <= 0 || size < 0 {
		return false, errMalformed
	}
	kept := size
	if r.Cut = size > MaxRecordBytes && (!b.uncut || size > maxReplyBytes); r.Cut {
		kept = cutBytes
	}
	data, err := body.peek(n + int(kept))
	if err != nil {
		return false, err
	}
	data = data[n:]
	if r.Cut {
		data = bytes.Clone(data) // skipping may reuse the buffer
	}
	if err := b.decode(fields{data: data}, r); err != nil {
		return false, err
	}
	return true, body.skip(int64(n) + size)
}

func (b *recordBatch) decode(f fields, r *Record) error {
	f.take(1) // attributes
	r.Time = b.time(b.firstTime + f.varint())
	r.Offset = b.start + f.varint()
	if f.short || r.Offset < b.start || r.Offset >= b.end {
		return errMalformed
	}
	r.Key, r.Value, r.Headers = f.varBytes(), f.varBytes(), r.Headers[:0]
	headers := f.varint()
	if r.Cut = r.Cut || headers > maxHeaders && !b.uncut; r.Cut {
		r.Key = r.Key[:min(len(r.Key), cutBytes)]
		r.Value = r.Value[:min(len(r.Value), cutBytes-len(r.Key))]
		return nil
	}
	for ; headers > 0 && !f.short; headers-- {
		r.addHeader(f.varBytes(), f.varBytes())
	}
	return f.err()
}

// addHeader reuses the name that the record before had in this place, which is nearly always the same.
func (r *Record) addHeader(name, value []byte) {
	n := len(r.Headers)
	r.Headers = slices.Grow(r.Headers, 1)[:n+1]
	h := &r.Headers[n]
	h.Value = value
	if h.Key != string(name) {
		h.Key = string(name)
	}
}

func (b *recordBatch) nextLegacy(r *Record) (bool, error) {
	raw, err := b.legacy.ReadRecord()
	if errors.Is(err, io.EOF) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	*r = Record{Offset: raw.Offset, Time: b.time(raw.Time.UnixMilli())}
	if r.Key, err = protocol.ReadAll(raw.Key); err != nil {
		return false, err
	}
	r.Value, err = protocol.ReadAll(raw.Value)
	return true, err
}
