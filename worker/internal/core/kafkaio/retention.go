package kafkaio

import (
	"context"
	"errors"
	"math"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"

	"connectsync/worker/internal/core/fact"
)

// Retained is what a partition still holds.
type Retained struct {
	Start, End int64
	// Oldest is the first record's timestamp, or zero if there is none.
	Oldest time.Time
}

var errFound = errors.New("found a record")

// Retained returns what a partition still holds.
func (c *Client) Retained(ctx context.Context, p fact.Partition) (r Retained, err error) {
	if r.Start, r.End, err = c.Bounds(ctx, p); err != nil || r.Start == r.End {
		return r, err
	}
	err = c.NewReader(p, r.Start, 1).Scan(ctx, func(first *Record) error {
		r.Oldest = first.Time
		return errFound
	})
	if errors.Is(err, errFound) {
		err = nil
	}
	return r, err
}

// Retention is how long a topic keeps every record.
type Retention struct {
	// Time is 0 if that is unknown, or if the topic is also limited in size.
	Time time.Duration
	// OwnSetting says that it was set for this topic, and is not the brokers' default.
	OwnSetting bool
}

// Retention returns a topic's retention. Reading it needs a permission that is optional.
func (c *Client) Retention(ctx context.Context, topic string) (r Retention) {
	const topicConfig = 1 // the source of a setting
	described, err := c.client.DescribeConfigs(ctx, &kafka.DescribeConfigsRequest{
		Resources: []kafka.DescribeConfigRequestResource{{ResourceType: kafka.ResourceTypeTopic, ResourceName: topic}},
	})
	if err != nil || len(described.Resources) == 0 {
		return Retention{}
	}
	for _, entry := range described.Resources[0].ConfigEntries {
		switch value, _ := strconv.ParseInt(entry.ConfigValue, 10, 64); {
		case value <= 0:
		case entry.ConfigName == "retention.bytes":
			return Retention{}
		case entry.ConfigName == "retention.ms" && value < math.MaxInt64/int64(time.Millisecond):
			r = Retention{time.Duration(value) * time.Millisecond, entry.ConfigSource == topicConfig}
		}
	}
	return r
}
