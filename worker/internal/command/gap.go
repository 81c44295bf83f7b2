package command

import (
	"context"
	"fmt"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/commit"
)

// Stream is a group's event topics, and its dead letters.
type Stream struct {
	Kafka              *kafkaio.Client
	Events             []string
	Letters            deadletter.Topic
	Group, Destination string
	// Audiences has further names that a dead letter's destination may have.
	Audiences []string
	Format    *event.Format
	Telemetry *observe.Telemetry
}

// GapError says that events which could be later than what is to be sent may
// have left Kafka.
type GapError struct {
	Partitions []string
}

func (e *GapError) Error() string {
	return fmt.Sprintf("retention may have removed later events from %v, so someone who has left could be registered again", e.Partitions)
}

// CheckGaps returns a *GapError if there are any, unless they are allowed.
func (s Stream) CheckGaps(gaps []string, allow bool) error {
	if len(gaps) == 0 {
		return nil
	}
	if !allow {
		return &GapError{gaps}
	}
	s.Telemetry.Log.Warn("going on in spite of a gap", "error", &GapError{gaps})
	return nil
}

// Partitions returns every event partition.
func (s Stream) Partitions(ctx context.Context) ([]fact.Partition, error) {
	counts, err := s.Kafka.PartitionCounts(ctx, s.Events)
	if err != nil {
		return nil, err
	}
	var partitions []fact.Partition
	for _, topic := range s.Events {
		if counts[topic] == 0 {
			return nil, fmt.Errorf("event topic %q does not exist: check --topics", topic)
		}
		for id := range counts[topic] {
			partitions = append(partitions, fact.PartitionOf(topic, id))
		}
	}
	return partitions, nil
}

// Log is what an event partition still holds.
type Log struct {
	Partition fact.Partition
	kafkaio.Retained
	// Gap says that something which has left it may be later than the time that was asked about.
	Gap bool
}

// Logs returns every event partition's.
func (s Stream) Logs(ctx context.Context, since time.Time) ([]Log, error) {
	partitions, err := s.Partitions(ctx)
	logs := make([]Log, len(partitions))
	for i := 0; i < len(logs) && err == nil; i++ {
		logs[i].Partition = partitions[i]
		logs[i].Retained, err = s.Kafka.Retained(ctx, partitions[i])
	}
	for i := 0; i < len(logs) && err == nil; i++ {
		logs[i].Gap = !s.holdsAllSince(ctx, logs[i], since, logs)
	}
	return logs, err
}

// holdsAllSince reports whether all that has left a partition is known to be
// older than since. logs has every event partition.
func (s Stream) holdsAllSince(ctx context.Context, log Log, since time.Time, logs []Log) bool {
	p := log.Partition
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
