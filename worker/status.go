package worker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/record"
)

// Status is a consumer group's state, as Kafka holds it.
type Status struct {
	Group   string `json:"group"`
	State   string `json:"state"`
	Members int    `json:"members"`
	// Lag, PendingRetries and PendingRemovals are the sums over the lanes.
	Lag             int64          `json:"lag"`
	PendingRetries  int            `json:"pending_retries"`
	PendingRemovals int            `json:"pending_removals"`
	DeadLetters     int            `json:"dead_letters"` // not yet replayed
	ByReason        map[string]int `json:"dead_letters_by_reason"`
	Lanes           []LaneStatus   `json:"lanes"`
}

// LaneStatus is the state of one lane.
type LaneStatus struct {
	Lane            int               `json:"lane"`
	Owner           string            `json:"owner"` // a member ID, or empty
	Lag             int64             `json:"lag"`
	PendingRetries  int               `json:"pending_retries"`
	PendingRemovals int               `json:"pending_removals"`
	NextRetry       time.Time         `json:"next_retry,omitzero"`
	Partitions      []PartitionStatus `json:"partitions"`
}

// PartitionStatus is the group's position in an event partition.
type PartitionStatus struct {
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	Committed int64  `json:"committed"` // -1 if nothing is
	End       int64  `json:"end"`
	Lag       int64  `json:"lag"`
}

// Status reads the group's state. It changes nothing, and needs no running worker.
func (w *Worker) Status(ctx context.Context) (Status, error) {
	s := Status{Group: w.cfg.Group, ByReason: map[string]int{}}
	if err := w.requireBrokers(); err != nil {
		return s, err
	}
	l, err := w.survey(ctx)
	if err != nil {
		return s, err
	}
	group, err := w.describeGroup(ctx)
	if err != nil {
		return s, err
	}
	s.State, s.Members = group.State, group.Members
	for id := range l.lanes {
		lane, err := w.laneStatus(ctx, l, id)
		if err != nil {
			return s, err
		}
		lane.Owner = group.Owners[fact.PartitionOf(w.cfg.RetryTopic, id)]
		s.Lanes = append(s.Lanes, lane)
		s.Lag += lane.Lag
		s.PendingRetries += lane.PendingRetries
		s.PendingRemovals += lane.PendingRemovals
	}
	err = w.DeadLetters(ctx, Filter{}, func(d DeadLetter) error {
		s.DeadLetters++
		s.ByReason[d.Reason]++
		return nil
	})
	return s, err
}

// describeGroup gives a new cluster a moment to elect the group's coordinator.
func (w *Worker) describeGroup(ctx context.Context) (group kafkaio.GroupState, err error) {
	patience, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	_ = kafkaio.UntilSuccess(patience, func(error) {}, func() error {
		if group, err = w.kafka.DescribeGroup(ctx, w.cfg.Group); kafkaio.NoCoordinator(err) {
			return err
		}
		return nil
	})
	return group, err
}

func (w *Worker) laneStatus(ctx context.Context, l layout, id int) (LaneStatus, error) {
	lane := LaneStatus{Lane: id}
	events, journal := w.lane(l, id).Events, fact.PartitionOf(w.cfg.RetryTopic, id)
	hasJournal := id < l.counts[w.cfg.RetryTopic]
	asked := events
	if hasJournal {
		asked = append(asked, journal)
	}
	commits, err := w.kafka.Committed(ctx, w.cfg.Group, asked)
	if err != nil {
		return lane, err
	}
	for _, p := range events {
		start, end, err := w.kafka.Bounds(ctx, p)
		if err != nil {
			return lane, err
		}
		committed := int64(-1)
		if commit, ok := commits[p]; ok {
			committed = commit.Offset
		}
		lag := max(0, end-max(start, committed))
		lane.Partitions = append(lane.Partitions, PartitionStatus{p.Topic(), p.ID(), committed, end, lag})
		lane.Lag += lag
	}
	if hasJournal {
		err = w.countPending(ctx, journal, commits[journal], &lane)
	}
	return lane, err
}

// countPending reads a journal as its next owner would.
func (w *Worker) countPending(ctx context.Context, p fact.Partition, cut kafkaio.Commit, lane *LaneStatus) error {
	fence, _ := record.ParseFence(cut.Metadata) // a tool's own metadata gives the zero fence
	view := record.NewView(cut.Offset, fence)
	err := w.kafka.NewReader(p, cut.Offset, 4096).Scan(ctx, func(r *kafkaio.Record) error {
		retry, _, err := record.DecodeRetry(r.Value)
		if errors.Is(err, record.ErrNewer) {
			return fmt.Errorf("offset %d of %s was %w", r.Offset, p, err)
		}
		if err == nil {
			view.Apply(r.Offset, r.Time, &retry)
		}
		return nil
	})
	for _, open := range view.Open {
		lane.PendingRetries++
		if open.Retry.Fact.Op == event.Unregister {
			lane.PendingRemovals++
		}
		if lane.NextRetry.IsZero() || open.Retry.Due.Before(lane.NextRetry) {
			lane.NextRetry = open.Retry.Due
		}
	}
	return err
}
