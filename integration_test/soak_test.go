//go:build soak

package integration_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"connectsync/hashing"
)

// TestSoak has three workers deliver a million events for 200,000 users, with
// a fifth of the hashes omitted, while one of them is killed 50 times.
func TestSoak(t *testing.T) {
	const events, kills = 1_000_000, 50
	patience = 10 * time.Minute
	s := newSite(t, hashing.Connect, 6, 6)
	s.omitSome()
	s.watchCommits()
	workers := []*process{s.run(), s.run(), s.run()}
	published, stopLoad := s.load(200_000, 250, events)
	for kill := 1; kill <= kills; kill++ {
		awaitLanes(t, 6, workers...)
		until(t, "more events", func() bool { return published.Load() >= int64(kill*events/(kills+1)) })
		time.Sleep(rand.N(time.Second))
		victim := rand.IntN(len(workers))
		workers[victim].kill()
		workers[victim] = s.run()
		t.Logf("kill %d at %d events", kill, published.Load())
	}
	until(t, "the last event", func() bool { return published.Load() >= events })
	stopLoad()
	s.settle()
	equal(t, "dead letters", len(s.read(s.deadTopic())), 0)
	t.Logf("%d events, %d kills, %d addresses: none wrong; %+v", published.Load(), kills, len(s.want), s.sim.Stats())
}
