package observe

import (
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
)

// Gap reports records that left Kafka before they were read.
func (t *Telemetry) Gap(g kafkaio.Gap) {
	topic, partition := g.Partition.Topic(), g.Partition.ID()
	t.lost[topic].Add(g.Lost())
	if g.Truncated() {
		t.Log.Error("the topic was truncated or made anew, so records may be lost; reading from its start",
			"topic", topic, "partition", partition, "offset", g.Offset, "end", g.End)
		return
	}
	t.Log.Error("records were lost: retention removed them before they were read; a backfill restores the signups among them",
		"topic", topic, "partition", partition, "from_offset", g.Offset, "to_offset", g.Start, "records", g.Lost())
}

// OffsetsLost reports that a group which has worked has no offset in a
// partition, whose signups it withholds among so many records.
func (t *Telemetry) OffsetsLost(p fact.Partition, withheld int64) {
	t.lost[p.Topic()].Add(max(withheld, 1))
	t.Log.Error("the group has a journal but no offsets, as when they expire during a long stop; reading from the start, "+
		"but withholding the signups whose deactivations may have left Kafka: a backfill restores them",
		"topic", p.Topic(), "partition", p.ID(), "records_without_signups", withheld)
}

// JournalLost reports pending retries that the group's offsets tell of, but the retry topic does not.
func (t *Telemetry) JournalLost(lane, pending int) {
	t.lost[t.cfg.RetryTopic].Add(int64(pending))
	t.Log.Error("records were lost: the retry topic no longer holds the pending retries that the group left there, which may include removals",
		"topic", t.cfg.RetryTopic, "partition", lane, "records", pending)
}
