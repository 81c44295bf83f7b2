//go:build soak && linux

package integration_test

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// within fails the test if the process ever holds more memory than this.
func (p *process) within(mebibytes int64) *process {
	// The kernel's figure for a process that has ended includes its parent's, from
	// before the exec, so it is read while the process runs.
	var peak atomic.Int64
	go func() {
		highWater := regexp.MustCompile(`VmHWM:\s*(\d+)`)
		for {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
			found := highWater.FindSubmatch(status)
			if found == nil {
				return
			}
			kibibytes, _ := strconv.ParseInt(string(found[1]), 10, 64)
			peak.Store(kibibytes >> 10)
			time.Sleep(10 * time.Millisecond)
		}
	}()
	p.t.Cleanup(func() {
		p.t.Logf("peak memory of %s: %d MiB", p.cmd.Args[1], peak.Load())
		if peak.Load() == 0 || peak.Load() > mebibytes {
			p.t.Errorf("want at most %d MiB", mebibytes)
		}
	})
	return p
}

// signUpWithURLs publishes signups of the usual size, without noting them.
func (s *site) signUpWithURLs(count int) {
	for first := 0; first < count; first += 10_000 {
		var records []*kgo.Record
		for id := first; id < first+10_000; id++ {
			account := fmt.Sprintf("7b1e5c1a-93f0-4c6e-8d52-%012d", id)
			records = append(records, &kgo.Record{Topic: s.created, Key: []byte(account), Value: fmt.Appendf(nil,
				`{"type":"user.created","user_id":%q,"email":%q,"account_url":"https://www.example.com/u/%[1]s"}`, account, address(id))})
		}
		s.publish(records...)
	}
}

func TestMemoryOfInheritedRetries(t *testing.T) {
	const retries = 600_000
	s := newSite(t, hashing.Connect, 3)
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.signUpWithURLs(retries)
	first := s.run("--max-pending", "1000000", "--retry-initial", "1h", "--retry-max", "1h")
	s.awaitCommit()
	first.stop()

	heir := s.run("--retry-initial", "2s", "--retry-max", "2s").within(350)
	heir.reaches(retries, "pending_retries")
	heir.exceeds(retries, "retries_total")
	s.sim.SetFaults(fbsim.Faults{})
	until(t, "every retry", func() bool { return s.sim.Count() == retries })
}

func TestMemoryOfABackfillWithManyLaterEvents(t *testing.T) {
	s := newSite(t, hashing.Connect, 6)
	asOf, path := s.export(users(0, 200_000)...)
	s.signUpWithURLs(2_000_000)
	s.command("backfill", asOf, path).within(350).wait(0).says("200000 sent as a later event says")
	equal(t, "URL", s.sim.Registered()[s.hash(7)].AccountURL, "https://www.example.com/u/7b1e5c1a-93f0-4c6e-8d52-000000000007")
}

func TestMemoryWhileTheRetryTopicRefusesWrites(t *testing.T) {
	s := newSite(t, hashing.Connect, 1)
	worker := s.run("--retry-initial", "20ms", "--retry-max", "20ms").within(250)
	s.signUp(0)
	s.settle()
	s.refuseRetryWrites()
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.signUp(users(1, 20_000)...)
	worker.exceeds(3_000_000, "retries_total")
	s.alterTopic(s.retryTopic(), "max.message.bytes", "1000000")
	s.sim.SetFaults(fbsim.Faults{})
	s.settle()
}
