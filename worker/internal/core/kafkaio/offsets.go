package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/listoffsets"

	"connectsync/worker/internal/core/fact"
)

// Bounds returns a partition's first offset, and the one after its last.
func (c *Client) Bounds(ctx context.Context, p fact.Partition) (start, end int64, err error) {
	if start, err = c.listOffset(ctx, p, kafka.FirstOffset); err != nil {
		return 0, 0, err
	}
	end, err = c.listOffset(ctx, p, kafka.LastOffset)
	return start, end, err
}

// OffsetAt returns the first offset with a timestamp at or after t, or -1 if
// nothing is that new.
func (c *Client) OffsetAt(ctx context.Context, p fact.Partition, t time.Time) (int64, error) {
	return c.listOffset(ctx, p, max(t.UnixMilli(), 0))
}

func (c *Client) listOffset(ctx context.Context, p fact.Partition, timestamp int64) (int64, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if err := c.requireLeader(ctx, p); err != nil {
		return 0, fmt.Errorf("list offsets of %s: %w", p, err)
	}
	reply, err := c.transport.RoundTrip(ctx, c.client.Addr, &listoffsets.Request{
		ReplicaID: -1,
		Topics: []listoffsets.RequestTopic{{Topic: p.Topic(), Partitions: []listoffsets.RequestPartition{
			{Partition: int32(p.ID()), CurrentLeaderEpoch: -1, Timestamp: timestamp},
		}}},
	})
	if err == nil {
		err = kafka.UnknownTopicOrPartition
		for _, topic := range reply.(*listoffsets.Response).Topics {
			for _, found := range topic.Partitions {
				if found.ErrorCode == 0 {
					return found.Offset, nil
				}
				err = kafka.Error(found.ErrorCode)
			}
		}
	}
	return 0, fmt.Errorf("list offsets of %s: %w", p, explain(err))
}

// requireLeader fails at once for a partition without a leader. kafka-go would
// ask broker 0 for its offsets, which may be the very one that hangs.
func (c *Client) requireLeader(ctx context.Context, p fact.Partition) error {
	meta, err := c.metadata(ctx, []string{p.Topic()})
	if err != nil {
		return err
	}
	for _, topic := range meta.Topics {
		for _, found := range topic.Partitions {
			if found.ID == p.ID() && found.Leader.Host == "" {
				return kafka.LeaderNotAvailable
			}
		}
	}
	return nil
}

// Commit is a group's position in a partition.
type Commit struct {
	Offset   int64
	Metadata string
}

// Committed returns the group's commits. A partition with none is left out.
func (c *Client) Committed(ctx context.Context, group string, partitions []fact.Partition) (map[fact.Partition]Commit, error) {
	request := &kafka.OffsetFetchRequest{GroupID: group, Topics: map[string][]int{}}
	for _, p := range partitions {
		request.Topics[p.Topic()] = append(request.Topics[p.Topic()], p.ID())
	}
	reply, err := c.client.OffsetFetch(ctx, request)
	if err == nil {
		err = reply.Error
	}
	if errors.Is(err, kafka.GroupIdNotFound) {
		return nil, nil // Apache Kafka answers with no offsets instead
	}
	if err != nil {
		return nil, fmt.Errorf("read the offsets of group %q: %w", group, explain(err))
	}
	commits := map[fact.Partition]Commit{}
	for topic, found := range reply.Topics {
		for _, p := range found {
			if p.Error != nil {
				return nil, fmt.Errorf("read the offsets of group %q in topic %q: %w", group, topic, p.Error)
			}
			if p.CommittedOffset >= 0 {
				commits[fact.PartitionOf(topic, p.Partition)] = Commit{p.CommittedOffset, p.Metadata}
			}
		}
	}
	return commits, nil
}

// Position is where a group goes on in a partition.
type Position struct {
	Commit     // the log's start, if nothing usable is committed
	Start, End int64
}

// Positions returns where a group goes on in each partition, and tells onGap of
// every commit that is not in its log.
func (c *Client) Positions(ctx context.Context, group string, partitions []fact.Partition, onGap func(Gap)) ([]Position, error) {
	commits, err := c.Committed(ctx, group, partitions)
	if err != nil {
		return nil, err
	}
	positions := make([]Position, len(partitions))
	for i, p := range partitions {
		if positions[i].Start, positions[i].End, err = c.Bounds(ctx, p); err != nil {
			return nil, err
		}
	}
	for i, p := range partitions {
		at := &positions[i]
		if commit, ok := commits[p]; ok {
			at.Commit = commit
		} else {
			at.Offset = at.Start
		}
		at.Resume(p, at.End, onGap)
	}
	return positions, nil
}

// Resume moves the position to the log's start unless it is in the log, which
// is taken to end at end. The metadata of a truncated log's commit is dropped.
func (at *Position) Resume(p fact.Partition, end int64, onGap func(Gap)) {
	gap := Gap{Partition: p, Offset: at.Offset, Start: at.Start, End: end}
	at.Offset = resume(gap, onGap)
	if gap.Truncated() {
		at.Metadata = ""
	}
}
