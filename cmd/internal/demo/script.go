package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"

	"connectsync/cmd/internal/export"
	"connectsync/worker/event"
)

// Script is what is published, and the state that it should lead to.
type Script struct {
	acts []act
	want map[string]bool // whether each hash should end up registered
}

type act struct {
	title    string
	messages []kafka.Message
	// retries, if set, ends the act once so many retries are pending.
	retries int64
}

// Script returns the events in the file at path, or the built-in story if there is none.
func (s *Stage) Script(path string, stdin io.Reader, cfg event.Config) (Script, error) {
	if path == "" {
		return s.story()
	}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return Script{}, fmt.Errorf("--events: %w", err)
		}
		defer func() { _ = file.Close() }()
		stdin = file
	}
	script, err := s.ownEvents(stdin, cfg)
	if err != nil {
		return script, fmt.Errorf("--events: %w", err)
	}
	return script, nil
}

// story has Facebook omit every tenth signup twice. Half of those users leave
// before their retry could succeed, which on a plain retry topic would register them.
func (s *Stage) story() (Script, error) {
	const users = 5000
	script := Script{want: map[string]bool{}}
	var signups, departures []kafka.Message
	start := time.Now()
	for id := range users {
		address := fmt.Sprintf("user%d@example.com", id)
		hash, err := s.scheme.Hash(address)
		if err != nil {
			return script, err
		}
		message := func(topic, kind string, at time.Time) kafka.Message {
			return kafka.Message{Topic: topic, Key: []byte(strconv.Itoa(id)), Value: fmt.Appendf(nil,
				`{"type":%q,"user_id":"%d","email":%q,"occurred_at":%q}`, kind, id, address, at.Format(time.RFC3339Nano))}
		}
		signups = append(signups, message(createdTopic, "user.created", start))
		if id%10 == 0 {
			s.omissions[hash] = 2
		}
		leaves := id%20 < 2
		if script.want[hash] = !leaves; leaves {
			departures = append(departures, message(deactivatedTopic, "user.deactivated", start.Add(time.Second)))
		}
	}
	script.acts = []act{
		{fmt.Sprintf("%d users sign up, and Facebook omits %d of them", users, users/10), signups, users / 10},
		{fmt.Sprintf("%d users leave, %d of them while their retry is pending", len(departures), users/20), departures, 0},
	}
	return script, nil
}

// maxEventBytes leaves room for a record's framing under Kafka's default limit.
const maxEventBytes = 1_000_000

// ownEvents puts the lines in one partition, so that the last for an address wins.
func (s *Stage) ownEvents(in io.Reader, cfg event.Config) (Script, error) {
	script := Script{want: map[string]bool{}}
	format, err := event.NewFormat(cfg, s.scheme)
	if err != nil {
		return script, err
	}
	defer format.Close()
	decoder := format.NewDecoder()
	var messages []kafka.Message
	for line, err := range export.Lines(in) {
		if err != nil {
			return script, err
		}
		if len(line.Text) > maxEventBytes {
			return script, fmt.Errorf("line %d is longer than the %d bytes that the broker takes", line.Number, maxEventBytes)
		}
		m := kafka.Message{Topic: mixedTopic, Key: []byte("file"), Value: []byte(line.Text)}
		messages = append(messages, m)
		switch e, err := decoder.Decode(context.Background(), event.Record{Topic: m.Topic, Value: m.Value, Time: time.Now()}); {
		case errors.Is(err, event.ErrSkipped):
		case err != nil:
			s.sayf("line %d will be a dead letter: %v", line.Number, err)
		default:
			if e.PreviousHash != "" {
				script.want[e.PreviousHash] = false
			}
			if script.want[e.Hash] = e.Op == event.Register; len(messages)%5 == 1 {
				s.omissions[e.Hash] = 1
			}
		}
	}
	if len(script.want) == 0 {
		return script, errors.New("no line is a signup or deactivation: write one JSON object a line, and see `connectsync demo --help` for other shapes")
	}
	script.acts = []act{{title: fmt.Sprintf("%d events are published, and Facebook omits some signups once", len(messages)), messages: messages}}
	return script, nil
}
