// Package fbsim is a simulated Facebook for tests, demos and benchmarks.
//
// A [Server] answers the REST API at /restserver.php and Custom Audiences at
// /{version}/{audience}/users, over one set of registered hashes, and a set for each
// further audience that it is given. It also describes the token, and describes and creates the audiences of one ad account.
//
// It checks credentials, signatures and limits with code of its own, so that a
// mistake in a client's encoder is not repeated here. It follows what is
// documented or recorded of the two APIs, and was not compared with the live ones.
package fbsim

import (
	"maps"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"connectsync/fbapi"
)

// Account is a registered account. A row of an audience sets only EmailHash.
type Account = fbapi.Account

// Config describes a [Server]. An API whose credentials are empty refuses all
// calls.
type Config struct {
	// APIKey and Secret are the application's. Secret also checks appsecret_proof.
	APIKey, Secret string
	// AccessToken and AudienceID serve Custom Audiences.
	AccessToken, AudienceID string
	// AudienceIDs names further audiences, parted by commas. Each has members of its own,
	// and all share the ad account's quota.
	AudienceIDs string
	// RequireProof refuses audience calls that have no appsecret_proof.
	RequireProof bool
	// Stateless remembers no hashes and counts no overlaps, so that memory stays
	// flat in a long benchmark.
	Stateless bool
	// Seed drives [Faults.OmitRate].
	Seed uint64
}

// Stats counts what a [Server] has seen.
type Stats struct {
	// Calls counts requests to either API, and Failed those not answered with success.
	Calls, Failed int
	// ManagementCalls counts the requests that read the token, the ad account or
	// an audience, or create one. They are in no other count, and outside the quota.
	ManagementCalls int
	// ByMethod counts authenticated calls by the REST method's name, such as
	// "connect.registerUsers", or as "audiences.add" and "audiences.remove".
	ByMethod map[string]int
	// Rows counts the rows of the writes that took effect, and Applied those of
	// them that were neither omitted nor invalid.
	Rows, Applied int
	// RowsByAudience has Rows for each of Config.AudienceIDs that has had any.
	RowsByAudience map[string]int
	// LargestCall is the most rows in one well-formed write.
	LargestCall int
	// MaxInFlight is the most calls that were under way at once.
	MaxInFlight int
	// Overlaps counts the times that a write held a hash that another write under
	// way held too, for the same set of members.
	Overlaps int
}

// Server is the simulator. Its methods are safe for concurrent use, also from
// the functions in [Faults].
type Server struct {
	mux *http.ServeMux

	mu               sync.Mutex
	config           Config
	faults           Faults
	random           *rand.Rand
	accounts         map[string]Account
	members          map[string]map[string]Account // of the further audiences, by ID
	users            map[string]*user
	audiences        []audience
	deletedAudiences int
	stats            Stats
	inFlight         int
	held             map[string]int // by hash, the writes under way that hold it
	window           time.Time      // when the quota's window opened
	spent            int            // calls in that window
}

// New returns a simulator with no accounts, users or faults.
func New(config Config) *Server {
	s := &Server{
		mux:      http.NewServeMux(),
		config:   config,
		random:   rand.New(rand.NewPCG(config.Seed, 0)),
		accounts: map[string]Account{},
		members:  map[string]map[string]Account{},
		users:    map[string]*user{},
		stats:    Stats{ByMethod: map[string]int{}},
		held:     map[string]int{},
	}
	s.mux.Handle("/restserver.php", s.handler(s.serveREST, false))
	s.mux.Handle("/{version}/{audience}/users", s.handler(s.graph(s.graphWrite), false))
	s.mux.Handle("/{version}/debug_token", s.handler(s.graph(s.debugToken), true))
	s.mux.Handle("/{version}/me/adaccounts", s.handler(s.graph(s.adAccounts), true))
	s.mux.Handle("/{version}/{node}", s.handler(s.graph(s.node), true))
	s.mux.Handle("/{version}/{node}/customaudiences", s.handler(s.graph(s.customAudiences), true))
	if config.AudienceID != "" {
		s.audiences = []audience{{ID: config.AudienceID, Name: "Simulated audience"}}
	}
	for _, id := range splitList(config.AudienceIDs) {
		s.audiences, s.members[id] = append(s.audiences, audience{ID: id, Name: "Simulated audience " + id}), map[string]Account{}
	}
	return s
}

// membersOf needs s.mu.
func (s *Server) membersOf(audienceID string) map[string]Account {
	if own := s.members[audienceID]; own != nil {
		return own
	}
	return s.accounts
}

// Members returns a snapshot of an audience's members, by hash.
func (s *Server) Members(audienceID string) map[string]Account {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.membersOf(audienceID))
}

// Size returns the number of an audience's members.
func (s *Server) Size(audienceID string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.membersOf(audienceID))
}

// ServeHTTP implements [http.Handler].
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) { s.mux.ServeHTTP(w, r) }

// SetSecret replaces the application's secret.
func (s *Server) SetSecret(secret string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.config.Secret = secret
}

// SetAccessToken replaces the access token.
func (s *Server) SetAccessToken(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.config.AccessToken = token
}

// Registered returns a snapshot of the accounts, by hash.
func (s *Server) Registered() map[string]Account {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.accounts)
}

// Count returns the number of registered hashes.
func (s *Server) Count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.accounts)
}

// Has reports whether a hash is registered.
func (s *Server) Has(hash string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, ok := s.accounts[hash]
	return ok
}

// Stats returns a snapshot of the counts.
func (s *Server) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.ByMethod, stats.RowsByAudience = maps.Clone(stats.ByMethod), maps.Clone(stats.RowsByAudience)
	return stats
}
