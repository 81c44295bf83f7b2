package layout

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"connectsync/worker/internal/core/kafkaio"
)

const (
	day = 24 * time.Hour
	// CompactionLag is how long an owner has to mend a former owner's late write.
	CompactionLag = day
)

func (l Layout) missingForDirectory() (specs []kafkaio.TopicSpec) {
	if l.Directory != "" && l.Counts[l.Directory] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: l.Directory, Partitions: 1, Replicas: l.eventReplicas(), Settings: map[string]string{
			"cleanup.policy": "compact", "min.compaction.lag.ms": millis(CompactionLag),
			// What was replaced or has expired must leave the disks too, however little is written.
			"max.compaction.lag.ms": millis(7 * day), "segment.ms": millis(day),
			"delete.retention.ms": millis(7 * day), "max.message.bytes": strconv.Itoa(4 << 20),
		}})
	}
	if l.Requests != "" && l.Counts[l.Requests] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: l.Requests, Partitions: 1, Replicas: l.eventReplicas(), Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": millis(7 * day), "retention.bytes": "-1", "segment.ms": millis(day),
		}})
	}
	return specs
}

func (l Layout) uncompactedDirectory(ctx context.Context) error {
	if l.Counts[l.Directory] == 0 {
		return nil
	}
	if policy, known := l.Kafka.TopicSettings(ctx, l.Directory)["cleanup.policy"]; known && policy != "compact" {
		return fmt.Errorf("topic %q has cleanup.policy=%s, so retention would delete accounts: set cleanup.policy=compact", l.Directory, policy)
	}
	return nil
}

// EarlyCompaction returns an error if compaction could keep a former owner's late
// write in the directory before it is mended.
func (l Layout) EarlyCompaction(ctx context.Context) error {
	if l.Counts[l.Directory] == 0 {
		return nil
	}
	lag, err := strconv.ParseInt(l.Kafka.TopicSettings(ctx, l.Directory)["min.compaction.lag.ms"], 10, 64)
	if err == nil && lag < time.Hour.Milliseconds() {
		return fmt.Errorf("compaction could keep a frozen worker's late write in topic %q: set min.compaction.lag.ms=%s", l.Directory, millis(CompactionLag))
	}
	return nil
}
