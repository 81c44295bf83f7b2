package integration_test

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

func TestDeliversSignupsAndDeactivations(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 3, 3)
		s.signUp(users(0, 500)...)
		worker := s.run()
		s.settle()
		s.leave(users(0, 100)...)
		s.settleCleanly()

		equal(t, "registered", s.sim.Count(), 400)
		worker.reaches(500, "events_total", `operation="register"`, `outcome="delivered"`)
		worker.reaches(100, "events_total", `operation="unregister"`, `outcome="delivered"`)
		worker.reaches(0, "lag_records")
		worker.reaches(3, "owned_lanes")
		equal(t, "it took its own new topics for a change", strings.Contains(worker.stderr.String(), "topics have changed"), false)
		worker.stop()
	})
}

func TestDeliversTheAccountInEitherFormat(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"json", "xml"} {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, hashing.Connect, 1, 1)
			s.sim.SetFaults(fbsim.Faults{Omit: func(fbsim.Op, string) bool { return true }})
			s.publish(&kgo.Record{Topic: s.created, Value: []byte(
				`{"user_id": 12345678901234567890123, "email": " Mary@Example.com", "account_url": "https://www.example.com/u?a=1&b=é+\"x\""}`)})
			const mary = "4228600737_c96da02bba97aedfd26136e980ae3761"
			s.want[mary] = true
			// The account goes through the retry topic, and on to another process.
			first := s.run("--api-format", format)
			s.awaitCommit()
			first.stop()
			s.sim.SetFaults(fbsim.Faults{})
			s.run("--api-format", format)
			s.settleCleanly()
			equal(t, "account", s.sim.Registered()[mary],
				fbsim.Account{EmailHash: mary, AccountID: "12345678901234567890123", AccountURL: `https://www.example.com/u?a=1&b=é+"x"`})
		})
	}
}

func TestBacklogFillsBatchesAcrossPartitions(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 6, 6)
	s.signUp(users(0, 30_000)...)
	// The first four calls wait for one another, and no fifth may join them.
	s.sim.SetFaults(fbsim.Faults{Before: func(fbsim.Op, []string) { awaitQuietly(func() bool { return s.sim.Stats().MaxInFlight >= 4 }) }})
	s.run("--batch-wait", "10s")
	s.settleCleanly()
	stats := s.sim.Stats()
	if stats.Calls > 33 || stats.LargestCall != 1000 || stats.MaxInFlight != 4 {
		t.Errorf("want at most 33 calls of up to 1,000, four at a time; got %+v", stats)
	}
}

func TestRetriesDoNotHoldUpFreshEvents(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, users(0, 50)...)})
		s.signUp(users(0, 50)...)
		worker := s.run("--retry-initial", "1h", "--retry-max", "1h")
		worker.reaches(50, "pending_retries")
		s.signUp(users(50, 100)...)
		s.awaitCommit()
		equal(t, "registered", s.sim.Count(), 50)
		equal(t, "rows sent, with no retry due", s.sim.Stats().Rows, 100)
	})
}

func TestExhaustedRetriesBecomeDeadLetters(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2)
		s.sim.SetFaults(fbsim.Faults{Omit: s.among(fbsim.Register, 7)})
		s.signUp(users(0, 200)...)
		s.expect(false, 7)
		worker := s.run("--retry-attempts", "12", "--retry-initial", "20ms", "--retry-max", "40ms")
		s.settle()

		letters := s.deadLetters()
		if len(letters) != 1 {
			t.Fatalf("dead letters: %+v", letters)
		}
		equal(t, "dead letter", letters[0], letter{Reason: "exhausted", Hash: s.hash(7), Attempts: 12})
		worker.reaches(1, "dead_letters_total", `reason="exhausted"`)

		var sizes []int
		for _, r := range s.read(s.retryTopic()) {
			if string(r.Key) == s.hash(7) && bytes.Contains(r.Value, []byte(`"kind":"open"`)) {
				sizes = append(sizes, len(r.Value)+len(r.Headers))
			}
		}
		equal(t, "retry records", len(sizes), 11)
		if slices.Max(sizes) > slices.Min(sizes)+16 { // a few digits differ
			t.Errorf("retry records grow: %v", sizes)
		}
	})
}

func TestFullPendingTableStopsReading(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.signUp(users(0, 2000)...)
	worker := s.run("--max-pending", "100", "--batch-size", "20")
	worker.reaches(1, "paused", `reason="pending_full"`)
	worker.exceeds(600, "retries_total")
	// Beyond the limit go only the calls under way and the two batches queued.
	if pending := worker.metric("pending_retries"); pending > 100+6*20 {
		t.Errorf("%v retries are pending", pending)
	}
	s.sim.SetFaults(fbsim.Faults{})
	s.settleCleanly()
}

func TestAddressAsUserIDStaysOutOfTheRetryTopic(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1)
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.publish(&kgo.Record{Topic: s.created, Value: fmt.Appendf(nil, `{"type":"user.created","email":%q,"user_id":%[1]q}`, address(1))})
	s.expect(true, 1)
	s.run().exceeds(0, "retries_total")
	s.sim.SetFaults(fbsim.Faults{})
	s.settleCleanly()
}

func TestUnreadableEventsBecomeDeadLetters(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 1)
		noise := make([]byte, 1_040_000) // nearly the topic's limit, and not to be compressed
		_, _ = rand.Read(noise)
		noise[0] = 'x'
		bad := [][]byte{
			[]byte(`{"type":"user.created","email":"mary@example.com"`),
			[]byte(`{"type":"user.created","email":"no address"}`),
			[]byte(`{"type":"user.deactivated"}`),
			[]byte(`{"type":"user.created","email":"mary@example.com","x":` + strings.Repeat("[", 400_000) + strings.Repeat("]", 400_000) + `}`),
			noise,
			bytes.Repeat([]byte("fits only compressed "), 200_000),
		}
		producer := s.client(kgo.ProducerBatchMaxBytes(8<<20), kgo.ProducerBatchCompression(kgo.GzipCompression()))
		for i, value := range bad {
			must(t, producer.ProduceSync(t.Context(), &kgo.Record{Topic: s.created, Value: value}).FirstErr())
			s.signUp(i)
		}
		s.publish(&kgo.Record{Topic: s.created}, &kgo.Record{Topic: s.created, Value: []byte(`{"type":"user.logged_in"}`)})
		worker := s.run()
		s.settle()

		stored := s.read(s.deadTopic())
		if len(stored) != len(bad) {
			t.Fatalf("%d dead letters, want %d", len(stored), len(bad))
		}
		for i, r := range stored {
			if !bytes.Equal(r.Value, bad[i]) {
				t.Errorf("dead letter %d does not hold the original bytes", i)
			}
		}
		worker.reaches(len(bad), "dead_letters_total", `reason="unreadable"`)
		worker.reaches(2, "events_total", `outcome="skipped"`)
	})
}

// letter is what the tests compare of a dead letter.
type letter struct {
	Reason, Hash string
	Attempts     int
	Truncated    bool
}

func (s *site) deadLetters() (letters []letter) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.command("dead-letters", "list", "--json").wait(0).stdout.String()), &letters))
	return letters
}
