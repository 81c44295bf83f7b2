package observe

import (
	"slices"
	"strconv"
	"sync"

	"connectsync/worker/event"
)

// maxSkippedTypes bounds the label values, and the log lines. Further types
// count as otherTypes, but those that look like removals have as many places again.
const maxSkippedTypes = 32

var otherTypes = event.SkipError{Type: "other"}

// skips counts skipped records by type.
type skips struct {
	mu     sync.Mutex
	byType map[event.SkipError]int64
	doubts [][2]string // those that have been logged, each after its topic
}

// Skipped counts records that ask for nothing, and logs each type the first time.
func (t *Telemetry) Skipped(topic string, why *event.SkipError, records int) {
	t.skipped.Add(int64(records))
	s := &t.skips
	s.mu.Lock()
	defer s.mu.Unlock()
	kind := *why
	if _, known := s.byType[kind]; !known {
		switch removal := why.LooksLikeRemoval(); {
		case removal && len(s.byType) < 2*maxSkippedTypes:
			t.Log.Warn("skipping records that look like removals; if users leave by them, they stay registered", "topic", topic, "type", kind.Type)
		case len(s.byType) < maxSkippedTypes:
			t.Log.Info("skipping records", "topic", topic, "type", kind.Type)
		default:
			kind = otherTypes
		}
	}
	s.byType[kind] += int64(records)
}

func (s *skips) read(report Series) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for kind, n := range s.byType {
		report(n, "type", kind.Type, "looks_like_removal", strconv.FormatBool(kind.LooksLikeRemoval()))
	}
}

// Doubt logs a warning about a topic's events, once.
func (t *Telemetry) Doubt(topic, why string) {
	s := &t.skips
	s.mu.Lock()
	defer s.mu.Unlock()
	if doubt := [2]string{topic, why}; !slices.Contains(s.doubts, doubt) {
		s.doubts = append(s.doubts, doubt)
		t.Log.Warn(why, "topic", topic)
	}
}
