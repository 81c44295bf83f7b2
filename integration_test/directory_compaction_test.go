//go:build realkafka

package integration_test

import (
	"fmt"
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
		eventually(t, "compaction", func() error {
			ends, err := s.ends(s.directoryTopic())
			must(t, err)
			if written, left := ends[s.directoryTopic()][0].Offset, len(s.read(s.directoryTopic())); int64(left) > written*3/4 {
				return fmt.Errorf("%d of %d records are left", left, written)
			}
			return nil
		})
		s.removeAllFromAnEmptyDisk()
	})
}

func TestDirectoryWaitsForTheFirstRelease(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.watchCommits()
		s.signUp(users(0, 100)...)
		old := s.released(firstRelease, "run")
		s.settle()

		worker := s.run("--directory", "--state-dir", t.TempDir())
		worker.waitsReady()
		old.stop()
		s.deleteByID(1)
		s.settleCleanly()
		equal(t, "signups sent", worker.metric("events_total", `outcome="delivered"`, `operation="register"`), 0)

		// The release cannot wait, but it does no work either.
		s.released(firstRelease, "run").wait(1).says("another kind of consumer")
		worker.stop()
		s.leave(2)
		s.released(firstRelease, "run")
		s.settleCleanly()
	})
}
