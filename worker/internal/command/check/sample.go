package check

import (
	"context"
	"errors"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/deadletter"
)

const sampledPerPartition = 50

// The actions of a sample.
const (
	register   = "register"
	unregister = "unregister"
	update     = "update"
	skipped    = "skipped"
	unreadable = deadletter.Unreadable
)

// Sample is how one event would be read. It holds no plain address.
type Sample struct {
	Topic     string    `json:"topic"`
	Partition int       `json:"partition"`
	Offset    int64     `json:"offset"`
	Time      time.Time `json:"time"`
	HasKey    bool      `json:"has_key"`
	// Action is register, unregister, skipped or unreadable. With the directory
	// it can also be update, where the result depends on what is remembered.
	Action       string `json:"action"`
	Hash         string `json:"hash,omitempty"`
	PreviousHash string `json:"previous_hash,omitempty"`
	Phone        string `json:"phone,omitempty"` // the number's key
	AccountID    string `json:"account_id,omitempty"`
	AccountURL   string `json:"account_url,omitempty"`
	// Reason is why it is unreadable, or the type that is skipped.
	Reason string `json:"reason,omitempty"`
	// Audiences names those in which a signup, or an update with traits, would put
	// an account of which nothing else is known. Commas part them.
	Audiences string `json:"audiences,omitempty"`
	// Consent is yes or no, if it is stated and heeded.
	Consent string `json:"consent,omitempty"`
}

// topicSample is what the latest records of one topic hold.
type topicSample struct {
	topic   string
	samples []Sample
	// leads holds how far each event's own time is ahead of its record's.
	leads []time.Duration
	// missed holds the skipped types that look like removals.
	missed map[string]bool
	sorter *sorter
}

func (c Checker) sampleTopic(ctx context.Context, topic string, partitions int, advisor *event.Advisor, sorter *sorter) (t *topicSample, err error) {
	t = &topicSample{topic: topic, missed: map[string]bool{}, sorter: sorter}
	decoder, read := c.Format.NewDecoder(), t.readEvents
	if c.Format.Directory() {
		read = t.readUpdates
	}
	for id := 0; id < partitions && err == nil; id++ {
		err = c.Topics.Kafka.ScanTail(ctx, fact.PartitionOf(topic, id), sampledPerPartition, func(r *kafkaio.Record) error {
			s := Sample{Topic: topic, Partition: id, Offset: r.Offset, Time: r.Time.UTC(), HasKey: len(r.Key) > 0}
			err := read(ctx, decoder, r.Event(topic), s)
			switch skip, isSkip := errors.AsType[*event.SkipError](err); {
			case errors.Is(err, event.ErrUnavailable):
				return err
			case isSkip:
				s.Action, s.Reason = skipped, skip.Type
				t.missed[skip.Type] = c.Format.Intent(err) == event.LikelyRemoval
				t.samples = append(t.samples, s)
			case err != nil:
				s.Action, s.Reason = unreadable, err.Error()
				t.samples = append(t.samples, s)
			}
			advisor.Observe(ctx, r.Event(topic))
			return nil
		})
	}
	return t, err
}

func (t *topicSample) readEvents(ctx context.Context, d *event.Decoder, r event.Record, s Sample) error {
	events, err := d.AppendEvents(ctx, nil, r)
	for _, e := range events {
		s.Action, s.Hash, s.PreviousHash, s.AccountID, s.AccountURL = e.Op.String(), e.Hash, e.PreviousHash, e.AccountID, e.AccountURL
		t.add(s, e.Time, e.OwnTime)
	}
	return err
}

func (t *topicSample) readUpdates(ctx context.Context, d *event.Decoder, r event.Record, s Sample) error {
	updates, err := d.AppendUpdates(ctx, nil, r)
	for _, u := range updates {
		switch {
		case u.Type == event.TypeIDChanged:
			continue
		case u.Activity == event.Inactive, u.Consent == event.Withdraws:
			s.Action = unregister
		case u.Activity == event.Active && (u.Address == event.Holds || u.Phone.Says == event.Holds):
			s.Action = register
		default:
			s.Action = update
		}
		s.Hash, s.PreviousHash, s.AccountID, s.AccountURL = u.Hash, u.PreviousHash, u.AccountID, u.AccountURL
		s.Phone = u.Phone.Key
		if t.sorter.Format.Phones() {
			s.AccountID, s.AccountURL = record.WithoutNumber(s.AccountID), record.WithoutNumber(s.AccountURL)
		}
		s.Audiences, s.Consent = t.sorter.sort(&u), [...]string{event.Agrees: "yes", event.Withdraws: "no"}[u.Consent]
		t.add(s, u.Time, u.OwnTime)
	}
	return err
}

func (t *topicSample) add(s Sample, at time.Time, ownTime bool) {
	s.AccountID, s.AccountURL = record.WithoutAddress(s.AccountID), record.WithoutAddress(s.AccountURL)
	t.samples = append(t.samples, s)
	if ownTime && s.Time.Unix() > 0 {
		t.leads = append(t.leads, at.Sub(s.Time))
	}
}
