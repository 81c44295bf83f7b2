package kafkaio

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/fetch"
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
	aborted                   []fetch.ResponseTransaction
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
	if version < 7 {
		return nil, errors.New("the broker is too old: Kafka 2.4 or later is needed")
	}
	if err := protocol.WriteRequest(conn, version, 0, x.clientID, x.Request); err != nil {
		return nil, err
	}
	buffer := spareBuffers.Get().(*[]byte)
	f, err := receive(conn, buffer)
	if err != nil {
		return nil, err
	}
	throttle, code := f.int32(), f.int16()
	f.int32() // session
	if code != 0 {
		return &fetchReply{err: kafka.Error(code)}, nil
	}
	if !f.enterPartition() {
		if throttle > 0 {
			return &fetchReply{throttled: true}, nil
		}
		return nil, errors.New("the broker sent nothing for the partition")
	}
	reply := &fetchReply{buffer: buffer}
	f.int32() // partition
	if code := f.int16(); code != 0 {
		reply.err = kafka.Error(code)
	}
	reply.highWatermark, reply.end, reply.start = f.int64(), f.int64(), f.int64()
	for n := f.int32(); n > 0 && !f.short; n-- {
		reply.aborted = append(reply.aborted, fetch.ResponseTransaction{ProducerID: f.int64(), FirstOffset: f.int64()})
	}
	if version >= 11 {
		f.int32() // preferred replica
	}
	reply.batches = f.take(int(f.int32()))
	return reply, f.err()
}

// enterPartition goes to the only partition of a reply's only topic.
func (f *fields) enterPartition() bool {
	topics := f.int32()
	f.take(int(f.int16()))
	return topics > 0 && f.int32() > 0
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
	if reply.leader = (leaderState{true, noEpoch, version}); version < 9 {
		return nil
	}
	topic, idBytes := x.Topics[0], 16*int(version-9)
	request := append([]byte{0, 2}, make([]byte, idBytes)...) // no tags, one topic, no ID
	request = append(binary.AppendUvarint(request, uint64(len(topic.Topic)+1)), topic.Topic...)
	request = append(request, 0, 0, 0, 0, 0) // no tags, no creation, no lists of permissions, no tags
	f, err := x.ask(conn, protocol.Metadata, version, request)
	if err != nil {
		return err
	}
	f.skipTags()
	f.int32() // throttle
	for brokers := f.compactLength(); brokers > 0 && !f.short; brokers-- {
		f.int32()
		f.take(f.compactLength()) // host
		f.int32()
		f.take(f.compactLength()) // rack
		f.skipTags()
	}
	f.take(f.compactLength()) // cluster
	f.int32()                 // controller
	f.compactLength()         // one topic
	if code := f.int16(); code != 0 {
		return kafka.Error(code)
	}
	f.take(f.compactLength())
	if id := hex.EncodeToString(f.take(idBytes)); strings.Trim(id, "0") != "" {
		reply.topicID = id
	}
	f.take(1) // internal
	for partitions := f.compactLength(); partitions > 0 && !f.short; partitions-- {
		_, id, _, epoch := f.int16(), f.int32(), f.int32(), f.int32()
		if id == topic.Partitions[0].Partition {
			reply.leader.epoch = epoch
			break
		}
		for range 3 { // lists of replicas
			f.take(4 * f.compactLength())
		}
		f.skipTags()
	}
	return f.err()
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
	topic := x.Topics[0]
	request := appendString(appendInt32s(nil, -1, 1), topic.Topic) // as a consumer, one topic
	request = appendInt32s(request, 1, topic.Partitions[0].Partition, noEpoch, epoch)
	f, err := x.ask(conn, protocol.OffsetForLeaderEpoch, 3, request)
	if err != nil {
		return 0, err
	}
	if f.int32(); !f.enterPartition() {
		return 0, errMalformed
	}
	code, _, _, end := f.int16(), f.int32(), f.int32(), f.int64()
	if code != 0 {
		return 0, kafka.Error(code)
	}
	return end, f.err()
}

func (x *fetchExchange) ask(conn io.ReadWriter, api protocol.ApiKey, version int16, body []byte) (*fields, error) {
	header := appendString(appendInt32s(nil, int32(api)<<16|int32(version), 0), x.clientID)
	if _, err := conn.Write(bytes.Join([][]byte{appendInt32s(nil, int32(len(header)+len(body))), header, body}, nil)); err != nil {
		return nil, err
	}
	return receive(conn, new([]byte))
}

// receive reads a reply into buffer, and passes over its correlation ID.
func receive(conn io.Reader, buffer *[]byte) (*fields, error) {
	var prefix [4]byte
	if _, err := io.ReadFull(conn, prefix[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(prefix[:])
	if size > maxReplyBytes {
		return nil, errMalformed
	}
	*buffer = slices.Grow((*buffer)[:0], int(size))[:size]
	f := &fields{data: *buffer}
	_, err := io.ReadFull(conn, f.data)
	f.int32()
	return f, err
}

func appendInt32s(b []byte, values ...int32) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, uint32(v))
	}
	return b
}

func appendString(b []byte, s string) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(s))), s...)
}
