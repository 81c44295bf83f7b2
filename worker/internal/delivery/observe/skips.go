package observe

import (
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
	mu       sync.Mutex
	byType   map[event.SkipError]int64
	noOldRow sync.Map // the topics that have been warned of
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

// NoOldRow warns, once for each topic, of updates that lack the old row.
func (t *Telemetry) NoOldRow(topic string) {
	if _, warned := t.skips.noOldRow.Load(topic); !warned {
		t.skips.noOldRow.Store(topic, true)
		t.Log.Warn("updates lack the old row, so a changed address stays registered: set --directory, "+
			"or have the database log whole rows (PostgreSQL: REPLICA IDENTITY FULL)", "topic", topic)
	}
}
