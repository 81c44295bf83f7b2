package demo

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/segmentio/kafka-go"

	"connectsync/worker"
	"connectsync/worker/event"
)

// maxNamed is how many skipped types are named, of each sort.
const maxNamed = 20

// ownEvents reads the input as the worker will.
func (s *Stage) ownEvents(format *event.Format, cfg *worker.Config) (Script, error) {
	var script Script
	if s.input.severalTopics {
		s.sayf("warning: the records are from several topics, but all go to %s, so a type that only their topic gives is missed", mixedTopic)
	}
	state, advisor := newModel(format, cfg), format.NewAdvisor()
	var messages []kafka.Message
	skipped := map[bool]map[string]int{false: {}, true: {}} // by whether they look like removals
	for _, line := range s.input.lines {
		r := line.Record
		messages = append(messages, message(r))
		if len(messages) <= maxAdvised {
			advisor.Observe(context.Background(), r)
		}
		hash, err := state.apply(context.Background(), r)
		removal := err != nil && format.Intent(err) != event.NoRemoval
		switch skip, isSkip := errors.AsType[*event.SkipError](err); {
		case isSkip:
			// Debezium's tombstone only repeats the deletion before it.
			removal = removal || skip.Type == event.Tombstone && !state.removedLast || skip.Type == event.Unmapped
			skipped[removal][skip.Type]++
		case err != nil:
			s.sayf("line %d will be a dead letter: %v", line.number, err)
		case len(messages)%5 == 1:
			s.omissions[hash] = 1
		}
		if removal {
			script.missedRemovals++
		}
	}
	if !state.removes && cfg.Events.Mapping != "" {
		for _, lines := range skipped[false] {
			script.missedRemovals += lines // the mapping removes nobody, so any that it skips may be how users leave
		}
	}
	s.nameSkipped("will be skipped", skipped[false])
	s.nameSkipped("will be skipped, but look like removals", skipped[true])
	for _, advice := range advisor.Advice() {
		s.sayf("warning: %s", advice)
	}
	if script.want = state.wanted(); script.want == nil {
		return script, errors.New("--events: no line is a signup or deactivation: write one JSON object a line, and see `connectsync help demo` for other shapes")
	}
	script.acts = []act{{title: fmt.Sprintf("%d events are published, and Facebook omits some signups once", len(messages)), messages: messages}}
	return script, nil
}

// maxAdvised is how many lines the advisor, which is slow, looks at.
const maxAdvised = 1000

func (s *Stage) nameSkipped(what string, counts map[string]int) {
	var names []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if len(names) == maxNamed {
			names = append(names, fmt.Sprintf("and %d more types", len(counts)-maxNamed))
			break
		}
		names = append(names, fmt.Sprintf("%s (%d)", name, counts[name]))
	}
	if len(names) > 0 {
		s.sayf("%s: %s", what, strings.Join(names, ", "))
	}
}

func message(r event.Record) kafka.Message {
	m := kafka.Message{Topic: r.Topic, Key: r.Key, Value: r.Value}
	for _, h := range r.Headers {
		m.Headers = append(m.Headers, kafka.Header{Key: h.Key, Value: h.Value})
	}
	return m
}
