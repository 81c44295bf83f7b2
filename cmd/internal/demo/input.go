package demo

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"connectsync/cmd/internal/export"
	"connectsync/worker/event"
)

// maxEventBytes leaves room for a record's framing under Kafka's default limit.
const maxEventBytes = 1_000_000

// Input is the user's own events. They all go to one partition, so that the
// last for an address wins.
type Input struct {
	lines []inputLine
	// topic is the one that the records name, since it can give their type. It is
	// mixedTopic if they name none, or several.
	topic         string
	severalTopics bool
}

type inputLine struct {
	number int
	event.Record
}

// ReadInput reads the file at path, where - is stdin. Without a path it returns nil.
func ReadInput(path string, stdin io.Reader) (*Input, error) {
	if path == "" {
		return nil, nil
	}
	input, err := export.OpenInput(path, stdin)
	if err != nil {
		return nil, err
	}
	defer func() { _ = input.Close() }()
	in := new(Input)
	for line, err := range export.Lines(input) {
		if err != nil {
			return nil, err
		}
		if len(line.Text) > maxEventBytes {
			return nil, fmt.Errorf("line %d is longer than the %d bytes that the broker takes", line.Number, maxEventBytes)
		}
		r := parseLine(line.Text)
		in.topic = cmp.Or(in.topic, r.Topic)
		in.severalTopics = in.severalTopics || r.Topic != "" && r.Topic != in.topic
		in.lines = append(in.lines, inputLine{line.Number, r})
	}
	// The demo's worker has a dead-letter topic of its own.
	if in.topic == "" || in.severalTopics || strings.HasSuffix(in.topic, ".dead") {
		in.topic = mixedTopic
	}
	for i := range in.lines {
		in.lines[i].Topic = in.topic
	}
	return in, nil
}

// parseLine takes a line for a record's value, unless it is a whole record as
// a Kafka client prints it.
func parseLine(line string) event.Record {
	r := event.Record{Value: []byte(line), Time: time.Now()}
	var whole struct {
		Topic           string
		Offset, Headers json.RawMessage
		Key             string
		Value, Payload  string
	}
	if json.Unmarshal(r.Value, &whole) != nil || whole.Topic == "" || whole.Offset == nil {
		return r
	}
	value := cmp.Or(whole.Value, whole.Payload)
	if value == "" && whole.Key == "" {
		return r // an event that has fields with these names
	}
	r.Topic, r.Key, r.Value, r.Headers = whole.Topic, nil, nil, parseHeaders(whole.Headers)
	r.Key = append(r.Key, whole.Key...)
	r.Value = append(r.Value, value...)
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
