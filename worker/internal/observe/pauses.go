package observe

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"connectsync/fbapi"
)

// The reasons for a pause, beside the API's error classes.
const (
	Kafka          = "kafka"
	SchemaRegistry = "schema_registry"
	PendingFull    = "pending_full"
)

var pauseReasons = []string{
	fbapi.Transient.String(), fbapi.Throttled.String(), fbapi.Setup.String(), fbapi.BadData.String(),
	Kafka, SchemaRegistry, PendingFull,
}

// Troubles is what holds work up at present. It is safe for concurrent use.
type Troubles struct {
	log *slog.Logger

	mu     sync.Mutex
	active map[*Trouble]state
	logged map[string]time.Time // by message
}

type state struct{ reason, message string }

// Trouble is one activity's slot in Troubles.
type Trouble struct{ all *Troubles }

// repeatAfter is how long a message is not logged again. Every partition meets
// the same outage, several times a second.
const repeatAfter = time.Minute

// New returns a slot with no trouble in it.
func (t *Troubles) New() *Trouble { return &Trouble{t} }

// Set records why the activity is held up.
func (s *Trouble) Set(ctx context.Context, reason, message string) {
	t, now := s.all, time.Now()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.active[s] = state{reason, message}
	maps.DeleteFunc(t.logged, func(_ string, at time.Time) bool { return now.Sub(at) > repeatAfter })
	if _, recent := t.logged[message]; !recent {
		t.logged[message] = now
		t.log.WarnContext(ctx, "paused", "reason", reason, "error", message)
	}
}

// Clear records that the activity has recovered.
func (s *Trouble) Clear() {
	if reason, last := s.drop(); last {
		s.all.log.Info("resumed", "after", reason)
	}
}

// Drop records that the activity has ended, whether or not it recovered.
func (s *Trouble) Drop() { s.drop() }

func (s *Trouble) drop() (reason string, last bool) {
	t := s.all
	t.mu.Lock()
	defer t.mu.Unlock()
	was, ok := t.active[s]
	delete(t.active, s)
	return was.reason, ok && !t.has(was.reason)
}

func (t *Troubles) has(reason string) bool {
	for _, s := range t.active {
		if s.reason == reason {
			return true
		}
	}
	return false
}

// Has reports whether anything is held up for this reason.
func (t *Troubles) Has(reason string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.has(reason)
}

// Describe returns a line for each present reason.
func (t *Troubles) Describe() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	lines := map[string]string{}
	for _, s := range t.active {
		lines[s.reason] = max(lines[s.reason], s.reason+": "+s.message)
	}
	return slices.Sorted(maps.Values(lines))
}
