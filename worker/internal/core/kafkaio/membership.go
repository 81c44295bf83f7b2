package kafkaio

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Membership is a place in a consumer group, from one generation to the next.
type Membership struct {
	*kafka.ConsumerGroup
	client *Client
	group  string
	// clientID is no other membership's, in this process or any other. It is all
	// that identifies a member whose first join has not been answered.
	clientID string
}

// JoinGroup starts joining a consumer group that hands out whole lanes.
func (c *Client) JoinGroup(cfg GroupConfig) (*Membership, error) {
	id := c.id + "-" + rand.Text()[:12]
	group, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: cfg.ID, Brokers: []string{anyBroker}, Topics: cfg.Topics,
		Dialer:            &kafka.Dialer{ClientID: id, DialFunc: c.dial},
		GroupBalancers:    []kafka.GroupBalancer{laneBalancer{cfg}},
		HeartbeatInterval: HeartbeatInterval(cfg.SessionTimeout),
		SessionTimeout:    cfg.SessionTimeout,
		RebalanceTimeout:  cfg.RebalanceTimeout,
		JoinGroupBackoff:  250 * time.Millisecond,
	})
	if err != nil {
		return nil, err
	}
	return &Membership{ConsumerGroup: group, client: c, group: cfg.ID, clientID: id}, nil
}

// Leave closes the membership and takes it out of the group, unless ctx ends
// first. It waits for no drain, so the lanes must have been given up.
//
// Close alone waits for a join under way, and after a failed one it may leave a
// member behind, which would be assigned lanes and hold them for a session timeout.
func (m *Membership) Leave(ctx context.Context) {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		_ = m.Close()
	}()
	for over := false; !over; {
		select {
		case <-ctx.Done():
			return
		case <-closed:
			over = true
		case <-time.After(50 * time.Millisecond):
		}
		m.removeMembers(ctx) // Apache Kafka then answers their joins, so that Close returns
	}
}

// removeMembers ignores failures, as the session timeout removes what it misses.
func (m *Membership) removeMembers(ctx context.Context) {
	described, _ := m.client.groupDescription(ctx, m.group)
	for _, member := range described.Members {
		if member.ClientID != m.clientID {
			continue
		}
		_, _ = askCoordinator[*kmsg.LeaveGroupResponse](ctx, m.client, m.group, &kmsg.LeaveGroupRequest{
			Group:    m.group,
			MemberID: member.MemberID, // up to version 2
			Members:  []kmsg.LeaveGroupRequestMember{{MemberID: member.MemberID}},
		})
	}
}
