package kafkaio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"connectsync/worker/internal/core/fact"
)

// GroupConfig describes a membership.
type GroupConfig struct {
	ID     string
	Topics []string // all must exist, or the group is assigned nothing
	Lanes  int
	// OneOwner gives all the lanes to one member. It is another protocol, so the
	// group never has members of both kinds at once.
	OneOwner         bool
	SessionTimeout   time.Duration
	RebalanceTimeout time.Duration
	// Blind is called if this member, as the leader, had to assign without
	// seeing every topic, as just after one was created. Nothing else would
	// bring another rebalance.
	Blind func()
}

// HeartbeatInterval is short, because a member learns of a rebalance from its
// heartbeat, and the whole group waits for it.
func HeartbeatInterval(sessionTimeout time.Duration) time.Duration {
	return min(time.Second, sessionTimeout/6)
}

// laneBalancer gives partition p of every topic to the owner of lane p mod L.
// kafka-go's own balancers go by a partition's place in an unsorted list.
type laneBalancer struct{ GroupConfig }

func (b laneBalancer) ProtocolName() string {
	if b.OneOwner {
		return "connectsync-directory"
	}
	return "connectsync-lanes"
}

func (laneBalancer) UserData() ([]byte, error) { return nil, nil }

func (b laneBalancer) AssignGroups(members []kafka.GroupMember, partitions []kafka.Partition) kafka.GroupMemberAssignments {
	assignments := kafka.GroupMemberAssignments{}
	var ids []string
	for _, member := range members {
		assignments[member.ID] = map[string][]int{}
		ids = append(ids, member.ID)
	}
	slices.Sort(ids)
	if b.OneOwner {
		ids = ids[:1]
	}
	for _, p := range partitions {
		topics := assignments[ids[p.ID%b.Lanes%len(ids)]]
		topics[p.Topic] = append(topics[p.Topic], p.ID)
	}
	for _, topic := range b.Topics {
		if !slices.ContainsFunc(partitions, func(p kafka.Partition) bool { return p.Topic == topic }) {
			b.Blind()
			break
		}
	}
	return assignments
}

// Member is one generation of a membership.
type Member struct {
	Group      string
	ID         string
	Generation int32
}

// Evicted reports whether err says that the group has moved on without this member.
func Evicted(err error) bool {
	return errors.Is(err, kafka.IllegalGeneration) || errors.Is(err, kafka.UnknownMemberId)
}

// Heartbeat returns nil if no later generation exists yet. That still holds
// while a rebalance waits for this member.
func (c *Client) Heartbeat(ctx context.Context, m Member) error {
	request := &kmsg.HeartbeatRequest{Group: m.Group, Generation: m.Generation, MemberID: m.ID}
	reply, err := askCoordinator[*kmsg.HeartbeatResponse](ctx, c, m.Group, request)
	if err == nil {
		err = errorOf(reply.ErrorCode)
	}
	if err != nil && !errors.Is(err, kafka.RebalanceInProgress) {
		return fmt.Errorf("heartbeat: %w", err)
	}
	return nil
}

// Commit commits all the offsets in one request, under the member's generation.
func (c *Client) Commit(ctx context.Context, m Member, commits map[fact.Partition]Commit) error {
	request := &kafka.OffsetCommitRequest{
		GroupID: m.Group, GenerationID: int(m.Generation), MemberID: m.ID, Topics: map[string][]kafka.OffsetCommit{},
	}
	for p, commit := range commits {
		request.Topics[p.Topic()] = append(request.Topics[p.Topic()],
			kafka.OffsetCommit{Partition: p.ID(), Offset: commit.Offset, Metadata: commit.Metadata})
	}
	reply, err := c.client.OffsetCommit(ctx, request)
	if err != nil {
		return fmt.Errorf("commit: %w", err)
	}
	for topic, partitions := range reply.Topics {
		for _, p := range partitions {
			if p.Error != nil {
				return fmt.Errorf("commit %s/%d: %w", topic, p.Partition, p.Error)
			}
		}
	}
	return nil
}

// GroupState is a group as its coordinator describes it.
type GroupState struct {
	State   string
	Members int
	// Foreign says that some member is no connectsync worker.
	Foreign bool
	Owners  map[fact.Partition]string // member IDs
}

// DescribeGroup returns who owns what. It gives a new cluster a moment to elect
// the group's coordinator.
func (c *Client) DescribeGroup(ctx context.Context, group string) (state GroupState, err error) {
	patience, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	_ = UntilSuccess(patience, func(error) {}, func() error {
		if state, err = c.describeGroup(ctx, group); noCoordinator(err) {
			return err
		}
		return nil
	})
	return state, err
}

func (c *Client) describeGroup(ctx context.Context, group string) (GroupState, error) {
	described, err := c.groupDescription(ctx, group)
	state := GroupState{State: cmp.Or(described.State, "Dead"), Members: len(described.Members), Owners: map[fact.Partition]string{}}
	for _, member := range described.Members {
		state.Foreign = state.Foreign || !strings.HasPrefix(member.ClientID, clientID)
		var assignment kmsg.ConsumerMemberAssignment
		if assignment.ReadFrom(member.MemberAssignment) != nil {
			continue // it has none yet, or is no consumer
		}
		for _, topic := range assignment.Topics {
			for _, id := range topic.Partitions {
				state.Owners[fact.PartitionOf(topic.Topic, int(id))] = member.MemberID
			}
		}
	}
	return state, err
}

// groupDescription is empty for a group that does not exist. kafka-go's own
// call fails if any member's subscription is of a version above 1.
func (c *Client) groupDescription(ctx context.Context, group string) (none kmsg.DescribeGroupsResponseGroup, err error) {
	reply, err := askCoordinator[*kmsg.DescribeGroupsResponse](ctx, c, group, &kmsg.DescribeGroupsRequest{Groups: []string{group}})
	if err == nil && len(reply.Groups) > 0 {
		if err = errorOf(reply.Groups[0].ErrorCode); err == nil {
			return reply.Groups[0], nil
		}
	}
	if err == nil || errors.Is(err, kafka.GroupIdNotFound) {
		return none, nil
	}
	return none, fmt.Errorf("describe group %q: %w", group, err)
}

// noCoordinator reports whether err says that the group's coordinator is not ready yet.
func noCoordinator(err error) bool {
	return errors.Is(err, kafka.GroupCoordinatorNotAvailable) || errors.Is(err, kafka.GroupLoadInProgress) ||
		errors.Is(err, kafka.NotCoordinatorForGroup)
}
