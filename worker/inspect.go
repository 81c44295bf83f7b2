package worker

import (
	"context"

	"connectsync/worker/internal/command/check"
	"connectsync/worker/internal/command/status"
)

type (
	// Report is what Check found.
	Report = check.Report
	// Finding is the result of one test.
	Finding = check.Finding
	// Level is how a finding bears on running the worker.
	Level = check.Level
	// Sample is how one record would be read. It holds no plain address.
	Sample = check.Sample
)

// The levels.
const (
	OK      = check.OK
	Warning = check.Warning
	Failure = check.Failure
)

// Check tests Kafka and the topics, and reads recent events. It changes nothing
// and does not call the destination.
func (w *Worker) Check(ctx context.Context) *Report {
	if w.noBrokers {
		return &Report{Findings: []Finding{{Subject: "settings", Level: Failure, Detail: ErrNoBrokers.Error()}}, Samples: []Sample{}}
	}
	return w.checker.Check(ctx)
}

// Topics lists the cluster's topics that the worker may see.
func (w *Worker) Topics(ctx context.Context) ([]string, error) {
	if w.noBrokers {
		return nil, ErrNoBrokers
	}
	return w.topics.Kafka.AllTopics(ctx)
}

type (
	// Status is a consumer group's state, as Kafka holds it.
	Status = status.Status
	// LaneStatus is the state of one lane.
	LaneStatus = status.Lane
	// DirectoryStatus is the state of the directory as a whole.
	DirectoryStatus = status.DirectorySummary
	// AudienceStatus is the state of one audience of a list.
	AudienceStatus = status.Audience
	// PartitionStatus is the group's position in an event partition.
	PartitionStatus = status.Partition
)

// Status reads the group's state. It changes nothing, and needs no running worker.
func (w *Worker) Status(ctx context.Context) (Status, error) {
	if w.noBrokers {
		return Status{Group: w.topics.Group, ByReason: map[string]int{}}, ErrNoBrokers
	}
	return status.Read(ctx, w.topics, w.letters, w.mode.Summarize)
}
