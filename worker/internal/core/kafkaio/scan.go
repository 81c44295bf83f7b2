package kafkaio

import (
	"context"

	"connectsync/worker/internal/core/fact"
)

// Scan visits the records from Next to the present end.
func (r *Reader) Scan(ctx context.Context, visit func(*Record) error) error {
	for {
		if more, err := r.Fetch(ctx, 0, visit); err != nil || !more {
			return err
		}
	}
}

// ScanTail visits the records among a partition's last n offsets.
func (c *Client) ScanTail(ctx context.Context, p fact.Partition, n int64, visit func(*Record) error) error {
	start, end, err := c.Bounds(ctx, p)
	if err != nil || start == end {
		return err
	}
	return c.NewReader(p, max(start, end-n), int(n)).Scan(ctx, visit)
}

// ScanTopic visits every record of a topic, which need not exist. It cuts
// none, as a dead letter is larger than its event and ends with its details.
func (c *Client) ScanTopic(ctx context.Context, topic string, visit func(fact.Partition, *Record) error) error {
	counts, err := c.PartitionCounts(ctx, []string{topic})
	for id := 0; err == nil && id < counts[topic]; id++ {
		p := fact.PartitionOf(topic, id)
		reader := c.NewReader(p, 0, 4096)
		reader.uncut = true
		err = reader.Scan(ctx, func(r *Record) error { return visit(p, r) })
	}
	return err
}
