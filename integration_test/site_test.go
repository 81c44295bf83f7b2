package integration_test

import (
	"crypto/rand"
	"fmt"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

var credentials = fbsim.Config{APIKey: "key", Secret: "secret-6f1d0c", AccessToken: "token-91be44", AudienceID: everyoneID, AudienceIDs: payingID + "," + britishID}

var apiPaths = map[hashing.Scheme]string{hashing.Connect: "/restserver.php", hashing.Audiences: "/v26.0"}

// site is one test's signup service, topics and Facebook. It knows the state
// that its events should lead to.
type site struct {
	t       *testing.T
	scheme  hashing.Scheme
	brokers []string
	kafka   *kgo.Client
	admin   *kadm.Client
	sim     *fbsim.Server
	api     string // the simulator's base URL
	env     []string

	group, created, deactivated string // the last two are equal for a mixed topic
	keyless                     bool

	mu    sync.Mutex
	clock time.Time
	want  map[string]bool // by hash
}

// onBoth runs a test for each destination.
func onBoth(t *testing.T, test func(*testing.T, hashing.Scheme)) {
	t.Parallel()
	for _, scheme := range []hashing.Scheme{hashing.Connect, hashing.Audiences} {
		t.Run(scheme.String(), func(t *testing.T) {
			t.Parallel()
			test(t, scheme)
		})
	}
}

// newSite makes one mixed topic, or one for each kind, with these partition counts.
func newSite(t *testing.T, scheme hashing.Scheme, partitions ...int32) *site {
	s := plannedSite(t, shared.Addrs, scheme, len(partitions))
	s.createTopics(nil, partitions...)
	return s
}

// plannedSite is a site whose topics do not exist yet.
func plannedSite(t *testing.T, brokers []string, scheme hashing.Scheme, topics int) *site {
	s := &site{
		t: t, scheme: scheme, brokers: brokers, sim: fbsim.New(credentials),
		group: "test-" + strings.ToLower(rand.Text()[:10]), clock: time.Now().Add(-time.Minute), want: map[string]bool{},
	}
	s.created, s.deactivated = s.group+".events", s.group+".events"
	if topics == 2 {
		s.created, s.deactivated = s.group+".user-created", s.group+".user-deactivated"
	}
	s.kafka = s.client()
	s.admin = kadm.NewClient(s.kafka)
	server := httptest.NewServer(s.sim)
	t.Cleanup(server.Close)
	s.api = server.URL
	s.set("BROKERS="+strings.Join(brokers, ","), "GROUP="+s.group, "TOPICS="+strings.Join(s.topics(), ","),
		"DESTINATION="+scheme.String(), "API_URL="+server.URL+apiPaths[scheme], "API_KEY="+credentials.APIKey, "API_SECRET="+credentials.Secret,
		"ACCESS_TOKEN="+credentials.AccessToken, "AUDIENCE_ID="+credentials.AudienceID, "LISTEN=127.0.0.1:0",
		"BATCH_WAIT=50ms", "RETRY_INITIAL=100ms", "RETRY_MAX=500ms", "RETRY_ATTEMPTS=100000", "SESSION_TIMEOUT=6s", "LATE_CALL_WINDOW=1s")
	return s
}

// set changes settings, each written as NAME=value, for the processes started from now on.
func (s *site) set(settings ...string) {
	for _, setting := range settings {
		if !strings.HasPrefix(setting, "OTEL_") {
			setting = "CONNECTSYNC_" + setting
		}
		s.env = append(s.env, setting)
	}
}

func (s *site) command(args ...string) *process {
	s.t.Helper()
	return launch(s.t, s.env, nil, args...)
}

func (s *site) run(flags ...string) *process {
	s.t.Helper()
	return s.command(append([]string{"run"}, flags...)...)
}

func (s *site) topics() []string   { return slices.Compact([]string{s.created, s.deactivated}) }
func (s *site) retryTopic() string { return s.group + ".retry" }
func (s *site) deadTopic() string  { return s.group + ".dead" }

func address(id int) string { return fmt.Sprintf("user%d@example.com", id) }

func (s *site) hash(id int) string {
	hash, err := s.scheme.Hash(address(id))
	if err != nil {
		panic(err)
	}
	return hash
}

// among returns a fault's predicate: this operation, for these users.
func (s *site) among(op fbsim.Op, ids ...int) func(fbsim.Op, string) bool {
	hashes := map[string]bool{}
	for _, id := range ids {
		hashes[s.hash(id)] = true
	}
	return func(o fbsim.Op, hash string) bool { return o == op && hashes[hash] }
}

// events lets each user sign up or leave, now, but publishes nothing.
func (s *site) events(op fbsim.Op, ids ...int) []*kgo.Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	topic, kind := s.created, "user.created"
	if op == fbsim.Unregister {
		topic, kind = s.deactivated, "user.deactivated"
	}
	records := make([]*kgo.Record, len(ids))
	for i, id := range ids {
		s.clock = s.clock.Add(time.Microsecond)
		s.want[s.hash(id)] = op == fbsim.Register
		records[i] = &kgo.Record{Topic: topic, Value: fmt.Appendf(nil, `{"type":%q,"user_id":%d,"email":%q,"occurred_at":%q}`,
			kind, id, address(id), s.clock.Format(time.RFC3339Nano))}
		if !s.keyless {
			records[i].Key = []byte(strconv.Itoa(id))
		}
	}
	return records
}

