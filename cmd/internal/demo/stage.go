// Package demo runs the worker against an embedded broker and a simulated Facebook.
package demo

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"

	"github.com/twmb/franz-go/pkg/kfake"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker/destination"
)

const (
	createdTopic     = "user-created"
	deactivatedTopic = "user-deactivated"
	mixedTopic       = "user-events"
)

// Topics are the broker's event topics.
var Topics = []string{createdTopic, deactivatedTopic, mixedTopic}

// Stage is the broker and the simulator, both on loopback.
type Stage struct {
	Broker      string
	Destination destination.Destination

	scheme  hashing.Scheme
	out     io.Writer
	cluster *kfake.Cluster
	sim     *fbsim.Server
	server  *httptest.Server

	mu        sync.Mutex
	omissions map[string]int // how many more times to omit a hash's signup
}

// NewStage starts both. The demo tells its story to out.
func NewStage(scheme hashing.Scheme, wrap func(http.RoundTripper) http.RoundTripper, out io.Writer) (*Stage, error) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(3, Topics...))
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	credentials := fbsim.Config{APIKey: "demo-key", Secret: "demo-secret", AccessToken: "demo-token", AudienceID: "1"}
	s := &Stage{
		Broker: cluster.ListenAddrs()[0], scheme: scheme, out: out, cluster: cluster,
		sim: fbsim.New(credentials), omissions: map[string]int{},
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
