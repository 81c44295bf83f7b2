package kafkaio

import (
	"encoding/binary"
	"errors"
)

var errMalformed = errors.New("the broker sent malformed data")

// fields reads Kafka's wire types. Past the end of its data it gives zeros, and
// sets short.
type fields struct {
	data  []byte
	short bool
}

// take returns the next n bytes, or as many as there are. A negative n is a null.
func (f *fields) take(n int) []byte {
	if n < 0 {
		return nil
	}
	if n > len(f.data) {
		n, f.short = len(f.data), true
	}
	taken := f.data[:n:n]
	f.data = f.data[n:]
	return taken
}

func (f *fields) fixed(size int) (v int64) {
	for _, b := range f.take(size) {
		v = v<<8 | int64(b)
	}
	return v
}

func (f *fields) int16() int16 { return int16(f.fixed(2)) }
func (f *fields) int32() int32 { return int32(f.fixed(4)) }
func (f *fields) int64() int64 { return f.fixed(8) }

func (f *fields) uvarint() uint64 {
	v, n := binary.Uvarint(f.data)
	if n <= 0 {
		f.data, f.short = nil, true
		return 0
	}
	f.data = f.data[n:]
	return v
}

func (f *fields) varint() int64 {
	v := f.uvarint()
	return int64(v>>1) ^ -int64(v&1)
}

// varBytes reads a record's key or value, or a part of a header.
func (f *fields) varBytes() []byte { return f.take(int(f.varint())) }

func (f *fields) skipTags() {
	for n := f.uvarint(); n > 0 && !f.short; n-- {
		f.uvarint()
		f.take(int(f.uvarint()))
	}
}

func (f *fields) err() error {
	if f.short {
		return errMalformed
	}
	return nil
}
