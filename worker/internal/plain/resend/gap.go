package resend

import (
	"context"
	"fmt"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/pipeline/commit"
)

// GapError says that events which could be later than what is to be sent may
// have left Kafka.
type GapError struct {
	Partitions []string
}

func (e *GapError) Error() string {
	return fmt.Sprintf("retention may have removed later events from %v, so someone who has left could be registered again", e.Partitions)
}

// CheckGaps returns a *GapError if the history may lack events, unless that is allowed.
func (h *History) CheckGaps(allow bool) error {
	if len(h.gaps) == 0 {
		return nil
	}
	gap := &GapError{h.gaps}
	if !allow {
		return gap
	}
	h.stream.Telemetry.Log.Warn("going on in spite of a gap", "error", gap)
	return nil
}

// holdsAllSince reports whether all that has left a partition is known to be
// older than since. logs has every event partition.
func (s Stream) holdsAllSince(ctx context.Context, p fact.Partition, since time.Time, logs map[fact.Partition]kafkaio.Retained) bool {
	log := logs[p]
	if log.Start == 0 || !log.Oldest.IsZero() && log.Oldest.Before(since.Truncate(time.Millisecond)) {
		return true
	}
	// The partition has been quiet. The worker may have read all that is gone by then.
	commits, _ := s.Kafka.Committed(ctx, s.Group, []fact.Partition{p}) // the ACL is optional here
	if note, _ := commit.ParseNote(commits[p].Metadata); commits[p].Offset >= log.Start && !note.ReadBy.IsZero() && note.ReadBy.Before(since) {
		return true
	}
	// Retention takes only what is older than its limit, but records can also be
	// deleted by hand. So a mere default is trusted only where some record is old
	// enough to show that it is at work.
	retention := s.Kafka.Retention(ctx, p.Topic())
	trusted := retention.OwnSetting
	for _, other := range logs {
		trusted = trusted || !other.Oldest.IsZero() && time.Since(other.Oldest) > retention.Time/2
	}
	return trusted && time.Since(since) < retention.Time
}
