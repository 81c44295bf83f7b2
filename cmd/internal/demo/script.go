package demo

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"

	"connectsync/worker/event"
)

// Script is what is published, and the state that it should lead to.
type Script struct {
	acts []act
	want map[string]bool // whether each hash should end up registered
	// missedRemovals counts the lines that look like removals, and will remove nobody.
	missedRemovals int
	// deletedID is the user whom the story deletes by ID alone, if it does.
	deletedID string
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
		return s.story(cfg.Directory)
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
func (s *Stage) story(directory bool) (Script, error) {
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
	if directory {
		script.deletedID = strconv.Itoa(users)
		message := func(topic, fields string) []kafka.Message {
			return []kafka.Message{{Topic: topic, Key: []byte(script.deletedID), Value: fmt.Appendf(nil, `{"user_id":%d,%s}`, users, fields)}}
		}
		script.acts = append(script.acts,
			act{"One more signs up", message(createdTopic, `"type":"user.created","email":"mary@example.com"`), 0},
			act{"She is deleted by an event that has only her user ID", message(deactivatedTopic, `"type":"user.deleted"`), 0})
	}
	return script, nil
}
