package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
)

const (
	minFetchBytes = 16 << 10
	maxFetchBytes = 1 << 20
	// recordBytes is the size of an ordinary record, for weighing large ones.
	recordBytes = 512
	// emptyFetches is how often a broker may send nothing below the log's end
	// before that is an error. The pauses between them add up to five seconds.
	emptyFetches    = 10
	firstEmptyPause = 10 * time.Millisecond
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
	return event.Record{Topic: topic, Key: r.Key, Value: r.Value, Headers: r.Headers, Time: r.Time}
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
	// OnGap, if set, hears when Next was not in the log, or the log was replaced.
	// The reader then goes to its start.
	OnGap func(Gap)

	client    *Client
	target    int
	uncut     bool
	maxBytes  int
	log       lineage
	leader    leaderState
	backlog   backlog
	blockedAt int64 // the offset that BlockedSince is of
}

// NewReader returns a reader at offset that visits up to target records a fetch,
// or fewer if they are large.
func (c *Client) NewReader(p fact.Partition, offset int64, target int) *Reader {
	return &Reader{Partition: p, Next: offset, client: c, target: max(target, 1), maxBytes: 4 * minFetchBytes}
}

// Fetch visits the next records, and reports whether more may be had at once.
// At the log's end it waits up to wait for one. If visit fails, Next stays at its
// record.
func (r *Reader) Fetch(ctx context.Context, wait time.Duration, visit func(*Record) error) (more bool, err error) {
	if r.backlog.next == r.Next && !r.backlog.empty() {
		r.maxBytes = max(minFetchBytes, r.maxBytes*3/4)
		if ctx.Err() != nil {
			return false, ctx.Err()
		}
		_, err := r.walk(visit)
		return err == nil, err // End is old, so only a request can tell that there is no more
	}
	for empty := 0; ; {
		from := r.Next
		reply, moved, err := r.refill(ctx, wait)
		if err != nil {
			r.leader = leaderState{} // the next broker may be another, of another version
			return false, fmt.Errorf("fetch from topic %q: %w", r.Partition.Topic(), err)
		}
		if moved {
			return true, nil
		}
		if !reply.throttled {
			weight, err := r.walk(visit)
			if err != nil {
				return false, err
			}
			if more = r.Next < r.End; more && weight < r.target/2 {
				r.maxBytes = min(maxFetchBytes, r.maxBytes*2)
			}
			r.noteBlock(ctx)
			if !more || r.Next > from {
				return more, nil
			}
			if empty++; empty == emptyFetches {
				return false, fmt.Errorf("fetch from %s: the broker sends nothing at offset %d, though the log ends at %d", r.Partition, r.Next, r.End)
			}
		}
		if !Sleep(ctx, firstEmptyPause<<empty/2) {
			return false, ctx.Err()
		}
	}
}

// refill makes one request for the backlog. It reports whether it met a gap
// instead, and moved to the log's start.
func (r *Reader) refill(ctx context.Context, wait time.Duration) (reply *fetchReply, moved bool, err error) {
	r.backlog.drop()
	if reply, err = r.request(ctx, wait, kafka.ReadCommitted, r.maxBytes); err != nil || reply.throttled {
		return reply, false, err
	}
	if reply.replaced || errors.Is(reply.err, kafka.OffsetOutOfRange) {
		if moved, err = r.passGap(ctx, reply); moved || err != nil {
			return reply, moved, err
		}
	}
	if reply.err != nil {
		return nil, false, reply.err
	}
	r.log.identify(reply.topicID)
	r.leader, r.End, r.HighWatermark = reply.leader, reply.end, reply.highWatermark
	r.backlog.batches, r.backlog.buffer, r.backlog.aborts = reply.batches, reply.buffer, newAborts(reply.aborted)
	return reply, false, nil
}

func (r *Reader) passGap(ctx context.Context, reply *fetchReply) (moved bool, err error) {
	gap := Gap{Partition: r.Partition, Offset: r.Next, Replaced: reply.replaced}
	if gap.Start, gap.End, err = r.client.Bounds(ctx, r.Partition); err != nil {
		return false, err
	}
	if gap.Truncated() {
		_, reached := r.log.latest()
		gap.Offset = max(gap.Offset, reached)
		r.log.restart(reply.topicID, gap.Start)
		r.BlockedSince = time.Time{}
	}
	from := r.Next
	r.Next = resume(gap, r.OnGap)
	return gap.Truncated() || r.Next != from, nil
}

// noteBlock keeps BlockedSince. It looks at the first waiting record only once.
func (r *Reader) noteBlock(ctx context.Context) {
	if r.Next < r.End || r.Next >= r.HighWatermark {
		r.BlockedSince = time.Time{}
		return
	}
	if !r.BlockedSince.IsZero() && r.blockedAt == r.Next {
		return
	}
	r.BlockedSince, r.blockedAt = time.Now(), r.Next
	reply, err := r.request(ctx, 0, kafka.ReadUncommitted, 1)
	if err != nil {
		return
	}
	data, _ := splitBatch(reply.batches)
	if batch, err := parseBatch(data); err == nil {
		if first := batch.time(batch.firstTime); first.UnixMilli() > 0 && first.Before(r.BlockedSince) {
			r.BlockedSince = first
		}
	}
}
