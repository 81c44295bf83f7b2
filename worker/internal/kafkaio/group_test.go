package kafkaio

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/segmentio/kafka-go"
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
	if b.AssignGroups(members, nil); !blind {
		t.Error("an assignment without the topics went unreported")
	}
}
