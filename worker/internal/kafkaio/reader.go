package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/fetch"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/record"
)

// MaxRecordBytes is the most that a record may hold, once inflated.
const MaxRecordBytes = 8 << 20

const (
	minFetchBytes = 16 << 10
	maxFetchBytes = 1 << 20
	// recordBytes is the size of an ordinary record, for weighing large ones.
	recordBytes = 512
)

// Record is a committed record. Its buffers are reused for the next one.
type Record struct {
	record.Message
	Offset int64
	Time   time.Time // the broker's, if the topic has LogAppendTime
	// Cut says that the record is past MaxRecordBytes. It then has only the start
	// of its key and value, and must not be taken for an event.
	Cut bool
}

// Event returns the record as a decoder takes it.
func (r *Record) Event(topic string) event.Record {
	return event.Record{Topic: topic, Value: r.Value, Headers: r.Headers, Time: r.Time}
}

// Reader reads the committed records of one partition.
type Reader struct {
	Partition fact.Partition
	// Next is the offset to read next. It passes transaction markers, aborted
	// records and the gaps of compaction too.
	Next int64
	// End is where the committed records ended at the last fetch.
	End int64
	// HighWatermark is where all records ended, with those of open transactions.
	HighWatermark int64
	// BlockedSince is zero unless the reader stands at End behind an open
	// transaction. Then it is the time of the first record that must wait.
	BlockedSince time.Time
	// OnGap, if set, hears when Next was not in the log, and goes to its start.
	OnGap func(Gap)

	client   *Client
	target   int
	maxBytes int
	log      lineage
}

// NewReader returns a reader at offset that aims at target records a fetch.
// Kafka's own limit counts compressed bytes, so it cannot bound memory.
func (c *Client) NewReader(p fact.Partition, offset int64, target int) *Reader {
	return &Reader{Partition: p, Next: offset, client: c, target: target, maxBytes: 4 * minFetchBytes}
}

// Fetch makes one request, which waits up to wait for a first record, and
// reports whether more can be had at once. If visit fails, Next stays at its record.
func (r *Reader) Fetch(ctx context.Context, wait time.Duration, visit func(*Record) error) (more bool, err error) {
	reply, err := r.request(ctx, wait)
	if errors.Is(err, kafka.OffsetOutOfRange) {
		start, end, boundsErr := r.client.Bounds(ctx, r.Partition)
		if from := r.Next; boundsErr == nil {
			if r.Next = resume(Gap{Partition: r.Partition, Offset: from, Start: start, End: end}, r.OnGap); r.Next != from {
				return true, nil
			}
		}
	}
	if err != nil {
		return false, fmt.Errorf("fetch from topic %q: %w", r.Partition.Topic(), explain(err))
	}
	if reply == nil {
		return true, nil // the broker enforces a quota, and will delay the next request
	}
	r.End, r.HighWatermark = reply.LastStableOffset, reply.HighWatermark
	from := r.Next
	weight, err := r.walk(reply, visit)
	if err != nil {
		return false, err
	}
	more = r.Next < r.End && r.Next > from
	if weight > r.target {
		r.maxBytes = max(minFetchBytes, r.maxBytes/2)
	} else if more && weight < r.target/2 {
		r.maxBytes = min(maxFetchBytes, r.maxBytes*2)
	}
	return more, nil
}

// request uses the raw protocol, because only that shows the aborted transactions.
func (r *Reader) request(ctx context.Context, wait time.Duration) (reply *fetch.ResponsePartition, err error) {
	ctx, cancel := context.WithTimeout(ctx, wait+requestTimeout)
	defer cancel()
	message, err := r.client.transport.RoundTrip(ctx, r.client.client.Addr, &fetch.Request{
		ReplicaID: -1, SessionEpoch: -1, IsolationLevel: int8(kafka.ReadCommitted),
		MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: int32(r.maxBytes),
		Topics: []fetch.RequestTopic{{Topic: r.Partition.Topic(), Partitions: []fetch.RequestPartition{{
			Partition: int32(r.Partition.ID()), FetchOffset: r.Next, PartitionMaxBytes: int32(r.maxBytes),
			CurrentLeaderEpoch: -1, LogStartOffset: -1,
		}}}},
	})
	if err != nil {
		return nil, err
	}
	response := message.(*fetch.Response)
	switch {
	case response.ErrorCode != 0:
		return nil, kafka.Error(response.ErrorCode)
	case len(response.Topics) == 0 || len(response.Topics[0].Partitions) == 0:
		if response.ThrottleTimeMs > 0 {
			return nil, nil
		}
		return nil, errors.New("the broker sent nothing for the partition")
	}
	reply = &response.Topics[0].Partitions[0]
	if reply.ErrorCode != 0 {
		return nil, kafka.Error(reply.ErrorCode)
	}
	return reply, nil
}
