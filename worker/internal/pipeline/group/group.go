// Package group keeps a worker in its consumer group, and gives the lanes of
// each generation to the owner.
package group

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/owner"
)

// Member is one worker's place in its group.
type Member struct {
	Topics    *layout.Topics
	Owner     *owner.Owner
	Telemetry *observe.Telemetry

	notReady atomic.Pointer[string]
}

// NotReady returns why the worker is not in its group, or "" if it is.
func (m *Member) NotReady() string {
	if why := m.notReady.Load(); why != nil {
		return *why
	}
	return "starting"
}

func (m *Member) setNotReady(reason string) { m.notReady.Store(&reason) }

// Run takes part in the group until ctx ends. An error means that a setting
// must be changed.
func (m *Member) Run(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { m.setNotReady("shutting down") })()
	report, drop := m.watchTopics()
	defer drop()
	l, err := m.Topics.Prepare(ctx, 0, report)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	work, running := errgroup.WithContext(ctx)
	work.Go(func() error { return m.Owner.Mode.Run(running) })
	work.Go(func() (err error) {
		for err == nil && m.awaitMode(running) {
			if err = m.participate(running, l); err == nil && running.Err() == nil {
				l, err = m.Topics.Prepare(running, l.Lanes, report)
			}
		}
		return err
	})
	return unlessStopped(ctx, work.Wait())
}

// awaitMode keeps a worker out of the group until it could take over at once.
// It reports false if ctx has ended.
func (m *Member) awaitMode(ctx context.Context) bool {
	for why := m.Owner.Mode.NotReady(); why != "" && ctx.Err() == nil; why = m.Owner.Mode.NotReady() {
		m.setNotReady(why)
		kafkaio.Sleep(ctx, 20*time.Millisecond)
	}
	return ctx.Err() == nil
}

// DryRun works every lane until ctx ends, without joining the group.
func (m *Member) DryRun(ctx context.Context) error {
	report, drop := m.watchTopics()
	defer drop()
	l, err := m.Topics.Await(ctx, report)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	if err := l.SplitsKeys(); err != nil {
		return err
	}
	m.setNotReady("")
	return m.Owner.DryRun(ctx, l.AllLanes())
}

// watchTopics returns what to tell of failures while waiting for the topics.
func (m *Member) watchTopics() (report func(error), drop func()) {
	watch := m.Telemetry.WatchKafka(observe.Join)
	return func(err error) {
		watch.Report(err)
		if err != nil {
			m.setNotReady(err.Error())
		}
	}, watch.Drop
}

func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

// participate is one membership. It ends with ctx, or when the topics change:
// only leaving and joining again is sure to bring a new assignment.
func (m *Member) participate(ctx context.Context, l layout.Layout) error {
	membership, leave := context.WithCancel(ctx)
	defer leave()
	group, err := l.Kafka.JoinGroup(kafkaio.GroupConfig{
		ID: l.Group, Topics: append(slices.Clone(l.Events), l.Journal.Name), Lanes: l.Lanes, OneOwner: l.OneOwner,
		SessionTimeout: m.Owner.SessionTimeout, RebalanceTimeout: m.Owner.RebalanceTimeout(),
		Blind: func() { time.AfterFunc(time.Second, leave) },
	})
	if err != nil {
		return err
	}
	go func() {
		m.awaitChange(membership, l)
		leave()
		// This ends the generation, waits for its drain and then leaves. Called
		// only after the drain, it would race with the next join.
		_ = group.Close()
	}()

	err = m.generations(ctx, membership, leave, group, l)
	leave()
	leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), m.Owner.ShutdownTimeout/10)
	defer cancel()
	group.Leave(leaving)
	return err
}

