package kafkaio

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/segmentio/kafka-go"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
)

// maxProduceBytes keeps a request well under Kafka's default limit of 1 MiB.
const maxProduceBytes = 512 << 10

// tooLargeError says that one message does not fit its topic. Those before it
// were stored.
type tooLargeError struct {
	Partition fact.Partition
	Index     int
}

func (e *tooLargeError) Error() string {
	return fmt.Sprintf("a record is too large for topic %q: raise its max.message.bytes", e.Partition.Topic())
}

// Append stores messages in order, with full acknowledgement, and returns the
// last one's offset. It tries until ctx ends, telling report of each failure.
//
// A request is sent only once the one before it is acknowledged. One that timed
// out may still land later, so readers can meet second copies, but never a gap.
func (c *Client) Append(ctx context.Context, p fact.Partition, messages []record.Message, report func(error)) (last int64, err error) {
	limit := maxProduceBytes
	for done := 0; done < len(messages); {
		n, size := fit(messages[done:], limit)
		err := UntilSuccess(ctx, report, func() (err error) {
			last, err = c.produce(ctx, p, messages[done:done+n], size > limit)
			if tooLarge(err) {
				return backoff.Permanent(err)
			}
			return err
		})
		switch {
		case err == nil:
			done += n
		case !tooLarge(err):
			return 0, err
		case n == 1 && size > limit:
			return 0, &tooLargeError{p, done}
		default:
			limit = size / 2
		}
	}
	return last, nil
}

// AppendFitting is Append for messages that may be too large for their topic.
// Such a one is offered to shrink and, failing that, waits for the topic's limit
// to be raised.
func (c *Client) AppendFitting(ctx context.Context, p fact.Partition, messages []record.Message, report func(error), shrink func(i int) bool) (int64, error) {
	for done := 0; ; {
		last, err := c.Append(ctx, p, messages[done:], report)
		large, ok := errors.AsType[*tooLargeError](err)
		if !ok {
			return last, err
		}
		if done += large.Index; !shrink(done) {
			report(err)
			Sleep(ctx, time.Second)
		}
	}
}

func tooLarge(err error) bool {
	return errors.Is(err, kafka.MessageSizeTooLarge) || errors.Is(err, kafka.RecordListTooLarge)
}

// fit returns how many messages, at least one, go into limit bytes, and their size.
func fit(messages []record.Message, limit int) (n, size int) {
	const overhead = 16
	for ; n < len(messages); n++ {
		next := size + overhead + messages[n].Size()
		if n > 0 && next > limit {
			break
		}
		size = next
	}
	return n, size
}

// produce sends one request. An oversized message is compressed, as a topic's
// limit counts compressed bytes and the original may have fitted only that way.
func (c *Client) produce(ctx context.Context, p fact.Partition, messages []record.Message, compress bool) (last int64, err error) {
	request := &kafka.ProduceRequest{
		Topic: p.Topic(), Partition: p.ID(), RequiredAcks: kafka.RequireAll, Records: &messageReader{messages: messages, now: time.Now()},
	}
	if compress {
		request.Compression = kafka.Gzip
	}
	reply, err := c.client.Produce(ctx, request)
	if err == nil {
		err = reply.Error
	}
	if err != nil {
		return 0, fmt.Errorf("write to topic %q: %w", p.Topic(), explain(err))
	}
	return reply.BaseOffset + int64(len(messages)) - 1, nil
}

// messageReader implements kafka.RecordReader with one record's memory, as
// kafka-go is done with each record before it asks for the next.
type messageReader struct {
	messages   []record.Message
	now        time.Time
	record     kafka.Record
	key, value content
}

func (r *messageReader) ReadRecord() (*kafka.Record, error) {
	if len(r.messages) == 0 {
		return nil, io.EOF
	}
	m := &r.messages[0]
	r.messages = r.messages[1:]
	r.record = kafka.Record{Time: r.now, Key: r.key.of(m.Key), Value: r.value.of(m.Value), Headers: r.record.Headers[:0]}
	for _, h := range m.Headers {
		r.record.Headers = append(r.record.Headers, kafka.Header(h))
	}
	return &r.record, nil
}

// content is a key or a value.
type content struct{ bytes.Reader }

func (*content) Close() error { return nil }

// of returns nil for nil, which Kafka tells from empty.
func (c *content) of(data []byte) kafka.Bytes {
	if data == nil {
		return nil
	}
	c.Reset(data)
	return c
}
