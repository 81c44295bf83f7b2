package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/layout"
	"connectsync/worker/internal/record"
)

const (
	sampledPerPartition = 50
	shownPerTopic       = 5
	skipped             = "skipped"
)

// Sample is how one record would be read. It holds no plain address.
type Sample struct {
	Topic     string    `json:"topic"`
	Partition int       `json:"partition"`
	Offset    int64     `json:"offset"`
	Time      time.Time `json:"time"`
	HasKey    bool      `json:"has_key"`
	// Action is register, unregister, skipped or unreadable.
	Action       string `json:"action"`
	Hash         string `json:"hash,omitempty"`
	PreviousHash string `json:"previous_hash,omitempty"`
	AccountID    string `json:"account_id,omitempty"`
	AccountURL   string `json:"account_url,omitempty"`
	Reason       string `json:"reason,omitempty"` // why it is unreadable
}

func (c Checker) sampleEvents(ctx context.Context, l layout.Layout, r *Report) {
	laneOf, strays := map[string]int{}, 0
	for _, topic := range l.Events {
		samples, err := c.sampleTopic(ctx, topic, l.Counts[topic])
		if !r.passes("events in "+topic, Failure, err) {
			continue
		}
		r.judge(topic, samples, l.Lanes)
		for _, s := range samples {
			if lane, seen := laneOf[s.Hash]; seen && s.Hash != "" && lane != s.Partition%l.Lanes {
				strays++
			}
			laneOf[s.Hash] = s.Partition % l.Lanes
		}
		slices.SortStableFunc(samples, func(a, b Sample) int { return a.Time.Compare(b.Time) })
		r.Samples = append(r.Samples, samples[max(0, len(samples)-shownPerTopic):]...)
	}
	if strays > 0 {
		r.add("order", Warning, fmt.Sprintf("%d sampled events are in another lane than an earlier one for their address: "+
			"give a user's events one key and one partitioner, or set --lanes 1", strays))
	}
}

func (c Checker) sampleTopic(ctx context.Context, topic string, partitions int) (samples []Sample, err error) {
	decoder := c.Format.NewDecoder()
	for id := 0; id < partitions && err == nil; id++ {
		err = c.Topics.Kafka.ScanTail(ctx, fact.PartitionOf(topic, id), sampledPerPartition, func(r *kafkaio.Record) error {
			s := Sample{Topic: topic, Partition: id, Offset: r.Offset, Time: r.Time.UTC(), HasKey: len(r.Key) > 0}
			switch e, err := decoder.Decode(ctx, r.Event(topic)); {
			case errors.Is(err, event.ErrUnavailable):
				return err
			case errors.Is(err, event.ErrSkipped):
				s.Action = skipped
			case err != nil:
				s.Action, s.Reason = deadletter.Unreadable, err.Error()
			default:
				s.Action, s.Hash, s.PreviousHash = e.Op.String(), e.Hash, e.PreviousHash
				s.AccountID, s.AccountURL = record.WithoutAddress(e.AccountID), record.WithoutAddress(e.AccountURL)
			}
			samples = append(samples, s)
			return nil
		})
	}
	return samples, err
}

// judge adds the findings about one topic's samples.
func (r *Report) judge(topic string, samples []Sample, lanes int) {
	subject := "events in " + topic
	actions, keyless, reason := map[string]int{}, 0, ""
	for _, s := range samples {
		if actions[s.Action]++; !s.HasKey && s.Hash != "" {
			keyless++
		}
		if s.Reason != "" {
			reason = s.Reason
		}
	}
	r.add(subject, OK, fmt.Sprintf("%d sampled: %d register, %d unregister, %d skipped, %d unreadable", len(samples),
		actions[event.Register.String()], actions[event.Unregister.String()], actions[skipped], actions[deadletter.Unreadable]))
	if len(samples) > 0 && actions[skipped] == len(samples) {
		r.add(subject, Warning, "all would be skipped: name your types with --created-types and --deactivated-types")
	}
	if reason != "" {
		r.add(subject, Warning, "the unreadable would be dead letters; the last because: "+reason)
	}
	if keyless > 0 && lanes > 1 {
		r.add(subject, Warning, fmt.Sprintf("%d have no key, so one user's events can be in different lanes: key them by user, or set --lanes 1", keyless))
	}
}
