package demo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"

	"connectsync/cmd/internal/export"
	"connectsync/worker/event"
)

const (
	// maxEventBytes leaves room for a record's framing under Kafka's default limit.
	maxEventBytes = 1_000_000
	// maxNamed is how many skipped types are named, of each sort.
	maxNamed = 20
)

// ownEvents reads the lines as the worker will. They go to one partition, so
// that the last for an address wins.
func (s *Stage) ownEvents(in io.Reader, cfg event.Config) (Script, error) {
	var script Script
	format, err := event.NewFormat(cfg, s.scheme)
	if err != nil {
		return script, err
	}
	defer format.Close()
	state, advisor := newModel(format), format.NewAdvisor()
	var messages []kafka.Message
	skipped := map[bool]map[string]int{false: {}, true: {}} // by whether they look like removals
	for line, err := range export.Lines(in) {
		if err != nil {
			return script, err
		}
		if len(line.Text) > maxEventBytes {
			return script, fmt.Errorf("line %d is longer than the %d bytes that the broker takes", line.Number, maxEventBytes)
		}
		r := parseLine(line.Text)
		messages = append(messages, message(r))
		if len(messages) <= maxAdvised {
			advisor.Observe(context.Background(), r)
		}
		hash, err := state.apply(context.Background(), r)
		removal := err != nil && format.Intent(err) == event.LikelyRemoval
		switch skip, isSkip := errors.AsType[*event.SkipError](err); {
		case isSkip:
			// Debezium's tombstone only repeats the deletion before it.
			removal = removal || skip.Type == event.Tombstone && !state.removedLast
			skipped[removal][skip.Type]++
		case err != nil:
			s.sayf("line %d will be a dead letter: %v", line.Number, err)
		case len(messages)%5 == 1:
			s.omissions[hash] = 1
		}
		if removal {
			script.missedRemovals++
		}
	}
	s.nameSkipped("will be skipped", skipped[false])
	s.nameSkipped("will be skipped, but look like removals", skipped[true])
	for _, advice := range advisor.Advice() {
		s.sayf("warning: %s", advice)
	}
	if script.want = state.wanted(); len(script.want) == 0 {
		return script, errors.New("no line is a signup or deactivation: write one JSON object a line, and see `connectsync demo --help` for other shapes")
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

// parseLine takes a line for a record's value, unless it is a whole record as
// a Kafka client prints it.
func parseLine(line string) event.Record {
	r := event.Record{Topic: mixedTopic, Value: []byte(line), Time: time.Now()}
	var whole struct {
		Topic          string
		Offset         *int64
		Key            string
		Value, Payload string
		Headers        json.RawMessage
	}
	if json.Unmarshal(r.Value, &whole) != nil || whole.Topic == "" || whole.Offset == nil {
		return r
	}
	r.Key, r.Value, r.Headers = nil, nil, parseHeaders(whole.Headers)
	r.Key = append(r.Key, whole.Key...)
	r.Value = append(r.Value, cmp.Or(whole.Value, whole.Payload)...)
	return r
}

// parseHeaders reads a list of objects, or of names and values by turns.
func parseHeaders(list json.RawMessage) (headers []event.Header) {
	var objects []struct{ Name, Key, Value string }
	var flat []string
	if json.Unmarshal(list, &objects) == nil {
		for _, h := range objects {
			headers = append(headers, event.Header{Key: cmp.Or(h.Name, h.Key), Value: []byte(h.Value)})
		}
	} else if json.Unmarshal(list, &flat) == nil {
		for i := 1; i < len(flat); i += 2 {
			headers = append(headers, event.Header{Key: flat[i-1], Value: []byte(flat[i])})
		}
	}
	return headers
}

func message(r event.Record) kafka.Message {
	m := kafka.Message{Topic: r.Topic, Key: r.Key, Value: r.Value}
	for _, h := range r.Headers {
		m.Headers = append(m.Headers, kafka.Header{Key: h.Key, Value: h.Value})
	}
	return m
}
