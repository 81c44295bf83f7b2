package integration_test

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// expireOffsets does what Kafka does to a group that has been empty for a week.
func (s *site) expireOffsets() {
	s.t.Helper()
	eventually(s.t, "the group to be deleted", func() error {
		_, err := s.admin.DeleteGroup(s.t.Context(), s.group)
		return err
	})
}

func TestExpiredOffsetsBringNobodyBack(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.signUp(users(0, 150)...)
		s.leave(users(0, 100)...)
		worker := s.run()
		s.settle()
		worker.stop()
		s.expire(s.deactivated)
		s.expireOffsets()

		// The first worker to come back is stopped before it has read anything.
		s.sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: 4}})
		worker = s.run().says("has a journal but no offsets")
		worker.exceeds(149, "lost_records_total")
		until(t, "each lane's new offsets", func() bool {
			commits, err := s.commits()
			return err == nil && len(commits[s.created]) == 2
		})
		worker.stop()
		s.sim.SetFaults(fbsim.Faults{})
		s.clock = time.Now()
		s.signUp(200)
		s.run()
		s.settleCleanly()

		s.set("GROUP=" + s.group + "-new")
		s.run().says("a new group meets a gap")
	})
}

func TestExpiredOffsetsLoseNothingThatIsRetained(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1, 1)
	s.signUp(1, 2, 3)
	s.leave(1)
	s.runUntilSettled()
	s.unregister(2)
	s.clock = time.Now()
	s.signUp(4)
	s.leave(3)
	s.expireOffsets()
	s.run().says("has a journal but no offsets")
	s.settle()
}

func TestDeletedRetryTopicIsCounted(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 2)
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.leave(users(0, 30)...)
	worker := s.run()
	s.awaitCommit()
	worker.stop()
	_, err := s.admin.DeleteTopic(t.Context(), s.retryTopic())
	must(t, err)
	worker = s.run().says("may include removals")
	worker.exceeds(29, "lost_records_total", `topic="`+s.retryTopic()+`"`)
}

func TestRemovalsBehindAnOpenTransactionShow(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1, 1)
	s.signUp(users(0, 102)...)
	worker := s.run()
	s.settle()
	producer := s.client(kgo.TransactionalID(s.group), kgo.TransactionTimeout(10*time.Minute))
	must(t, producer.BeginTransaction())
	must(t, producer.ProduceSync(t.Context(), s.events(fbsim.Unregister, 0)...).FirstErr())
	s.leave(users(1, 102)...)
	worker.reaches(102, "lag_records")
	worker.exceeds(0, "oldest_undelivered_age_seconds", `operation="unregister"`)
	worker.reaches(1, "paused", `reason="open_transaction"`)
	must(t, producer.EndTransaction(t.Context(), kgo.TryCommit))
	s.settleCleanly()
	worker.reaches(0, "paused")
	worker.reaches(0, "oldest_undelivered_age_seconds")
}
