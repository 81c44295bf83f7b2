package kafkaio

import (
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

func TestBalancerHandsOutWholeLanes(t *testing.T) {
	blind := false
	b := laneBalancer{GroupConfig{Topics: []string{"a", "b"}, Lanes: 2, Blind: func() { blind = true }}}
	members := []kafka.GroupMember{{ID: "z"}, {ID: "y"}, {ID: "x"}}
	got := b.AssignGroups(members, []kafka.Partition{{Topic: "a", ID: 3}, {Topic: "b", ID: 1}, {Topic: "a", ID: 0}, {Topic: "a", ID: 2}, {Topic: "b", ID: 0}, {Topic: "a", ID: 1}})
	want := kafka.GroupMemberAssignments{"x": {"a": {0, 2}, "b": {0}}, "y": {"a": {3, 1}, "b": {1}}, "z": {}}
	if diff := cmp.Diff(want, got); diff != "" || blind {
		t.Errorf("blind: %t\n%s", blind, diff)
	}
	b.AssignGroups(members, nil)
	if !blind {
		t.Error("an assignment without the topics went unreported")
	}
}

func TestHeartbeatReportsEveryRefusalButARebalance(t *testing.T) {
	c := newCluster(t)
	for code, want := range map[kafka.Error]error{
		0: nil, kafka.RebalanceInProgress: nil, kafka.UnknownMemberId: kafka.UnknownMemberId,
		kafka.IllegalGeneration: kafka.IllegalGeneration, kafka.NotCoordinatorForGroup: kafka.NotCoordinatorForGroup,
	} {
		c.ControlKey(int16(kmsg.Heartbeat), func(request kmsg.Request) (kmsg.Response, error, bool) {
			return &kmsg.HeartbeatResponse{Version: request.GetVersion(), ThrottleMillis: 7, ErrorCode: int16(code)}, nil, true
		})
		if err := c.client.Heartbeat(t.Context(), Member{Group: "group", ID: "member", Generation: 1}); !errors.Is(err, want) {
			t.Errorf("code %d: got %v, want %v", code, err, want)
		}
	}
}

// Java's and franz-go's subscriptions are of a later version than kafka-go can decode.
func TestAnotherClientsMemberIsDescribed(t *testing.T) {
	c := newCluster(t)
	c.publish(1)
	must(t, c.producer(kgo.ConsumerGroup("group"), kgo.ConsumeTopics("events")).PollFetches(t.Context()).Err())
	state, err := c.client.DescribeGroup(t.Context(), "group")
	if err != nil || !state.Foreign || state.Members != 1 || state.Owners[events] == "" {
		t.Errorf("got %+v (%v)", state, err)
	}
}
