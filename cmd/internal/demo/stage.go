// Package demo runs the worker against an embedded broker and a simulated Facebook.
package demo

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"

	"github.com/twmb/franz-go/pkg/kfake"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker/audience"
	"connectsync/worker/destination"
)

const (
	createdTopic     = "user-created"
	deactivatedTopic = "user-deactivated"
	mixedTopic       = "user-events"
)

var credentials = fbsim.Config{APIKey: "demo-key", Secret: "demo-secret", AccessToken: "demo-token", AudienceID: "1"}

// Stage is the broker and the simulator, both on loopback.
type Stage struct {
	Broker      string
	Topics      []string // of events
	Destination destination.Destination

	input     *Input // nil for the story
	audiences []audience.Audience
	directory bool
	scheme    hashing.Scheme
	out       io.Writer
	cluster   *kfake.Cluster
	sim       *fbsim.Server
	server    *httptest.Server

	mu        sync.Mutex
	omissions map[string]int // how many more times to omit a hash's signup
}

// NewStage starts both. The demo tells its story to out. input and list may be nil.
func NewStage(scheme hashing.Scheme, input *Input, list *audience.List, wrap func(http.RoundTripper) http.RoundTripper, out io.Writer) (*Stage, error) {
	topics := []string{createdTopic, deactivatedTopic, mixedTopic}
	if input != nil && !slices.Contains(topics, input.topic) {
		topics = append(topics, input.topic)
	}
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(3, topics...))
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	simulated := credentials
	for _, a := range list.Audiences() {
		simulated.AudienceIDs += a.ID + ","
	}
	s := &Stage{
		Broker: cluster.ListenAddrs()[0], Topics: topics, input: input, scheme: scheme, out: out, cluster: cluster,
		audiences: list.Audiences(), sim: fbsim.New(simulated), omissions: map[string]int{},
	}
	s.sim.SetFaults(fbsim.Faults{Omit: s.omit})
	s.server = httptest.NewServer(s.sim)
	secret := fbapi.StaticSecret(credentials.Secret)
	if scheme == hashing.Connect {
		s.Destination, err = destination.NewConnect(fbapi.Config{
			URL: s.server.URL + "/restserver.php", APIKey: credentials.APIKey, Secret: secret, WrapTransport: wrap,
		})
	} else {
		s.Destination, err = destination.NewAudiences(audiences.Config{
			URL: s.server.URL + "/v26.0", AudienceID: credentials.AudienceID,
			AccessToken: fbapi.StaticSecret(credentials.AccessToken), AppSecret: secret, WrapTransport: wrap,
		})
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// flags returns what another command needs to work on the demo's group.
func (s *Stage) flags() string {
	flags := fmt.Sprintf("--brokers %s --topics %s --directory=%t --destination %s", s.Broker, strings.Join(s.Topics, ","), s.directory, s.scheme)
	if s.scheme == hashing.Connect {
		return flags + " --api-key " + credentials.APIKey
	}
	if s.audiences != nil {
		return flags
	}
	return flags + " --audience-id " + credentials.AudienceID
}

// members returns who is registered now.
func (s *Stage) members() map[member]bool {
	all := map[member]bool{}
	for hash := range s.sim.Registered() {
		all[member{hash: hash}] = true
	}
	for _, a := range s.audiences {
		for hash := range s.sim.Members(a.ID) {
			all[member{a.ID, hash}] = true
		}
	}
	return all
}

// Close stops the broker and the simulator.
func (s *Stage) Close() {
	s.server.Close()
	s.cluster.Close()
}

func (s *Stage) omit(op fbsim.Op, hash string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if op != fbsim.Register || s.omissions[hash] == 0 {
		return false
	}
	s.omissions[hash]--
	return true
}

func (s *Stage) sayf(format string, args ...any) { _, _ = fmt.Fprintf(s.out, format+"\n", args...) }
