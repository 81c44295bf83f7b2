package kafkaio

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/fetch"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// fetchExchange is a fetch, and then the questions that tell whether it came
// from the expected log. All go to the leader on one connection, so no cache and
// no other broker can give an older answer than the fetch did.
//
// kafka-go's Transport routes it and lends the connection. Its message types
// have no topic IDs or epochs, and replacing them would affect the whole program.
type fetchExchange struct {
	*fetch.Request
	clientID string
	versions map[protocol.ApiKey]int16
	expected logID
	leader   leaderState // as of the last exchange
}

// leaderState is what a partition's leader has said of itself.
type leaderState struct {
	known           bool
	epoch           int32
	metadataVersion int16
}

type fetchReply struct {
	err                       error // the partition's
	throttled                 bool  // and so without the partition
	highWatermark, end, start int64
	aborted                   []abortedTransaction
	batches                   []byte
	buffer                    *[]byte // which holds them

	topicID  string
	leader   leaderState
	replaced bool
}

func (*fetchReply) ApiKey() protocol.ApiKey { return protocol.Fetch } //nolint:revive // the name is kafka-go's

func (r *Reader) request(ctx context.Context, wait time.Duration, isolation kafka.IsolationLevel, maxBytes int) (*fetchReply, error) {
	ctx, cancel := context.WithTimeout(ctx, wait+requestTimeout)
	defer cancel()
	expected, _ := r.log.latest()
	message, err := r.client.transport.RoundTrip(ctx, r.client.client.Addr, &fetchExchange{
		clientID: r.client.id, expected: expected, leader: r.leader,
		Request: &fetch.Request{
			ReplicaID: -1, SessionEpoch: -1, IsolationLevel: int8(isolation),
			MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: int32(maxBytes),
			Topics: []fetch.RequestTopic{{Topic: r.Partition.Topic(), Partitions: []fetch.RequestPartition{{
				Partition: int32(r.Partition.ID()), FetchOffset: r.Next, PartitionMaxBytes: int32(maxBytes),
				CurrentLeaderEpoch: noEpoch, LogStartOffset: -1,
			}}}},
		},
	})
	if err != nil {
		return nil, explain(err)
	}
	return message.(*fetchReply), nil
}

// Required implements protocol.RawExchanger.
func (x *fetchExchange) Required(versions map[protocol.ApiKey]int16) bool {
	x.versions = versions
	return true
}

// RawExchange implements protocol.RawExchanger. An error closes the connection.
func (x *fetchExchange) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	reply, err := x.fetch(conn)
	if err != nil || reply.throttled || reply.err != nil && !errors.Is(reply.err, kafka.OffsetOutOfRange) {
		return reply, err
	}
	if err := x.describe(conn, reply); err != nil {
		return nil, err
	}
	was := x.expected
	if reply.replaced = was.topic != "" && reply.topicID != "" && was.topic != reply.topicID; reply.replaced {
		return reply, nil
	}
	// Only a change of leader truncates a log.
	if was.epoch != noEpoch && reply.leader != x.leader && reply.err == nil && was.end > reply.start {
		end, err := x.epochEnd(conn, was.epoch)
		if err != nil {
			return nil, err
		}
		reply.replaced = 0 <= end && end < was.end || end < 0 && 0 <= reply.leader.epoch && reply.leader.epoch < was.epoch
	}
	return reply, nil
}

