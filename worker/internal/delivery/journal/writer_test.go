package journal

import (
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"connectsync/worker/internal/core/fact"
)

func TestQueueDoesNotGrowWhileKafkaRefusesWrites(t *testing.T) {
	const hashes, maxWrite = 100, 10
	w := NewWriter(fact.Partition{}, 0, Cut{}, maxWrite)
	w.TakeWrites()
	for attempt := 1; attempt <= 50; attempt++ {
		for hash := range hashes {
			w.Open(&fact.Fact{Hash: strconv.Itoa(hash)}, attempt, time.Time{})
		}
	}
	var queued []Record
	for writes := w.TakeWrites(); len(writes) > 0; writes = w.TakeWrites() {
		queued = append(queued, writes...)
	}
	last := map[string]int{}
	for i, r := range queued {
		last[r.Fact.Hash] = r.Attempt
		if r.Seq != int64(i+2) {
			t.Fatalf("record %d has the number %d", i, r.Seq)
		}
	}
	if len(queued) > hashes+maxWrite || len(last) != hashes || slices.Min(slices.Collect(maps.Values(last))) != 50 {
		t.Errorf("%d records wait, and end in the attempts %v", len(queued), last)
	}
}
