//go:build realkafka

package integration_test

import (
	"testing"

	"connectsync/hashing"
)

func TestDirectoryUnderRealCompaction(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 3, 3)
		s.keyless = true
		s.createTopic(s.directoryTopic(), 1, map[string]*string{
			"cleanup.policy": new("compact"), "segment.ms": new("500"), "min.cleanable.dirty.ratio": new("0"), "min.compaction.lag.ms": new("5000"),
		})
		s.churnDirectory(3)

		ends, err := s.ends(s.directoryTopic())
		must(t, err)
		if written, left := ends[s.directoryTopic()][0].Offset, len(s.read(s.directoryTopic())); int64(left) > written*3/4 {
			t.Errorf("%d of %d records are left, so the rebuild met too little compaction", left, written)
		}
	})
}

func TestDirectoryWaitsForTheRelease(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.watchCommits()
		s.signUp(users(0, 100)...)
		old := s.released("run")
		s.settle()

		worker := s.run("--directory", "--state-dir", t.TempDir())
		worker.waitsReady()
		old.stop()
		s.deleteByID(1)
		s.settleCleanly()
		equal(t, "signups sent", worker.metric("events_total", `outcome="delivered"`, `operation="register"`), 0)

		// The release cannot wait, but it does no work either.
		s.released("run").wait(1).says("another kind of consumer")
		worker.stop()
		s.leave(2)
		s.released("run")
		s.settleCleanly()
	})
}
