package kafkaio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
)

// PartitionCounts returns the size of each of the topics that exists. The
// answer may be a few seconds old, and never makes a broker create a topic.
func (c *Client) PartitionCounts(ctx context.Context, topics []string) (map[string]int, error) {
	meta, err := c.metadata(ctx, topics)
	if err != nil {
		return nil, err
	}
	counts := map[string]int{}
	for _, topic := range meta.Topics {
		switch {
		case errors.Is(topic.Error, kafka.UnknownTopicOrPartition):
		case topic.Error != nil:
			return nil, fmt.Errorf("topic %q: %w", topic.Name, topic.Error)
		case len(topic.Partitions) > 0:
			counts[topic.Name] = len(topic.Partitions)
		}
	}
	return counts, nil
}

// Replicas returns how many replicas each of the topics that exists has. It goes
// by the partition with the fewest, as one that is being moved lists more.
func (c *Client) Replicas(ctx context.Context, topics []string) (map[string]int, error) {
	meta, err := c.metadata(ctx, topics)
	if err != nil {
		return nil, err
	}
	replicas := map[string]int{}
	for _, topic := range meta.Topics {
		for i, p := range topic.Partitions {
			if i == 0 || len(p.Replicas) < replicas[topic.Name] {
				replicas[topic.Name] = len(p.Replicas)
			}
		}
	}
	return replicas, nil
}

// AllTopics returns the topics that the client may see, in order, less Kafka's own.
func (c *Client) AllTopics(ctx context.Context) (names []string, err error) {
	cfg := c.cfg
	cfg.Topics = nil // a client asks only about the topics that it was made for
	unlimited := New(cfg)
	defer unlimited.Close()
	meta, err := unlimited.metadata(ctx, nil)
	if err != nil {
		return nil, err
	}
	for _, topic := range meta.Topics {
		if !topic.Internal {
			names = append(names, topic.Name)
		}
	}
	slices.Sort(names)
	return names, nil
}

func (c *Client) metadata(ctx context.Context, topics []string) (*kafka.MetadataResponse, error) {
	meta, err := c.client.Metadata(ctx, &kafka.MetadataRequest{Topics: topics})
	if err != nil {
		return nil, fmt.Errorf("cannot reach Kafka at %s: %w", strings.Join(c.cfg.Brokers, ","), explain(err))
	}
	c.brokers.discover(meta.Brokers)
	return meta, nil
}

// TopicSpec is a topic to create.
type TopicSpec struct {
	Name       string
	Partitions int
	Replicas   int // 0 is the cluster's default
	Settings   map[string]string
}

// Millis returns d as the value of a topic's setting.
func Millis(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

// Command returns the command that creates the topic by hand.
func (s TopicSpec) Command() string {
	var b strings.Builder
	fmt.Fprintf(&b, "kafka-topics.sh --bootstrap-server BROKER --create --topic %s --partitions %d", s.Name, s.Partitions)
	for _, name := range slices.Sorted(maps.Keys(s.Settings)) {
		fmt.Fprintf(&b, " --config %s=%s", name, s.Settings[name])
	}
	if s.Replicas > 0 {
		fmt.Fprintf(&b, " --replication-factor %d", s.Replicas)
	}
	return b.String()
}

// CreateTopic creates a topic, unless someone else just has.
func (c *Client) CreateTopic(ctx context.Context, spec TopicSpec) error {
	return c.create(ctx, spec, false)
}

func (c *Client) create(ctx context.Context, spec TopicSpec, onlyValidate bool) error {
	topic := kafka.TopicConfig{Topic: spec.Name, NumPartitions: spec.Partitions, ReplicationFactor: cmp.Or(spec.Replicas, -1)}
	for name, value := range spec.Settings {
		topic.ConfigEntries = append(topic.ConfigEntries, kafka.ConfigEntry{ConfigName: name, ConfigValue: value})
	}
	created, err := c.client.CreateTopics(ctx, &kafka.CreateTopicsRequest{Topics: []kafka.TopicConfig{topic}, ValidateOnly: onlyValidate})
	if err != nil {
		return err
	}
	if err := created.Errors[spec.Name]; !errors.Is(err, kafka.TopicAlreadyExists) {
		return err
	}
	return nil
}

// Negotiate returns as much of spec as the cluster says that it would create, and creates
// nothing. A size that it refuses is lowered, and any other setting but compaction is left out.
func (c *Client) Negotiate(ctx context.Context, spec TopicSpec) (TopicSpec, error) {
	const size, usualSize = "max.message.bytes", 1 << 20
	refuses := func(err error) bool {
		return errors.Is(err, kafka.PolicyViolation) || errors.Is(err, kafka.InvalidConfiguration) || errors.Is(err, kafka.InvalidRequest)
	}
	wanted := spec.Settings
	err := c.create(ctx, spec, true)
	if !refuses(err) {
		return spec, err
	}
	spec.Settings = map[string]string{}
	if wanted["cleanup.policy"] == "compact" {
		spec.Settings["cleanup.policy"] = "compact"
	}
	if err = c.create(ctx, spec, true); err != nil {
		return spec, err
	}
	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		for spec.Settings[name] = wanted[name]; ; {
			err := c.create(ctx, spec, true)
			if err == nil {
				break
			} else if !refuses(err) {
				return spec, err
			}
			bytes, _ := strconv.Atoi(spec.Settings[name])
			if name != size || bytes <= 2*usualSize {
				delete(spec.Settings, name)
				break
			}
			spec.Settings[name] = strconv.Itoa(1 << (bits.Len(uint(bytes-1)) - 1))
		}
	}
	return spec, nil
}

// TopicSettings returns a topic's settings, or none if they cannot be read:
// that needs a permission which nothing else does.
func (c *Client) TopicSettings(ctx context.Context, topic string) map[string]string {
	described, err := c.client.DescribeConfigs(ctx, &kafka.DescribeConfigsRequest{
		Resources: []kafka.DescribeConfigRequestResource{{ResourceType: kafka.ResourceTypeTopic, ResourceName: topic}},
	})
	if err != nil {
		return nil
	}
	settings := map[string]string{}
	for _, resource := range described.Resources {
		for _, entry := range resource.ConfigEntries {
			settings[entry.ConfigName] = entry.ConfigValue
		}
	}
	return settings
}