func (x *fetchExchange) fetch(conn io.ReadWriter) (*fetchReply, error) {
	version := x.versions[protocol.Fetch]
	if version < 5 { // which added the log's start
		return nil, fmt.Errorf("the broker is too old: it offers version %d of Fetch, and 5 is needed", version)
	}
	if err := protocol.WriteRequest(conn, version, 0, x.clientID, x.Request); err != nil {
		return nil, err
	}
	buffer := spareBuffers.Get().(*[]byte)
	answer := &kmsg.FetchResponse{Version: version}
	switch err := readReply(conn, buffer, answer); {
	case err != nil:
		return nil, err
	case answer.ErrorCode != 0:
		return &fetchReply{err: errorOf(answer.ErrorCode)}, nil
	case len(answer.Topics) > 0 && len(answer.Topics[0].Partitions) > 0:
		p := &answer.Topics[0].Partitions[0]
		return &fetchReply{
			err: errorOf(p.ErrorCode), highWatermark: p.HighWatermark, end: p.LastStableOffset, start: p.LogStartOffset,
			aborted: p.AbortedTransactions, batches: p.RecordBatches, buffer: buffer,
		}, nil
	case answer.ThrottleMillis > 0:
		return &fetchReply{throttled: true}, nil
	default:
		return nil, errors.New("the broker sent nothing for the partition")
	}
}

// describe asks for the topic's ID and the leader's epoch, with Metadata 9
// (Kafka 2.4) or 10 (2.8, which added the IDs).
func (x *fetchExchange) describe(conn io.ReadWriter, reply *fetchReply) (err error) {
	version := x.leader.metadataVersion
	if !x.leader.known {
		if version, err = x.metadataVersion(conn); err != nil {
			return err
		}
	}
	reply.leader = leaderState{true, noEpoch, version}
	if version < 9 {
		return nil
	}
	asked := x.Topics[0]
	request := &kmsg.MetadataRequest{Version: version, Topics: []kmsg.MetadataRequestTopic{{Topic: &asked.Topic}}}
	answer, err := roundTrip[*kmsg.MetadataResponse](conn, x.clientID, request)
	if err != nil {
		return err
	}
	if len(answer.Topics) == 0 {
		return errMalformed
	}
	topic := &answer.Topics[0]
	if topic.TopicID != [16]byte{} {
		reply.topicID = hex.EncodeToString(topic.TopicID[:])
	}
	for _, p := range topic.Partitions {
		if p.Partition == asked.Partitions[0].Partition {
			reply.leader.epoch = p.LeaderEpoch
		}
	}
	return errorOf(topic.ErrorCode)
}

// metadataVersion asks again what the Transport has asked, as that keeps no
// version above its own.
func (x *fetchExchange) metadataVersion(conn io.ReadWriter) (int16, error) {
	message, err := protocol.RoundTrip(conn, 0, 0, x.clientID, &apiversions.Request{})
	if err != nil {
		return 0, err
	}
	for _, api := range message.(*apiversions.Response).ApiKeys {
		if api.ApiKey == int16(protocol.Metadata) {
			return min(api.MaxVersion, 10), nil
		}
	}
	return 0, errMalformed
}

// epochEnd returns where the next epoch begins in the leader's log, or -1 if it
// does not know this one. Retention and compaction never lower that offset.
func (x *fetchExchange) epochEnd(conn io.ReadWriter, epoch int32) (int64, error) {
	if _, served := x.versions[protocol.OffsetForLeaderEpoch]; !served {
		return -1, nil
	}
	asked := x.Topics[0]
	answer, err := roundTrip[*kmsg.OffsetForLeaderEpochResponse](conn, x.clientID, &kmsg.OffsetForLeaderEpochRequest{
		Version: 3, ReplicaID: -1,
		Topics: []kmsg.OffsetForLeaderEpochRequestTopic{{Topic: asked.Topic, Partitions: []kmsg.OffsetForLeaderEpochRequestTopicPartition{
			{Partition: asked.Partitions[0].Partition, CurrentLeaderEpoch: noEpoch, LeaderEpoch: epoch},
		}}},
	})
	if err != nil {
		return 0, err
	}
	if len(answer.Topics) == 0 || len(answer.Topics[0].Partitions) == 0 {
		return 0, errMalformed
	}
	p := answer.Topics[0].Partitions[0]
	return p.EndOffset, errorOf(p.ErrorCode)
}
