//go:build kubernetes

package kubernetes_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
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

var credentials = fbsim.Config{APIKey: "key", Secret: "secret-1", AccessToken: "token-1", AudienceID: "23850000000000001", AudienceIDs: segmentID}

const segmentID = "23850000000000002"

const (
	lanes           = 6
	eventsPerSecond = 100
)

// site is a signup service whose users come and go without a break, and its
// Facebook. It knows which addresses should end up registered.
type site struct {
	t        *testing.T
	scheme   hashing.Scheme
	facebook *fbsim.Server
	url      string // of facebook, and of a collector that discards telemetry
	kafka    *kgo.Client
	stop     func()

	created, deactivated string // the topics
	directory            bool   // so deactivations have only an ID, and addresses change

	mu     sync.Mutex
	users  []user // by ID
	events int
}

type user struct {
	address string
	active  bool
	quiet   bool // has no further events
}

func newSite(t *testing.T, scheme hashing.Scheme, topicPrefix string, directory bool) *site {
	t.Helper()
	s := &site{
		t: t, scheme: scheme, facebook: fbsim.New(credentials), directory: directory,
		created: topicPrefix + "user-created", deactivated: topicPrefix + "user-deactivated",
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
	must(t, err)
	s.url = "http://" + listener.Addr().String()
	mux := http.NewServeMux()
	mux.Handle("/", s.facebook)
	mux.HandleFunc("/v1/", func(http.ResponseWriter, *http.Request) {})
	server := &http.Server{Handler: mux}
	go func() { _ = server.Serve(listener) }() // it ends with Close
	t.Cleanup(func() { _ = server.Close() })

	s.kafka, err = kgo.NewClient(kgo.SeedBrokers(kafkaAddress), kgo.UnknownTopicRetries(-1)) // a busy broker takes seconds to learn of a new topic
	must(t, err)
	t.Cleanup(s.kafka.Close)
	topics, err := kadm.NewClient(s.kafka).CreateTopics(t.Context(), lanes, 1, nil, s.created, s.deactivated)
	must(t, err)
	must(t, topics.Error())

	ctx, cancel := context.WithCancel(context.Background())
	var flow sync.WaitGroup
	flow.Go(func() {
		tick := time.Tick(time.Second / eventsPerSecond)
		for ctx.Err() == nil {
			s.nextEvent()
			<-tick
		}
	})
	s.stop = func() {
		cancel()
		flow.Wait()
		must(t, s.kafka.Flush(context.Background()))
	}
	t.Cleanup(s.stop)
	return s
}

// nextEvent makes half of the events signups, so that most are the last of
// their user, and the loss of one shows at the end.
func (s *site) nextEvent() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.users) == 0 || rand.IntN(2) == 0 {
		s.signUp(s.add(user{}))
		return
	}
	switch id := rand.IntN(len(s.users)); {
	case s.users[id].quiet:
		s.signUp(s.add(user{}))
	case !s.users[id].active:
		s.signUp(id)
	case s.directory && rand.IntN(4) == 0:
		s.users[id].address = fmt.Sprintf("moved%d@example.com", s.events)
		s.publish(s.created, "user.updated", id, s.users[id].address)
	case s.directory:
		s.users[id].active = false
		s.publish(s.deactivated, "user.deactivated", id, "")
	default:
		s.users[id].active = false
		s.publish(s.deactivated, "user.deactivated", id, s.users[id].address)
	}
}

// add, signUp and publish need s.mu.
func (s *site) add(u user) (id int) {
	u.address = fmt.Sprintf("user%d@example.com", len(s.users))
	s.users = append(s.users, u)
	return len(s.users) - 1
}

func (s *site) signUp(id int) {
	s.users[id].active = true
	s.publish(s.created, "user.created", id, s.users[id].address)
}

func (s *site) publish(topic, kind string, id int, address string) {
	s.events++
	value := fmt.Appendf(nil, `{"type": %q, "user_id": %d, "occurred_at": %q, "traits": {"plan": %q}`, kind, id, now(), planOf(id))
	if address != "" {
		value = fmt.Appendf(value, `, "email": %q`, address)
	}
	record := &kgo.Record{Topic: topic, Key: []byte(strconv.Itoa(id)), Value: append(value, '}')}
	s.kafka.Produce(context.Background(), record, func(_ *kgo.Record, err error) {
		if err != nil {
			s.t.Errorf("publish: %v", err)
		}
	})
}

func planOf(id int) string { return []string{"free", "pro", "team"}[id%3] }

func now() string { return time.Now().UTC().Format(time.RFC3339Nano) }

func (s *site) hash(address string) string {
	s.t.Helper()
	hash, err := s.scheme.Hash(address)
	must(s.t, err)
	return hash
}

// awaitDelivery signs up enough users to reach every lane, and waits until Facebook has them all.
func (s *site) awaitDelivery() (ids []int, took time.Duration) {
	s.t.Helper()
	start := time.Now()
	var addresses []string
	s.mu.Lock()
	for range 10 * lanes {
		id := s.add(user{quiet: true})
		s.signUp(id)
		ids, addresses = append(ids, id), append(addresses, s.users[id].address)
	}
	s.mu.Unlock()
	eventually(s.t, "new signups to arrive", func() error {
		for _, address := range addresses {
			if !s.facebook.Has(s.hash(address)) {
				return fmt.Errorf("%s is not registered", address)
			}
		}
		return nil
	})
	return ids, time.Since(start)
}

// awaitRefusal waits until Facebook has refused a further call.
func (s *site) awaitRefusal() {
	s.t.Helper()
	before := s.facebook.Stats().Failed
	eventually(s.t, "a refused call", func() error {
		if s.facebook.Stats().Failed == before {
			return fmt.Errorf("still %d", before)
		}
		return nil
	})
}

// export returns the active users as of now. First it adds so many like
// newcomer, and lets those of leavers go, all without an event.
func (s *site) export(count int, newcomer user, leavers ...int) (csv, asOf string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	newcomer.active = true
	for range count {
		s.add(newcomer)
	}
	for _, id := range leavers {
		s.users[id].active = false
	}
	var rows strings.Builder
	rows.WriteString("user_id,email\n")
	for id, u := range s.users {
		if u.active {
			fmt.Fprintf(&rows, "%d,%s\n", id, u.address)
		}
	}
	return rows.String(), now()
}

// compare ends the flow of events and waits until the workers say that they
// are done. By the promise, every address must be right at that very moment.
func (s *site) compare(n *namespace) {
	s.t.Helper()
	s.stop()
	eventually(s.t, "the workers to catch up", func() error {
		status, err := n.status()
		if err == nil && (status.Lag > 0 || status.PendingRetries > 0 || s.directory && (status.Directory.Owed > 0 || status.Directory.Resorting)) {
			return fmt.Errorf("the status is %+v, with the directory %+v", status, status.Directory)
		}
		equal(s.t, "dead letters", status.DeadLetters, 0)
		return err
	})
	registered := s.facebook.Registered()
	var wanted int
	var missing []string
	for _, u := range s.users {
		if !u.active {
			continue
		}
		wanted++
		if _, ok := registered[s.hash(u.address)]; !ok {
			missing = append(missing, u.address)
		}
		delete(registered, s.hash(u.address))
	}
	if len(missing)+len(registered) > 0 {
		s.t.Errorf("%d addresses are wrongly registered, and %d are missing: %.200s", len(registered), len(missing), strings.Join(missing, " "))
	}
	s.t.Logf("compared %d users, of whom %d are active, after %d events", len(s.users), wanted, s.events)
}
