package integration_test

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

// activeOf waits until one of the workers owns every lane and the others are ready, and returns its index.
func activeOf(t *testing.T, lanes int, workers ...*process) (active int) {
	t.Helper()
	until(t, "one worker to own every lane", func() bool {
		total := 0
		for i, worker := range workers {
			if _, ready := worker.get("/readyz"); ready != "ok\n" {
				return false
			}
			owned := int(worker.metric("owned_lanes"))
			total += owned
			if owned > 0 {
				active = i
			}
		}
		return total == lanes && int(workers[active].metric("owned_lanes")) == lanes
	})
	return active
}

// loadByID has users from first on sign up, change their address and be deleted by ID, until stop is called.
func (s *site) loadByID(first, population int) (stop func()) {
	stopped := make(chan struct{})
	var publishing sync.WaitGroup
	publishing.Go(func() {
		holds := map[int]int{} // the address of each active account
		for {
			var records []*kgo.Record
			for range 40 {
				id := first + rand.IntN(population)
				old, active := holds[id]
				if active {
					s.expect(false, old)
				}
				holds[id] = id + population*rand.IntN(3)
				switch {
				case !active:
					records = append(records, s.event("user.created", id, email(holds[id])))
				case rand.IntN(2) == 0:
					records = append(records, s.event("user.email_changed", id, email(holds[id])))
				default:
					records = append(records, s.event("user.deleted", id, ""))
					delete(holds, id)
					continue
				}
				s.expect(true, holds[id])
			}
			if err := s.kafka.ProduceSync(s.t.Context(), records...).FirstErr(); err != nil && s.t.Context().Err() == nil {
				s.t.Errorf("publish: %v", err)
			}
			select {
			case <-stopped:
				return
			case <-time.After(100 * time.Millisecond):
			}
		}
	})
	stop = sync.OnceFunc(func() {
		close(stopped)
		publishing.Wait()
	})
	s.t.Cleanup(stop)
	return stop
}

// explainFailure has a failed test print the group's state, and for a few wrong
// addresses what the directory says and which calls held them. It returns a fault's After.
func (s *site) explainFailure() func(fbsim.Op, []string) {
	var mu sync.Mutex
	calls := map[string][]string{}
	s.t.Cleanup(func() {
		if !s.t.Failed() {
			return
		}
		show := func(args ...string) {
			p := s.command(args...)
			select {
			case <-p.exited:
			case <-time.After(patience):
			}
			s.t.Logf("%v:\n%s", args, p.stdout.String())
		}
		show("status", "--offline")
		show("dead-letters", "list")
		missing, wrong := s.differences()
		for _, hash := range slices.Concat(missing[:min(3, len(missing))], wrong[:min(3, len(wrong))]) {
			show("explain", "--json", hash)
			mu.Lock()
			s.t.Logf("its calls: %q", calls[hash])
			mu.Unlock()
		}
	})
	return func(op fbsim.Op, applied []string) {
		call := fmt.Sprintf("%s %v of %d", time.Now().Format(time.StampMilli), op, len(applied))
		mu.Lock()
		defer mu.Unlock()
		for _, hash := range applied {
			calls[hash] = append(calls[hash], call)
		}
	}
}

// churnDirectory kills, stops and freezes whichever of three workers is active.
func (s *site) churnDirectory(lanes int) {
	t := s.t
	faults := s.omissions()
	faults.After = s.explainFailure()
	s.sim.SetFaults(faults)
	s.watchCommits()
	workers := []*process{s.run(), s.run(), s.run()}
	stopLoad := s.loadByID(0, 500)

	i := activeOf(t, lanes, workers...)
	workers[i].kill()
	workers[i] = s.run()

	i = activeOf(t, lanes, workers...)
	workers[i].stop()
	workers[i] = s.run()

	i = activeOf(t, lanes, workers...)
	workers[i].signal(syscall.SIGSTOP)
	frozen := time.Now()
	activeOf(t, lanes, slices.Delete(slices.Clone(workers), i, i+1)...)
	workers[i].signal(syscall.SIGCONT)
	t.Logf("the owner was frozen from %s to %s", frozen.Format(time.StampMilli), time.Now().Format(time.StampMilli))
	activeOf(t, lanes, workers...)

	stopLoad()
	s.settleAfterThaw()
	for _, worker := range workers {
		worker.stop()
	}
}

