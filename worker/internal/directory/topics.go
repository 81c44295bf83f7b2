package directory

import (
	"fmt"
	"strconv"
	"time"

	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/pipeline/layout"
)

const (
	day = 24 * time.Hour
	// compactionLag is how long an owner has to mend a former owner's late write.
	compactionLag = day
)

// Topics describes the directory's topic, and that of the commands' requests.
func Topics(records, requests string) []layout.Further {
	judge := func(settings map[string]string) (conflict, risk error) {
		if policy, known := settings["cleanup.policy"]; known && policy != "compact" {
			conflict = fmt.Errorf("topic %q has cleanup.policy=%s, so retention would delete accounts: set cleanup.policy=compact", records, policy)
		}
		if lag, err := strconv.ParseInt(settings["min.compaction.lag.ms"], 10, 64); err == nil && lag < time.Hour.Milliseconds() {
			risk = fmt.Errorf("compaction could keep a frozen worker's late write in topic %q: set min.compaction.lag.ms=%s", records, kafkaio.Millis(compactionLag))
		}
		return conflict, risk
	}
	return []layout.Further{
		{Judge: judge, TopicSpec: kafkaio.TopicSpec{Name: records, Partitions: 1, Settings: map[string]string{
			"cleanup.policy": "compact", "min.compaction.lag.ms": kafkaio.Millis(compactionLag),
			// What was replaced or has expired must leave the disks too, however little is written.
			"max.compaction.lag.ms": kafkaio.Millis(7 * day), "segment.ms": kafkaio.Millis(day),
			"delete.retention.ms": kafkaio.Millis(7 * day), "max.message.bytes": strconv.Itoa(4 << 20),
		}}},
		{TopicSpec: kafkaio.TopicSpec{Name: requests, Partitions: 1, Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": kafkaio.Millis(7 * day), "retention.bytes": "-1", "segment.ms": kafkaio.Millis(day),
		}}},
	}
}
