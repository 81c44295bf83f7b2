package demo

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"

	"connectsync/worker"
	"connectsync/worker/event"
)

// Script is what is published, and the state that it should lead to.
type Script struct {
	acts []act
	want map[member]bool // those that should end up registered
	// missedRemovals counts the lines that may be removals, and will remove nobody.
	missedRemovals int
	// explainedID is the user whose explanation ends the story, if one does.
	explainedID string
}

type act struct {
	title    string
	messages []kafka.Message
	// retries, if set, ends the act once so many retries are pending.
	retries int64
}

// ErrNoStory says that the settings for events would misread the story's.
var ErrNoStory = errors.New("the demo's story is told in standard events, which your settings for events would misread: " +
	"give your own with --events FILE, publish them after --keep-running, or unset those settings")

// Script returns the user's own events, or else the built-in story.
func (s *Stage) Script(cfg *worker.Config) (Script, error) {
	format, err := event.NewFormat(cfg.EventConfig(), s.scheme)
	if err != nil {
		return Script{}, err
	}
	defer format.Close()
	s.directory = cfg.Directory
	if s.input != nil {
		return s.ownEvents(format, cfg)
	}
	script, err := s.story(cfg.Directory)
	sorts := cfg.Audiences != nil || cfg.Consent.Heeded()
	if sorts {
		clear(s.omissions)
		script = segmentsStory()
	}
	got := script.leadsTo(newModel(format, cfg))
	if sorts {
		script.want = got
	}
	if err == nil && (got == nil || !maps.Equal(got, script.want)) {
		clear(s.omissions)
		return Script{}, ErrNoStory
	}
	return script, err
}

// leadsTo returns the state that a model makes of the script, or nil if it cannot read it.
func (s Script) leadsTo(state *model) map[member]bool {
	for _, act := range s.acts {
		for _, m := range act.messages {
			if _, err := state.apply(context.Background(), event.Record{Topic: m.Topic, Key: m.Key, Value: m.Value}); err != nil {
				return nil
			}
		}
	}
	return state.wanted()
}

// story has Facebook omit every tenth signup twice. Half of those users leave
// before their retry could succeed, which on a plain retry topic would register them.
func (s *Stage) story(directory bool) (Script, error) {
	const users = 5000
	script := Script{want: map[member]bool{}}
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
		if id%20 >= 2 {
			script.want[member{hash: hash}] = true
		} else {
			departures = append(departures, message(deactivatedTopic, "user.deactivated", start.Add(time.Second)))
		}
	}
	script.acts = []act{
		{fmt.Sprintf("%d users sign up, and Facebook omits %d of them", users, users/10), signups, users / 10},
		{fmt.Sprintf("%d users leave, %d of them while their retry is pending", len(departures), users/20), departures, 0},
	}
	if directory {
		script.explainedID = strconv.Itoa(users)
		message := func(topic, fields string) []kafka.Message {
			return []kafka.Message{{Topic: topic, Key: []byte(script.explainedID), Value: fmt.Appendf(nil, `{"user_id":%d,%s}`, users, fields)}}
		}
		script.acts = append(script.acts,
			act{"One more signs up", message(createdTopic, `"type":"user.created","email":"mary@example.com"`), 0},
			act{"She is deleted by an event that has only her user ID", message(deactivatedTopic, `"type":"user.deleted"`), 0})
	}
	return script, nil
}
