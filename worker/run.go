package worker

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"

	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/owner"
)

// Run works as a member of the consumer group until ctx ends, then drains,
// commits and returns nil within ShutdownTimeout. It waits for Kafka, missing
// topics and the destination. An error means that a setting must be changed.
func (w *Worker) Run(ctx context.Context) error {
	if err := w.requireBrokers(); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { w.setNotReady("shutting down") })()
	defer w.startRepairs(ctx)()
	var l layout
	var err error
	for err == nil && ctx.Err() == nil {
		if l, err = w.prepare(ctx, l.lanes); err == nil {
			err = w.participate(ctx, l)
		}
	}
	return unlessStopped(ctx, err)
}

// DryRun reads on from the group's offsets, and sends to the destination, until
// ctx ends. It does not join the group and writes nothing to Kafka, so it is
// meant for a [destination.Preview].
func (w *Worker) DryRun(ctx context.Context) error {
	if err := w.requireBrokers(); err != nil {
		return err
	}
	l, err := w.awaitLayout(ctx, func(*layout) error { return nil })
	if err != nil {
		return unlessStopped(ctx, err)
	}
	if err := w.splitsKeys(l); err != nil {
		return err
	}
	lanes := make([]owner.Lane, l.lanes)
	for id := range lanes {
		lanes[id] = w.lane(l, id)
	}
	w.notReady.Store(nil)
	return w.owner.DryRun(ctx, lanes)
}

func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

// participate is one membership. It ends with ctx, or when the topics change:
// only leaving and joining again is sure to bring a new assignment.
func (w *Worker) participate(ctx context.Context, l layout) error {
	membership, leave := context.WithCancel(ctx)
	defer leave()
	group, err := w.kafka.JoinGroup(kafkaio.GroupConfig{
		ID: w.cfg.Group, Topics: append(slices.Clone(w.cfg.Topics), w.cfg.RetryTopic), Lanes: l.lanes,
		SessionTimeout: w.cfg.SessionTimeout, RebalanceTimeout: w.owner.RebalanceTimeout(),
		Blind: func() { time.AfterFunc(time.Second, leave) },
	})
	if err != nil {
		return err
	}
	left := make(chan struct{})
	go func() {
		defer close(left)
		w.awaitChange(membership, l)
		leave()
		// This ends the generation, waits for its drain and then leaves. Called
		// only after the drain, it would race with the next join.
		_ = group.Close()
	}()

	err = w.generations(ctx, membership, leave, group, l)
	leave()
	select {
	case <-left:
	case <-time.After(w.cfg.ShutdownTimeout / 10):
		// Close waits for a join to end. It will leave then, unless the
		// connections are cut first.
	}
	return err
}

func (w *Worker) generations(ctx, membership context.Context, leave func(), group *kafka.ConsumerGroup, l layout) error {
	watch := w.telemetry.WatchKafka(observe.Join)
	defer watch.Drop()
	for failures := 0; ; {
		generation, err := group.Next(membership)
		switch failures++; {
		case membership.Err() != nil:
			return nil
		case errors.Is(err, kafka.InvalidSessionTimeout):
			return fmt.Errorf("--session-timeout is %s, which is outside the brokers' group.min.session.timeout.ms to group.max.session.timeout.ms",
				w.cfg.SessionTimeout)
		case errors.Is(err, kafka.InconsistentGroupProtocol):
			return fmt.Errorf("--group: another kind of consumer is in group %q, and connectsync needs one to itself", w.cfg.Group)
		case err != nil && failures > 8: // a few are part of any rebalance
			err = fmt.Errorf("cannot join group %q: %w", w.cfg.Group, err)
			watch.Report(err)
			w.setNotReady(err.Error())
		case err == nil:
			failures = 0
			watch.Clear()
			if err := w.serve(ctx, generation, l, leave); err != nil {
				return err
			}
		}
	}
}

// serve owns a generation's lanes until it ends.
func (w *Worker) serve(ctx context.Context, generation *kafka.Generation, l layout, leave func()) (err error) {
	lanes, whole := w.assignedLanes(generation, l)
	var served sync.WaitGroup
	served.Add(1)
	generation.Start(func(current context.Context) {
		defer served.Done()
		if current.Err() != nil {
			return // kafka-go does not wait for a function that starts this late
		}
		if !whole {
			w.log.Warn("the assignment does not match the topics or the lane count; joining again")
			leave()
			return
		}
		ids := make([]int, len(lanes))
		for i, lane := range lanes {
			ids[i] = lane.ID
		}
		w.log.Info("joined the group", "generation", generation.ID, "lanes", ids, "of", l.lanes)
		w.telemetry.Rebalanced()
		if ctx.Err() == nil {
			w.notReady.Store(nil)
		}
		member := kafkaio.Member{Group: w.cfg.Group, ID: generation.MemberID, Generation: generation.ID}
		if err = w.owner.Own(ctx, current, member, w.identity(l), lanes); err != nil || ctx.Err() != nil {
			leave()
			<-current.Done() // or the group would join again before it is closed
		}
	})
	served.Wait()
	if !whole {
		time.Sleep(min(time.Second, w.cfg.ShutdownTimeout/10))
	}
	return err
}

// assignedLanes returns the member's lanes, and whether it was given exactly
// their partitions.
func (w *Worker) assignedLanes(generation *kafka.Generation, l layout) (lanes []owner.Lane, whole bool) {
	var want []int
	for _, p := range generation.Assignments[w.cfg.RetryTopic] {
		if p.ID < l.lanes {
			want = append(want, p.ID)
		}
	}
	slices.Sort(want)
	expected := 0
	for _, id := range want {
		lanes = append(lanes, w.lane(l, id))
		expected += len(lanes[len(lanes)-1].Events)
	}
	for _, topic := range w.cfg.Topics {
		for _, p := range generation.Assignments[topic] {
			if expected--; p.ID >= l.counts[topic] || !slices.Contains(want, p.ID%l.lanes) {
				return nil, false
			}
		}
	}
	return lanes, expected == 0
}

// awaitChange returns when a topic has changed size or gone, or ctx has ended.
// A topic must stay missing for a while: the metadata of one that was just
// created takes a few seconds to arrive.
func (w *Worker) awaitChange(ctx context.Context, l layout) {
	const goneAfter = 10
	for missing := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		counts, err := w.kafka.PartitionCounts(ctx, w.allTopics())
		if err != nil {
			continue
		}
		if missing++; len(counts) == len(l.counts) {
			missing = 0
		}
		if missing >= goneAfter || missing == 0 && !maps.Equal(counts, l.counts) {
			w.log.Warn("the topics have changed; joining the group again", "partitions", counts, "before", l.counts)
			return
		}
	}
}
