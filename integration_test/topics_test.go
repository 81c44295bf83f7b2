package integration_test

import (
	"bytes"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func TestAbortedSignupsAreNeverSent(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2)
		producers := [2]*kgo.Client{s.client(kgo.TransactionalID(s.group + "a")), s.client(kgo.TransactionalID(s.group + "b"))}
		// Two producers interleave, and each both aborts and commits.
		round := func(first, aborter int) {
			for i, producer := range producers {
				must(t, producer.BeginTransaction())
				ids := users(first+500*i, first+500*i+500)
				must(t, producer.ProduceSync(t.Context(), s.events(fbsim.Register, ids...)...).FirstErr())
				s.expect(i != aborter, ids...)
			}
			must(t, producers[1-aborter].EndTransaction(t.Context(), kgo.TryCommit))
			must(t, producers[aborter].EndTransaction(t.Context(), kgo.TryAbort))
		}
		round(0, 0)
		round(1000, 1)
		worker := s.run()
		round(2000, 0)
		eventually(t, "the committed signups", s.matches)
		s.settleCleanly()
		equal(t, "rows sent", s.sim.Stats().Rows, 1500)
		worker.reaches(0, "lag_records")
		equal(t, "skipped", worker.metric("events_total", `outcome="skipped"`), 0)
	})
}

func TestEveryCompression(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		for i, codec := range []kgo.CompressionCodec{
			kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression(),
		} {
			s.kafka = s.client(kgo.ProducerBatchCompression(codec))
			s.signUp(users(500*i, 500*i+500)...)
		}
		codecs := map[uint8]bool{}
		for _, r := range s.read(s.created) {
			codecs[r.Attrs.CompressionType()] = true
		}
		equal(t, "codecs in the topic", len(codecs), 5)
		s.run()
		s.settleCleanly()
	})
}

func TestTopicsCreatedLate(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := plannedSite(t, shared.Addrs, scheme, 2)
		s.createTopic(s.created, 4, nil)
		worker := s.run().says(s.deactivated, "does not exist")
		until(t, "/readyz to name the topic", func() bool {
			status, reason := worker.get("/readyz")
			return status == http.StatusServiceUnavailable && strings.Contains(reason, s.deactivated)
		})
		status, _ := worker.get("/livez")
		equal(t, "/livez", status, http.StatusOK)

		s.createTopic(s.deactivated, 6, nil)
		s.signUp(users(0, 100)...)
		s.leave(users(0, 10)...)
		s.settleCleanly()
		worker.reaches(2, "owned_lanes")
	})
}

func TestTopicsThatMayNotBeCreatedAreSpelledOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 4)
	s.signUp(1)
	s.run("--create-topics=false").says("--topic "+s.retryTopic()+" --partitions 4 --config cleanup.policy=delete", "--topic "+s.deadTopic())
	s.createTopic(s.retryTopic(), 4, nil)
	s.createTopic(s.deadTopic(), 1, nil)
	s.settleCleanly()
}

// Doubling the partitions moves keys, but not out of their lanes.
func TestPartitionsAdded(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, users(0, 12)...)})
		s.signUp(users(0, 12)...)
		a, b := s.run(), s.run()
		awaitLanes(t, 2, a, b)
		s.awaitCommit()
		for _, topic := range s.topics() {
			added, err := s.admin.UpdatePartitions(t.Context(), 4, topic)
			must(t, err)
			must(t, added.Error())
			s.awaitPartitions(topic, 4)
		}
		s.kafka = s.client()
		s.leave(users(0, 10)...)
		s.signUp(users(100, 200)...)
		s.awaitCommit()
		s.sim.SetFaults(fbsim.Faults{})
		s.settleCleanly()

		a.stop()
		b.stop()
		s.run().reaches(2, "owned_lanes")
	})
}

func TestRecordsLostToRetentionAreLoud(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1, 1)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 0)})
		s.signUp(0)
		worker := s.run()
		s.awaitCommit()
		worker.stop()

		s.signUp(users(1, 31)...)
		s.expire(s.created, s.retryTopic())
		s.expect(false, users(0, 31)...)
		s.signUp(users(31, 40)...)
		worker = s.run()
		s.settle()
		worker.says("records were lost")
		worker.reaches(30, "lost_records_total", `topic="`+s.created+`"`)
		worker.exceeds(0, "lost_records_total", `topic="`+s.retryTopic()+`"`)
	})
}

func TestRetryTopicThatRefusesWritesHoldsTheCommit(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		s.signUp(0)
		worker := s.run()
		s.settle()
		s.refuseRetryWrites()

		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 1)})
		s.signUp(1)
		worker.reaches(1, "paused", `reason="kafka"`)
		worker.exceeds(2, "kafka_errors_total", `request="produce"`)
		equal(t, "committed", s.committedEvents(), 1)

		s.alterTopic(s.retryTopic(), "max.message.bytes", "1000000")
		s.awaitCommit()
		s.sim.SetFaults(fbsim.Faults{})
		s.settleCleanly()
	})
}

func TestDeadLetterIsCutToFitAndReplayedWhole(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.createTopic(s.deadTopic(), 1, map[string]*string{"max.message.bytes": new("4000")})
	var padding []string
	for id := range 1000 {
		padding = append(padding, s.hash(id))
	}
	value := fmt.Appendf(nil, `{"type":"user.created","padding":%q,"mail":%q}`, strings.Join(padding, ""), address(1))
	s.publish(&kgo.Record{Topic: s.created, Value: value})
	s.run()
	s.settle()
	if stored := s.read(s.deadTopic()); len(stored) != 1 || len(stored[0].Value) == 0 || !bytes.HasPrefix(value, stored[0].Value) {
		t.Fatal("want one dead letter with the start of the event")
	}
	equal(t, "dead letter", s.deadLetters()[0], letter{Reason: "unreadable", Truncated: true})

	s.command("dead-letters", "replay", "--field-email", "mail").wait(0)
	s.expect(true, 1)
	must(t, s.matches())
}

func TestAnotherSetUpsRetryTopicIsRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 2)
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.signUp(1)
	worker := s.run()
	s.awaitCommit()
	worker.stop()
	calls := s.sim.Stats().Calls

	s.run("--destination", "audiences", "--api-url", s.api+"/v26.0").wait(1).says("was written for destination connect:", "not audiences:77")
	s.run("--api-key", "other").wait(1).says("was written for destination connect:")
	s.run("--lanes", "1").wait(1).says("was written for 2 lanes, not 1")
	s.run("--group", s.group+"2", "--retry-topic", s.retryTopic()).wait(1).says("belongs to group")
	s.publish(&kgo.Record{Topic: s.retryTopic(), Value: []byte(`{"v":3}`)})
	s.run().wait(1).says("newer connectsync")
	equal(t, "further calls", s.sim.Stats().Calls-calls, 0)
}

func TestLanesThatWouldSplitAKeyAreRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 6, 4)
	s.run("--lanes", "3").wait(1).says("would split one user's events")
}