func (m *Member) generations(ctx, membership context.Context, leave func(), group *kafkaio.Membership, l layout.Layout) error {
	watch := m.Telemetry.WatchKafka(observe.Join)
	defer watch.Drop()
	for failures := 0; ; {
		generation, err := group.Next(membership)
		switch failures++; {
		case membership.Err() != nil:
			return nil
		case errors.Is(err, kafka.InvalidSessionTimeout):
			return fmt.Errorf("--session-timeout is %s, which is outside the brokers' group.min.session.timeout.ms to group.max.session.timeout.ms",
				m.Owner.SessionTimeout)
		case errors.Is(err, kafka.InconsistentGroupProtocol):
			if group, _ := l.Kafka.DescribeGroup(membership, l.Group); group.Foreign {
				return fmt.Errorf("--group: another kind of consumer is in group %q, and connectsync needs one to itself", l.Group)
			}
			// It is ready, or a rolling change would never stop the others.
			failures = 0
			if ctx.Err() == nil {
				m.setNotReady("")
			}
			watch.Set(membership, observe.OtherKind, "workers with and without --directory never work at once; waiting for the others to leave the group")
		case err != nil && failures > 8: // a few are part of any rebalance
			err = fmt.Errorf("cannot join group %q: %w", l.Group, err)
			watch.Report(err)
			m.setNotReady(err.Error())
		case err == nil:
			failures = 0
			watch.Clear()
			if err := m.serve(ctx, generation, l, leave); err != nil {
				return err
			}
		}
	}
}

// serve owns a generation's lanes until it ends.
func (m *Member) serve(ctx context.Context, generation *kafka.Generation, l layout.Layout, leave func()) (err error) {
	lanes, whole := assignedLanes(generation, l)
	var served sync.WaitGroup
	served.Add(1)
	generation.Start(func(current context.Context) {
		defer served.Done()
		if current.Err() != nil {
			return // kafka-go does not wait for a function that starts this late
		}
		if !whole {
			l.Log.Warn("the assignment does not match the topics or the lane count; joining again")
			leave()
			return
		}
		ids := make([]int, len(lanes))
		for i, lane := range lanes {
			ids[i] = lane.ID
		}
		l.Log.Info("joined the group", "generation", generation.ID, "lanes", ids, "of", l.Lanes)
		m.Telemetry.Rebalanced()
		if ctx.Err() == nil {
			m.setNotReady("")
		}
		member := kafkaio.Member{Group: l.Group, ID: generation.MemberID, Generation: generation.ID}
		if err = m.Owner.Own(ctx, current, member, l.Identity(), lanes); err != nil || ctx.Err() != nil {
			leave()
			<-current.Done() // or the group would join again before it is closed
		}
	})
	served.Wait()
	if !whole {
		time.Sleep(min(time.Second, m.Owner.ShutdownTimeout/10))
	}
	return err
}

// assignedLanes returns the member's lanes, and whether it was given exactly
// their partitions.
func assignedLanes(generation *kafka.Generation, l layout.Layout) (lanes []layout.Lane, whole bool) {
	var want []int
	for _, p := range generation.Assignments[l.Journal.Name] {
		if p.ID < l.Lanes {
			want = append(want, p.ID)
		}
	}
	slices.Sort(want)
	expected := 0
	for _, id := range want {
		lanes = append(lanes, l.Lane(id))
		expected += len(lanes[len(lanes)-1].Events)
	}
	for _, topic := range l.Events {
		for _, p := range generation.Assignments[topic] {
			expected--
			if p.ID >= l.Counts[topic] || !slices.Contains(want, p.ID%l.Lanes) {
				return nil, false
			}
		}
	}
	return lanes, expected == 0
}

// awaitChange returns when a topic has changed size or gone, the mode is
// no longer ready, or ctx has ended.
// A topic must stay missing for a while: the metadata of one that was just
// created takes a few seconds to arrive.
func (m *Member) awaitChange(ctx context.Context, l layout.Layout) {
	const goneAfter = 10
	for missing := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		if m.Owner.Mode.NotReady() != "" {
			return
		}
		counts, err := l.Kafka.PartitionCounts(ctx, l.All())
		if err != nil {
			continue
		}
		missing++
		if len(counts) == len(l.Counts) {
			missing = 0
		}
		if missing >= goneAfter || missing == 0 && !maps.Equal(counts, l.Counts) {
			l.Log.Warn("the topics have changed; joining the group again", "partitions", counts, "before", l.Counts)
			return
		}
	}
}
