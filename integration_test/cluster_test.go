//go:build realkafka

package integration_test

import (
	"fmt"
	"net/http"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/integration_test/internal/broker"
)

// Tests with a cluster of their own do not run in parallel, as each node is a JVM.
func startCluster(t *testing.T, options broker.Options) *broker.Cluster {
	t.Helper()
	cluster, err := broker.Start(t.Context(), options)
	must(t, err)
	t.Cleanup(cluster.Close)
	return cluster
}

// sitesOn returns a site for each destination, on one cluster.
func sitesOn(t *testing.T, cluster *broker.Cluster, partitions ...int32) (sites []*site) {
	for _, scheme := range []hashing.Scheme{hashing.Connect, hashing.Audiences} {
		s := plannedSite(t, cluster.Addrs, scheme, len(partitions))
		s.createTopics(nil, partitions...)
		sites = append(sites, s)
	}
	return sites
}

func TestBrokerRestarts(t *testing.T) {
	cluster := startCluster(t, broker.Options{})
	sites := sitesOn(t, cluster, 2, 2)
	var workers []*process
	for _, s := range sites {
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, users(0, 10)...)})
		s.signUp(users(0, 10)...)
		workers = append(workers, s.run())
		s.awaitCommit()
	}

	must(t, cluster.Nodes[0].Stop(t.Context()))
	for _, worker := range workers {
		worker.reaches(1, "paused", `reason="kafka"`)
		until(t, "/readyz to fail", func() bool {
			status, _ := worker.get("/readyz")
			return status == http.StatusServiceUnavailable
		})
		status, _ := worker.get("/livez")
		equal(t, "/livez", status, http.StatusOK)
	}
	must(t, cluster.Nodes[0].Start(t.Context()))

	for i, s := range sites {
		s.leave(users(0, 5)...)
		s.signUp(users(10, 200)...)
		s.awaitCommit()
		s.sim.SetFaults(fbsim.Faults{})
		s.settleCleanly()
		workers[i].reaches(0, "paused")
	}

	// Each worker has something to commit when the broker goes.
	var calls []*heldCall
	for _, s := range sites {
		calls = append(calls, s.holdCall(fbsim.Faults{}))
		s.signUp(1000)
		calls[len(calls)-1].await()
	}
	cluster.Nodes[0].Kill()
	start := time.Now()
	for i, worker := range workers {
		worker.signal(syscall.SIGTERM)
		calls[i].release()
	}
	for _, worker := range workers {
		worker.wait(0)
	}
	if took := time.Since(start); took > 25*time.Second {
		t.Errorf("the shutdown took %s, which is over its limit", took)
	}
}

func TestLeadersMove(t *testing.T) {
	cluster := startCluster(t, broker.Options{Nodes: 3})
	sites := sitesOn(t, cluster, 3, 3)
	var stops []func()
	for _, s := range sites {
		s.omitSome()
		s.run().reaches(3, "owned_lanes")
		_, stop := s.load(500, 10)
		stops = append(stops, stop)
	}
	progress := func() {
		for _, s := range sites {
			rows := s.sim.Stats().Rows
			until(t, "progress", func() bool { return s.sim.Stats().Rows > rows+200 })
		}
	}
	progress()
	// The group's coordinator also leads a third of the partitions.
	coordinator := sites[0].admin.FindGroupCoordinators(t.Context(), sites[0].group)[sites[0].group]
	must(t, coordinator.Err)
	cluster.Nodes[coordinator.NodeID].Kill()
	progress()
	for i, s := range sites {
		stops[i]()
		eventually(t, "the final state", s.matches)
		s.settleCleanly()
	}
}

// Kafka's cleaner leaves gaps, batches whose tails are gone and, for each
// idempotent producer, an empty last batch.
func TestCompactedTopic(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := plannedSite(t, shared.Addrs, scheme, 1)
		s.createTopics(map[string]*string{
			"cleanup.policy": new("compact"), "segment.ms": new("100"), "min.cleanable.dirty.ratio": new("0.01"),
		}, 1)
		for range 4 {
			s.kafka = s.client(kgo.ProducerLinger(50 * time.Millisecond))
			s.signUp(users(0, 50)...)
		}
		s.signUp(users(100, 200)...)
		s.leave(users(0, 50)...)
		s.leave(users(150, 200)...)
		filler := 0
		eventually(t, "compaction", func() error {
			filler++
			s.publish(&kgo.Record{Topic: s.created, Key: []byte("filler" + strconv.Itoa(filler))})
			if n := len(s.read(s.created)); n > 150+filler {
				return fmt.Errorf("%d records remain", n)
			}
			return nil
		})
		s.run()
		s.settleCleanly()
		equal(t, "rows sent", s.sim.Stats().Rows, 150)
	})
}
