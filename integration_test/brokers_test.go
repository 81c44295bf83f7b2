package integration_test

import (
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"

	"connectsync/hashing"
)

const replacedLog = "truncated or made anew"

func TestRecreatedTopicIsReadFromItsStart(t *testing.T) {
	t.Parallel()
	for name, running := range map[string]bool{"under a worker": true, "between runs": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, hashing.Connect, 1)
			s.set("SESSION_TIMEOUT=60s")
			s.signUp(users(0, 600)...)
			worker := s.run()
			s.settle()
			commits, err := s.commits()
			must(t, err)
			if running {
				worker.signal(syscall.SIGSTOP)
			} else {
				worker.stop()
			}

			s.recreateTopic(s.created, nil)
			s.leave(users(0, 600)...)
			s.signUp(users(600, 700)...)

			if running {
				worker.signal(syscall.SIGCONT)
			} else {
				// Kafka drops a deleted topic's offsets, but a worker's last commit can follow that.
				s.resetOffsets(commits.Offsets())
				worker = s.run()
			}
			worker.says(replacedLog).exceeds(0, "lost_records_total")
			eventually(t, "the removals", s.matches)
			s.settle()
			equal(t, "reports", strings.Count(worker.stderr.String(), replacedLog), 1)
		})
	}
}

func TestSilentBrokerKeepsNobodyOut(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	s := newSite(t, hashing.Connect, 1)
	s.set("BROKERS=" + strings.Repeat(silent.Addr().String()+",", 5) + s.brokers[0])
	s.signUp(users(0, 10)...)
	s.run()
	s.settleCleanly()
	s.command("status").wait(0)
	s.command("check", "--offline").wait(0)
}

func TestOwnTopicsMatchTheEventTopicsReplicas(t *testing.T) {
	t.Parallel()
	cluster, err := kfake.NewCluster(kfake.NumBrokers(3))
	must(t, err)
	t.Cleanup(cluster.Close)
	s := plannedSite(t, cluster.ListenAddrs(), hashing.Connect, 1)
	_, err = s.admin.CreateTopic(t.Context(), 1, 2, nil, s.created)
	must(t, err)
	_, err = s.admin.CreateTopic(t.Context(), 1, 1, nil, s.deadTopic())
	must(t, err)
	const warning = "has a replication factor of 1 where the event topics have 2"
	s.command("check", "--offline").wait(0).says("--replication-factor 2", warning)
	s.run().says(warning)
	topics, err := s.admin.ListTopics(t.Context(), s.retryTopic())
	must(t, err)
	equal(t, "replicas", len(topics[s.retryTopic()].Partitions[0].Replicas), 2)
}
