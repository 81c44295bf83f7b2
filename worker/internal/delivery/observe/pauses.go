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
	Kafka           = "kafka"
	SchemaRegistry  = "schema_registry"
	PendingFull     = "pending_full"
	OpenTransaction = "open_transaction"
	Disk            = "disk"
	OtherKind       = "other_workers"
)

var pauseReasons = []string{
	fbapi.Transient.String(), fbapi.Throttled.String(), fbapi.Setup.String(), fbapi.BadData.String(),
	Kafka, SchemaRegistry, PendingFull, OpenTransaction, Disk, OtherKind,
}

// Pauses is what holds work up at present. It is safe for concurrent use.
type Pauses struct {
	log *slog.Logger

	mu     sync.Mutex
	active map[*Pause]state
	logged map[string]time.Time // by message
}

type state struct{ reason, message string }

// Pause is one activity's slot in Pauses.
type Pause struct {
	all      *Pauses
	audience string
}

// repeatAfter is how long a message is not logged again. Every partition meets
// the same outage, several times a second.
const repeatAfter = time.Minute

// New returns a slot that holds no pause.
func (t *Pauses) New() *Pause { return t.NewFor("") }

// NewFor is New for an activity that concerns the audience of this name, if there is one.
func (t *Pauses) NewFor(audience string) *Pause { return &Pause{t, audience} }

// Set records why the activity is held up.
func (s *Pause) Set(ctx context.Context, reason, message string) {
	t, now := s.all, time.Now()
	if s.audience != "" {
		message = "audience " + s.audience + ": " + message
	}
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
func (s *Pause) Clear() {
	if reason, last := s.drop(); last {
		s.all.log.Info("resumed", "after", reason)
	}
}

// Drop records that the activity has ended, whether or not it recovered.
func (s *Pause) Drop() { s.drop() }

func (s *Pause) drop() (reason string, last bool) {
	t := s.all
	t.mu.Lock()
	defer t.mu.Unlock()
	was, ok := t.active[s]
	delete(t.active, s)
	return was.reason, ok && !t.has(was.reason)
}

func (t *Pauses) has(reason string) bool {
	for _, s := range t.active {
		if s.reason == reason {
			return true
		}
	}
	return false
}

// Has reports whether anything is held up for this reason.
func (t *Pauses) Has(reason string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.has(reason)
}

// Holds reports whether the calls to the audience of this name are held up.
func (t *Pauses) Holds(audience string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for pause := range t.active {
		if pause.audience == audience {
			return true
		}
	}
	return false
}

// Describe returns a line for each present reason and audience.
func (t *Pauses) Describe() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	lines := map[[2]string]string{}
	for pause, s := range t.active {
		key := [2]string{s.reason, pause.audience}
		lines[key] = max(lines[key], s.reason+": "+s.message)
	}
	return slices.Sorted(maps.Values(lines))
}
