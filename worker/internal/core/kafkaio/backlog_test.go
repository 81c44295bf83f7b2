package kafkaio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kmsg"

	"connectsync/worker/internal/core/fact"
)

// encodeBatch returns a batch of the offsets from base to last, of which these remain.
func encodeBatch(base, last int64, attributes int16, offsets ...int64) []byte {
	var records []byte
	for _, offset := range offsets {
		records = appendRecord(records, kmsg.Record{OffsetDelta: int32(offset - base), TimestampDelta64: 1, Value: []byte("v")})
	}
	return sealBatch(kmsg.RecordBatch{
		FirstOffset: base, LastOffsetDelta: int32(last - base), Attributes: attributes,
		FirstTimestamp: 1000, MaxTimestamp: 9000, NumRecords: int32(len(offsets)), Records: records,
	})
}

func appendRecord(b []byte, r kmsg.Record) []byte {
	body := r.AppendTo(nil)[1:]
	return append(binary.AppendVarint(b, int64(len(body))), body...)
}

func sealBatch(b kmsg.RecordBatch) []byte {
	b.Magic, b.Length = 2, int32(49+len(b.Records))
	data := b.AppendTo(nil)
	binary.BigEndian.PutUint32(data[17:], crc32.Checksum(data[21:], castagnoli))
	return data
}

func walkAll(next int64, data []byte, visit func(*Record)) (r *Reader, err error) {
	r = &Reader{Partition: fact.PartitionOf("t", 0), Next: next, target: 2, backlog: backlog{batches: data}}
	for err == nil && !r.backlog.empty() {
		_, err = r.walk(func(r *Record) error {
			visit(r)
			return nil
		})
	}
	return r, err
}

func TestWalkStepsOverWhatCompactionLeaves(t *testing.T) {
	batch := func(base, last int64, offsets ...int64) []byte { return encodeBatch(base, last, 0, offsets...) }
	for name, c := range map[string]struct {
		batches [][]byte
		visited []int64
		next    int64
	}{
		"gaps":                    {[][]byte{batch(8, 12, 9, 12), batch(20, 25, 25)}, []int64{12, 25}, 26},
		"adjacent empty batches":  {[][]byte{batch(10, 13), batch(14, 17), batch(18, 18, 18)}, []int64{18}, 19},
		"only empty batches":      {[][]byte{batch(10, 13), batch(14, 14)}, nil, 15},
		"a batch without its end": {[][]byte{batch(5, 10, 5, 6)}, nil, 11},
		"an earlier batch":        {[][]byte{batch(5, 9, 5)}, nil, 10},
		"part of a batch":         {[][]byte{batch(10, 11, 10, 11)[:70]}, nil, 10},
	} {
		var visited []int64
		r, err := walkAll(10, slices.Concat(c.batches...), func(r *Record) { visited = append(visited, r.Offset) })
		if err != nil || !slices.Equal(visited, c.visited) || r.Next != c.next {
			t.Errorf("%s: visited %v and stands at %d (%v)", name, visited, r.Next, err)
		}
	}
}

func TestLogAppendTimeIsTheRecordsTime(t *testing.T) {
	for attributes, want := range map[int16]int64{0: 1001, logAppendTimeBit: 9000} {
		var got int64
		if _, err := walkAll(0, encodeBatch(0, 0, attributes, 0), func(r *Record) { got = r.Time.UnixMilli() }); err != nil || got != want {
			t.Errorf("attributes %d: time %d, want %d (%v)", attributes, got, want, err)
		}
	}
}

func TestDamagedBatchIsNotPassed(t *testing.T) {
	data := encodeBatch(0, 0, 0, 0)
	data[len(data)-2]++
	if r, err := walkAll(0, data, func(*Record) { t.Error("visited") }); !errors.Is(err, errChecksum) || r.Next != 0 {
		t.Errorf("stands at %d with %v", r.Next, err)
	}
}

func TestMessagesOfTheOldFormat(t *testing.T) {
	message := kmsg.MessageV1{Offset: 7, MessageSize: 24, Magic: 1, Timestamp: 5, Key: []byte("k"), Value: []byte("v")}
	data := message.AppendTo(nil)
	binary.BigEndian.PutUint32(data[12:], crc32.ChecksumIEEE(data[16:]))
	var got Record
	r, err := walkAll(0, data, func(r *Record) { got = *r })
	if err != nil || r.Next != 8 || got.Offset != 7 || got.Time.UnixMilli() != 5 || string(got.Key)+string(got.Value) != "kv" {
		t.Errorf("read %+v and stands at %d (%v)", got, r.Next, err)
	}
}

func TestBatchWithALargeWindow(t *testing.T) {
	var records []byte
	for i := range 12 {
		records = appendRecord(records, kmsg.Record{OffsetDelta: int32(i), Value: bytes.Repeat([]byte{byte(i)}, 1<<20)})
	}
	encoder, err := zstd.NewWriter(nil, zstd.WithWindowSize(32<<20))
	must(t, err)
	packed := encoder.EncodeAll(records, nil)
	if window(compress.Zstd, packed) <= maxWindow {
		t.Fatal("the window is small")
	}
	whole := 0
	_, err = walkAll(0, sealBatch(kmsg.RecordBatch{Attributes: 4, LastOffsetDelta: 11, NumRecords: 12, Records: packed}), func(r *Record) {
		whole += bytes.Count(r.Value, []byte{byte(r.Offset)})
	})
	if err != nil || whole != 12<<20 {
		t.Errorf("read %d right bytes (%v)", whole, err)
	}
}

// The records are sealed with a right checksum, so that they reach the decoder.
func FuzzBatch(f *testing.F) {
	plain := appendRecord(nil, kmsg.Record{Key: []byte("k"), Value: []byte("v"), Headers: []kmsg.Header{{Key: "h"}}})
	f.Add(plain, int16(0), int32(1))
	for codec := compress.Gzip; codec <= compress.Zstd; codec++ {
		var packed bytes.Buffer
		w := codec.Codec().NewWriter(&packed)
		_, _ = w.Write(plain)
		_ = w.Close()
		f.Add(packed.Bytes(), int16(codec), int32(1))
	}
	f.Fuzz(func(t *testing.T, records []byte, attributes int16, count int32) {
		data := sealBatch(kmsg.RecordBatch{Attributes: attributes, LastOffsetDelta: 9, NumRecords: count, Records: records})
		r, err := walkAll(0, data, func(r *Record) {
			if r.Offset > 9 || r.Size() > MaxRecordBytes {
				t.Errorf("a record of %d bytes at offset %d", r.Size(), r.Offset)
			}
		})
		if err == nil && r.Next != 10 {
			t.Errorf("stands at %d", r.Next)
		}
	})
}
