package integration_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker"
)

func TestCheckChangesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.keyless = true
		s.signUp(1, 2)
		s.publish(&kgo.Record{Topic: s.deactivated, Key: []byte("1"), Value: []byte(`{"type":"account_closed"}`)})

		table := s.command("check").wait(0).says(s.hash(1), "2 have no key", "all would be skipped", "run creates it")
		forbidLeaks(t, "the report", table.stdout.String())
		var report worker.Report
		must(t, json.Unmarshal([]byte(s.command("check", "--json").wait(0).stdout.String()), &report))
		equal(t, "samples", len(report.Samples), 3)

		s.command("check", "--topics", "no-such-topic").wait(1).says(`"no-such-topic" does not exist`)
		s.command("check", "--api-url", "").wait(1).says("CONNECTSYNC_API_URL", s.hash(1))
		s.forbidTraces()
	})
}

// forbidTraces fails the test if anything was created, committed or sent.
func (s *site) forbidTraces() {
	s.t.Helper()
	topics, err := s.admin.ListTopics(s.t.Context())
	must(s.t, err)
	groups, err := s.admin.ListGroups(s.t.Context())
	must(s.t, err)
	if _, joined := groups[s.group]; joined || topics.Has(s.retryTopic()) || topics.Has(s.deadTopic()) || s.sim.Stats().Calls > 0 {
		s.t.Error("it has made a group, a topic or a call")
	}
}

func TestDryRunChangesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		s := newSite(t, scheme, 2, 2)
		s.signUp(1)
		s.publish(&kgo.Record{Topic: s.created, Value: []byte("{")})
		dry := s.run("--dry-run").says("register "+s.hash(1), "would be a dead letter")
		s.leave(2)
		dry.says("unregister " + s.hash(2)).stop()
		s.forbidTraces()
	})
}

func TestStatus(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 2, 2)
	status := func() (status worker.Status) {
		must(t, json.Unmarshal([]byte(s.command("status", "--json").wait(0).stdout.String()), &status))
		return status
	}
	s.sim.SetFaults(fbsim.Faults{OmitRate: 1})
	s.signUp(users(0, 7)...)
	s.leave(users(7, 10)...)
	s.publish(&kgo.Record{Topic: s.created, Value: []byte("{")})
	equal(t, "lag before any run", status().Lag, 11)

	running := s.run()
	s.awaitCommit()
	got := status()
	equal(t, "status", fmt.Sprint(got.Members, got.Lag, got.PendingRetries, got.PendingRemovals, got.ByReason), "1 0 10 3 map[unreadable:1]")
	if len(got.Lanes) != 2 || !strings.HasPrefix(got.Lanes[1].Owner, "connectsync") {
		t.Errorf("lanes: %+v", got.Lanes)
	}
	running.stop()
	s.command("status").wait(0).says("members: 0", "10, removals: 3")
}

func TestLookup(t *testing.T) {
	t.Parallel()
	s := plannedSite(t, shared.Addrs, hashing.Connect, 1)
	s.set("BROKERS=", "SESSION_KEY=session")
	s.sim.AddUser(fbsim.User{UID: "1", EmailHashes: []string{s.hash(1)}, Friends: []string{"2"}, SessionKey: "session"})
	s.sim.AddUser(fbsim.User{UID: "2", EmailHashes: []string{s.hash(2)}})
	_, path := s.export(1, 2)
	s.command("backfill", path).wait(0)
	s.sim.Authorize("1")

	for _, via := range []string{"--fql=false", "--fql"} {
		var hashes map[string][]string
		must(t, json.Unmarshal([]byte(s.command("lookup", "hashes", via, "--json", "1", "2").wait(0).stdout.String()), &hashes))
		equal(t, "confirmed hashes", fmt.Sprint(hashes), "map[1:["+s.hash(1)+"] 2:[]]")
	}
	equal(t, "unconnected friends", s.command("lookup", "friends").wait(0).stdout.String(), "1\n")
}

func TestSchemaRegistryOutagePauses(t *testing.T) {
	t.Parallel()
	s := newSite(t, hashing.Connect, 1, 1)
	var up atomic.Bool
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !up.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		fmt.Fprintf(w, `{"schema":%q}`, `{"type":"record","name":"Signup","fields":[{"name":"email","type":"string"}]}`)
	}))
	t.Cleanup(registry.Close)
	// The magic byte, schema 7, and a string with its zigzag length.
	s.publish(&kgo.Record{Topic: s.created, Value: append([]byte{0, 0, 0, 0, 7, byte(2 * len(address(1)))}, address(1)...)})
	s.expect(true, 1)
	running := s.run("--schema-registry-url", registry.URL)
	running.reaches(1, "paused", `reason="schema_registry"`)
	equal(t, "committed", s.committedEvents(), 0)
	up.Store(true)
	s.settleCleanly()
	running.reaches(0, "paused")
}

func TestDemo(t *testing.T) {
	onBoth(t, func(t *testing.T, scheme hashing.Scheme) {
		launch(t, nil, nil, "demo", "--destination", scheme.String()).wait(0).says("4500 registered, 4500 expected", "OK", "This address is removed")
		launch(t, nil, nil, "demo", "--destination", scheme.String(), "--directory=false").wait(0).says("4500 registered, 4500 expected", "OK")
	})
}

func TestDemoExitsNonZeroOnADifference(t *testing.T) {
	t.Parallel()
	launch(t, nil, nil, "demo", "--retry-attempts", "1").wait(1).says("250 missing", "differs")
}

func TestDemoTakesOwnEventsAndOtherClients(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "events.jsonl")
	must(t, os.WriteFile(path, []byte("\ufeff"+`{"type":"UserCreated","email":"a@example.org"}
{"type":"user-created","email":"b@example.org"}

{"type":"user.deactivated","email":"A@example.org"}
{"type":"user.created"}
`), 0o600))
	demo := launch(t, nil, nil, "demo", "--events", path, "--keep-running")
	demo.says("line 5 will be a dead letter", "1 registered, 1 expected", "metrics  http")

	s := plannedSite(t, []string{regexp.MustCompile(`broker +(127\S+)`).FindStringSubmatch(demo.stdout.String())[1]}, hashing.Connect, 1)
	s.publish(&kgo.Record{Topic: "user-created", Value: []byte(`{"email":"c@example.org"}`)})
	demo.says("registered now     2").stop()
}