// expect overrides the state that users should end in.
func (s *site) expect(registered bool, ids ...int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range ids {
		s.want[s.hash(id)] = registered
	}
}

func (s *site) publish(records ...*kgo.Record) {
	s.t.Helper()
	must(s.t, s.kafka.ProduceSync(s.t.Context(), records...).FirstErr())
}

func (s *site) do(op fbsim.Op, ids ...int) {
	s.t.Helper()
	s.publish(s.events(op, ids...)...)
}

func (s *site) signUp(ids ...int) { s.do(fbsim.Register, ids...) }
func (s *site) leave(ids ...int)  { s.do(fbsim.Unregister, ids...) }

// differences returns the hashes that Facebook lacks, and those that it should not have.
func (s *site) differences() (missing, wrong []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	registered := s.sim.Registered()
	for hash, want := range s.want {
		if _, has := registered[hash]; want && !has {
			missing = append(missing, hash)
		}
	}
	for hash := range registered {
		if !s.want[hash] {
			wrong = append(wrong, hash)
		}
	}
	return missing, wrong
}

// matches compares Facebook's state with the events.
func (s *site) matches() error {
	if missing, wrong := s.differences(); len(missing)+len(wrong) > 0 {
		return fmt.Errorf("%d addresses are missing and %d wrongly registered", len(missing), len(wrong))
	}
	return nil
}

// settle waits until everything is committed and nothing is pending or owed. By the
// promise, the state must be right at that very moment.
func (s *site) settle() {
	s.t.Helper()
	eventually(s.t, "the group to catch up", s.idle)
	must(s.t, s.matches())
}

// runUntilSettled has a worker deliver everything so far, and stops it.
func (s *site) runUntilSettled() {
	s.t.Helper()
	worker := s.run()
	s.settle()
	worker.stop()
}

func (s *site) idle() error {
	if err := s.caughtUp(append(s.topics(), s.retryTopic())...); err != nil {
		return err
	}
	return s.nothingOwed()
}

// settleAfterThaw is for a frozen worker's late call, which no commit waits for.
// It may land at any moment, and is mended a little later.
func (s *site) settleAfterThaw() {
	s.t.Helper()
	eventually(s.t, "the final state", func() error {
		if err := s.idle(); err != nil {
			return err
		}
		return s.matches()
	})
}

// settleCleanly also requires that nothing was set aside, or leaked.
func (s *site) settleCleanly() {
	s.t.Helper()
	s.settle()
	equal(s.t, "dead letters", len(s.read(s.deadTopic())), 0)
	for _, r := range s.read(s.retryTopic()) {
		forbidLeaks(s.t, "the retry topic", string(r.Key)+string(r.Value))
	}
}
