//go:build realkafka

package integration_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/integration_test/internal/broker"
)

func TestBrokersTimeBeatsASlowProducers(t *testing.T) {
	t.Parallel()
	s := plannedSite(t, shared.Addrs, hashing.Connect, 2)
	s.createTopics(map[string]*string{"message.timestamp.type": new("LogAppendTime")}, 1, 1)
	s.run()
	for _, op := range []fbsim.Op{fbsim.Register, fbsim.Unregister} {
		records := s.events(op, users(0, 100)...)
		for _, r := range records {
			undated, _, _ := strings.Cut(string(r.Value), `,"occurred_at"`)
			r.Value = []byte(undated + "}")
			if op == fbsim.Unregister {
				r.Timestamp = time.Now().Add(-time.Hour)
			}
		}
		s.publish(records...)
		s.settle()
	}
}

// A power cut takes the end of one site's log. The other's only gets a new leader epoch.
func TestTruncatedAndRefilledLog(t *testing.T) {
	cluster := startCluster(t, broker.Options{})
	node, sites := cluster.Nodes[0], sitesOn(t, cluster, 1)
	for _, s := range sites {
		s.signUp(users(0, 100)...)
	}
	segment := node.FirstSegment(sites[0].created)
	flushed, err := os.Stat(segment)
	must(t, err)
	for _, s := range sites {
		s.signUp(users(100, 200)...)
		s.runUntilSettled()
	}
	node.Kill()
	must(t, os.Truncate(segment, flushed.Size()))
	must(t, node.Start(t.Context()))

	for i, s := range sites {
		s.kafka = s.client()
		s.leave(users(0, 150)...)
		worker := s.run()
		s.settle()
		equal(t, "a report of truncation", strings.Contains(worker.stderr.String(), replacedLog), i == 0)
	}
}

func TestLeaderlessRetryPartitionStopsOnlyItsLane(t *testing.T) {
	cluster := startCluster(t, broker.Options{Nodes: 3})
	s := plannedSite(t, cluster.Addrs, hashing.Connect, 1)
	s.createTopics(nil, 2)
	create := kmsg.NewPtrCreateTopicsRequest()
	create.Topics = []kmsg.CreateTopicsRequestTopic{{
		Topic: s.retryTopic(), NumPartitions: -1, ReplicationFactor: -1,
		ReplicaAssignment: []kmsg.CreateTopicsRequestTopicReplicaAssignment{{Replicas: []int32{0}}, {Partition: 1, Replicas: []int32{1}}},
	}}
	_, err := create.RequestWith(t.Context(), s.kafka)
	must(t, err)
	s.awaitPartitions(s.retryTopic(), 2)
	records, inSecondLane := s.events(fbsim.Register, users(0, 100)...), 0
	s.publish(records...)
	for _, r := range records {
		inSecondLane += int(r.Partition)
	}
	must(t, cluster.Nodes[0].Stop(t.Context()))

	s.run().says("has a replication factor of 1 where the event topics have 3")
	until(t, "the second lane", func() bool { return s.sim.Count() == inSecondLane })
	must(t, cluster.Nodes[0].Start(t.Context()))
	s.settleCleanly()
}
