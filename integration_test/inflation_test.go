//go:build soak && linux

package integration_test

import (
	"bytes"
	encoding "encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"testing"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"connectsync/hashing"
)

// Each of six partitions gets a batch that inflates to 100 MB.
func TestMemoryOfBatchesThatInflate(t *testing.T) {
	for _, count := range []int{1, 25, 1_000_000} {
		signup := fmt.Appendf(nil, `{"type":"user.created","email":%q}`, address(0))
		value := append(signup, bytes.Repeat([]byte(" "), 100_000_000/count-len(signup))...)
		if count == 25 {
			value[0] = '!' // so that each becomes a dead letter with all its bytes
		}
		var records []byte
		for i := range count {
			body := (&kmsg.Record{OffsetDelta: int32(i), Value: value}).AppendTo(nil)[1:]
			records = append(encoding.AppendVarint(records, int64(len(body))), body...)
		}
		for name, codec := range map[string]compress.Compression{
			"gzip": compress.Gzip, "snappy": compress.Snappy, "bare snappy": compress.Snappy,
			"lz4": compress.Lz4, "zstd": compress.Zstd, "zstd in one window": compress.Zstd,
		} {
			t.Run(fmt.Sprint(count, "/", name), func(t *testing.T) {
				s := plannedSite(t, shared.Addrs, hashing.Connect, 1)
				s.createTopics(map[string]*string{"max.message.bytes": new("20000000")}, 6)
				s.publishBatch(6, kmsg.RecordBatch{
					Attributes: int16(codec), NumRecords: int32(count), LastOffsetDelta: int32(count - 1), Records: pack(t, name, codec, records),
				})
				s.expect(count > 25, 0)
				s.run().within(350)
				s.settle()
				letters, err := s.ends(s.deadTopic())
				must(t, err)
				equal(t, "dead letters", letters[s.deadTopic()][0].Offset, int64(6*count%1_000_000))
			})
		}
	}
}

func pack(t *testing.T, name string, codec compress.Compression, records []byte) []byte {
	var packed bytes.Buffer
	var w io.WriteCloser
	var err error
	switch name {
	case "bare snappy":
		return s2.EncodeSnappy(nil, records)
	case "zstd in one window":
		w, err = zstd.NewWriter(&packed, zstd.WithWindowSize(128<<20))
		must(t, err)
	default:
		w = codec.Codec().NewWriter(&packed)
	}
	_, err = w.Write(records)
	must(t, err)
	must(t, w.Close())
	return packed.Bytes()
}

// publishBatch writes one batch to each partition.
func (s *site) publishBatch(partitions int32, batch kmsg.RecordBatch) {
	now := time.Now().UnixMilli()
	batch.Magic, batch.Length, batch.FirstTimestamp, batch.MaxTimestamp = 2, int32(49+len(batch.Records)), now, now
	batch.PartitionLeaderEpoch, batch.ProducerID, batch.ProducerEpoch, batch.FirstSequence = -1, -1, -1, -1
	data := batch.AppendTo(nil)
	encoding.BigEndian.PutUint32(data[17:], crc32.Checksum(data[21:], crc32.MakeTable(crc32.Castagnoli)))
	topics, err := s.admin.ListTopics(s.t.Context(), s.created)
	must(s.t, err)
	for p := range partitions {
		request := &kmsg.ProduceRequest{Acks: -1, TimeoutMillis: 60_000, Topics: []kmsg.ProduceRequestTopic{{
			Topic: s.created, TopicID: topics[s.created].ID, Partitions: []kmsg.ProduceRequestTopicPartition{{Partition: p, Records: bytes.Clone(data)}},
		}}}
		reply, err := request.RequestWith(s.t.Context(), s.kafka.Broker(int(topics[s.created].Partitions[p].Leader)))
		must(s.t, err)
		must(s.t, kerr.ErrorForCode(reply.Topics[0].Partitions[0].ErrorCode))
	}
}