// removeAllFromAnEmptyDisk shows that what Kafka holds of churnDirectory's users is the whole truth.
func (s *site) removeAllFromAnEmptyDisk() {
	s.sim.SetFaults(fbsim.Faults{})
	s.withDirectory()
	s.deleteByID(users(0, 500)...)
	s.expect(false, users(0, 1500)...)
	s.run()
	s.settle()
}

func TestStandbysTakeTheDirectoryOver(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newDirectorySite(t, scheme, 3, 3)
		s.keyless = true
		s.churnDirectory(3)
		s.removeAllFromAnEmptyDisk()
	})
}

// A copy of an old record stands for a former owner's write that lands late.
func TestLateWriteToTheDirectoryIsMended(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.signUp(1)
	s.runUntilSettled()
	late := slices.DeleteFunc(s.read(s.directoryTopic()), func(r *kgo.Record) bool { return r.Key[0] != 'a' })[0]

	s.publish(s.event("user.email_changed", 1, email(2)))
	s.expect(false, 1)
	s.expect(true, 2)
	s.run()
	s.settle()
	s.publish(&kgo.Record{Topic: late.Topic, Key: late.Key, Value: late.Value})
	until(t, "the account to be written again", func() bool {
		copies := slices.DeleteFunc(s.read(s.directoryTopic()), func(r *kgo.Record) bool { return !slices.Equal(r.Key, late.Key) })
		return !slices.Equal(copies[len(copies)-1].Value, late.Value)
	})
	s.deleteByID(1)
	s.expect(false, 2)
	s.settleDirectory()
}

func eachFile(t *testing.T, dir, pattern string, change func(path string) error) {
	t.Helper()
	changed := 0
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if matches, _ := filepath.Match(pattern, filepath.Base(path)); err != nil || entry.IsDir() || !matches {
			return err
		}
		changed++
		return change(path)
	}))
	if changed == 0 {
		t.Fatalf("%s has no file %s", dir, pattern)
	}
}

func scramble(path string) error {
	content, err := os.ReadFile(path)
	for i := len(content) / 4; i < len(content)/2; i++ {
		content[i] ^= 0x55
	}
	if err != nil {
		return err
	}
	return os.WriteFile(path, content, 0o600)
}

func TestDirectoryTrustsNoDisk(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2)
		disk, old, foreign := s.withDirectory(), t.TempDir(), t.TempDir()
		work := func(rebuilds int) {
			t.Helper()
			worker := s.run()
			s.settle()
			equal(t, "rebuilds", worker.metric("directory_rebuilds_total"), float64(rebuilds))
			worker.stop()
		}
		restore := func(from string) {
			must(t, os.RemoveAll(disk))
			must(t, os.CopyFS(disk, os.DirFS(from)))
		}
		s.signUp(users(0, 100)...)
		work(0)
		must(t, os.CopyFS(old, os.DirFS(disk)))
		s.signUp(users(100, 200)...)
		work(0)

		restore(old)
		s.deleteByID(100)
		work(0)
		for i, pattern := range []string{"*.sst", "MANIFEST-*"} {
			eachFile(t, disk, pattern, scramble)
			s.deleteByID(101 + i)
			work(1)
		}
		eachFile(t, disk, "*.sst", os.Remove)
		s.deleteByID(103)
		work(1)

		// Another group's cache, in which this user has another address, takes its place.
		other := newSite(t, scheme, 2)
		other.set("DIRECTORY=true", "STATE_DIR="+foreign)
		other.publish(other.event("user.created", 104, email(999)))
		other.expect(true, 999)
		worker := other.run()
		other.settle()
		worker.stop()
		folder := func(dir string) string {
			found, err := filepath.Glob(filepath.Join(dir, "*-0"))
			must(t, err)
			return found[0]
		}
		ours := folder(disk)
		must(t, os.RemoveAll(ours))
		must(t, os.Rename(folder(foreign), ours))
		s.deleteByID(104)
		work(1)

		restore(old)
		s.alterTopic(s.directoryTopic(), "delete.retention.ms", "1")
		s.deleteByID(105)
		work(1)
	})
}

func TestUnusableStateDirIsNamed(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	file := filepath.Join(s.withDirectory(), "file")
	must(t, os.WriteFile(file, nil, 0o600))
	s.run("--state-dir", file).wait(1).says("--state-dir", "not a directory")
}
