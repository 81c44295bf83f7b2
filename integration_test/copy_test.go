package integration_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

var compactedTopic = map[string]*string{"cleanup.policy": new("compact")}

// recopy replaces a topic of one partition with a copy of what change makes of its records.
func (s *site) recopy(topic string, change func([]*kgo.Record) []*kgo.Record) {
	s.t.Helper()
	var copies []*kgo.Record
	for _, r := range change(s.read(topic)) {
		copies = append(copies, &kgo.Record{Topic: topic, Key: r.Key, Value: r.Value, Headers: r.Headers, Timestamp: r.Timestamp})
	}
	s.recreateTopic(topic, map[string]map[string]*string{s.directoryTopic(): compactedTopic}[topic])
	s.publish(copies...)
}

func compact(records []*kgo.Record) (kept []*kgo.Record) {
	for i, r := range records {
		if r.Key == nil || !slices.ContainsFunc(records[i+1:], func(later *kgo.Record) bool { return slices.Equal(later.Key, r.Key) }) {
			kept = append(kept, r)
		}
	}
	return kept
}

// repeatRuns copies as a mirror does that restarts after every 50 records, and goes back by 32.
func repeatRuns(records []*kgo.Record) (copied []*kgo.Record) {
	for from := 0; from < len(records); from += 50 {
		copied = append(copied, records[max(0, from-32):min(from+50, len(records))]...)
	}
	return copied
}

// workInTurns has three workers each sign 40 users up, and leaves user 0 barred.
func (s *site) workInTurns() {
	for turn := range 3 {
		s.signUp(users(40*turn, 40*turn+40)...)
		worker := s.run()
		s.settle()
		if turn == 1 {
			s.command("remove", address(0)).wait(0)
			s.expect(false, 0)
		}
		worker.stop()
	}
}

func TestWorkerStartsOnACopyOfTheDirectory(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func([]*kgo.Record) []*kgo.Record{
		"compacted": compact, "with repeated runs": repeatRuns, "both": func(r []*kgo.Record) []*kgo.Record { return repeatRuns(compact(r)) },
	} {
		for _, offsets := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", offsets ", offsets), func(t *testing.T) {
				t.Parallel()
				s := newDirectorySite(t, hashing.Audiences, 1)
				s.workInTurns()
				commits, err := s.commits()
				must(t, err)
				s.recopy(s.directoryTopic(), change)
				// Retention has taken the older events, requests and retries.
				for _, topic := range []string{s.created, s.requestsTopic(), s.retryTopic()} {
					s.recopy(topic, func(r []*kgo.Record) []*kgo.Record { return r[max(1, len(r)-3):] })
				}
				if offsets {
					translated := commits.Offsets()
					for _, partitions := range translated {
						at := partitions[0]
						at.At = 3
						partitions[0] = at
					}
					s.resetOffsets(translated)
				}

				s.command("check", "--offline").wait(0).says("a copy from another topic")
				s.signUp(0)
				s.deleteByID(users(1, 100)...)
				s.expect(false, 0)
				s.runUntilSettled()

				// What is written to the copy counts too, for a worker with an empty disk.
				s.withDirectory()
				s.run()
				s.command("remove", "--undo", address(0)).wait(0)
				s.expect(true, 0)
				s.deleteByID(users(100, 120)...)
				s.settle()
			})
		}
	}
}

func TestCheckAndRunRefuseACopyThatLacksRecords(t *testing.T) {
	t.Parallel()
	for cause, keep := range map[string]func([]*kgo.Record) []*kgo.Record{
		"its head counts 119 registered": func(r []*kgo.Record) []*kgo.Record { return slices.Delete(r, 30, 90) },
		"it lacks its head":              func(r []*kgo.Record) []*kgo.Record { return r[:100] },
		"its topic is empty":             func([]*kgo.Record) []*kgo.Record { return nil },
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			s := newDirectorySite(t, hashing.Connect, 1)
			s.workInTurns()
			s.recopy(s.directoryTopic(), func(r []*kgo.Record) []*kgo.Record { return keep(compact(r)) })
			s.command("check").wait(1).says(cause)
			s.run().wait(1).says(cause)
		})
	}
}

func TestSignupsInALostEndOfTheLogAreSent(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	s.signUp(0)
	s.runUntilSettled()
	kept := len(s.read(s.directoryTopic()))
	s.sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: 2}})
	s.signUp(users(1, 21)...)
	worker := s.run()
	s.awaitCommit()
	worker.stop()

	s.recopy(s.directoryTopic(), func(r []*kgo.Record) []*kgo.Record { return r[:kept] })
	s.sim.SetFaults(fbsim.Faults{})
	s.run().reaches(21, "directory_registered")
	s.settle()
}
