package worker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/record"
)

// DeadLetter is an event that was set aside.
type DeadLetter struct {
	ID          string    `json:"id"`
	Time        time.Time `json:"time"`   // when it was set aside
	Reason      string    `json:"reason"` // unreadable, exhausted or rejected
	Detail      string    `json:"detail"`
	Destination string    `json:"destination"`
	Topic       string    `json:"topic"`
	Partition   int       `json:"partition"`
	Offset      int64     `json:"offset"`

	// These are set unless the event is unreadable.
	Operation string `json:"operation,omitempty"`
	Hash      string `json:"hash,omitempty"`
	Attempts  int    `json:"attempts,omitempty"`

	// Original is an unreadable event's value, which may hold an address. It is
	// valid only during the call that it is passed to.
	Original  []byte `json:"-"`
	Truncated bool   `json:"truncated,omitempty"`
}

// Filter picks dead letters. Each field that is set must match.
type Filter struct {
	IDs, Reasons, Topics, Hashes []string
	Since, Until                 time.Time
}

func (f Filter) matches(d *DeadLetter) bool {
	among := func(choices []string, value string) bool { return len(choices) == 0 || slices.Contains(choices, value) }
	return among(f.IDs, d.ID) && among(f.Reasons, d.Reason) && among(f.Topics, d.Topic) && among(f.Hashes, d.Hash) &&
		!d.Time.Before(f.Since) && (f.Until.IsZero() || d.Time.Before(f.Until))
}

// DeadLetters visits, once each, the dead letters that have not been replayed.
func (w *Worker) DeadLetters(ctx context.Context, filter Filter, visit func(DeadLetter) error) error {
	return w.scanLetters(ctx, filter, func(d DeadLetter, _ *record.DeadLetter) error { return visit(d) })
}

// scanLetters reads the topic twice, as a letter's receipt comes after it and
// letters are too large to hold.
func (w *Worker) scanLetters(ctx context.Context, filter Filter, visit func(DeadLetter, *record.DeadLetter) error) error {
	if err := w.requireBrokers(); err != nil {
		return err
	}
	settled := map[string]bool{}
	err := w.scanTopic(ctx, w.cfg.DeadLetterTopic, func(_ fact.Partition, r *kafkaio.Record) error {
		if record.IsReceipt(r.Message) {
			settled[string(r.Key)] = true
		}
		return nil
	})
	if err != nil {
		return err
	}
	return w.scanTopic(ctx, w.cfg.DeadLetterTopic, func(p fact.Partition, r *kafkaio.Record) error {
		if record.IsReceipt(r.Message) || settled[string(r.Key)] {
			return nil
		}
		stored, err := record.DecodeDeadLetter(r.Message)
		if errors.Is(err, record.ErrNewer) {
			return fmt.Errorf("offset %d of %s was %w", r.Offset, p, err)
		}
		if err != nil {
			w.log.Warn("ignoring a record that is no dead letter", "partition", p.String(), "offset", r.Offset, "error", err)
			return nil
		}
		if d := describeLetter(&stored, r); filter.matches(&d) {
			settled[d.ID] = true // a crash can leave a second copy
			return visit(d, &stored)
		}
		return nil
	})
}

func describeLetter(stored *record.DeadLetter, r *kafkaio.Record) DeadLetter {
	f := &stored.Fact
	d := DeadLetter{
		ID: string(r.Key), Time: r.Time.UTC(), Reason: stored.Reason, Detail: stored.Detail, Destination: stored.Destination,
		Topic: f.Partition.Topic(), Partition: f.Partition.ID(), Offset: f.Offset,
		Hash: f.Hash, Attempts: stored.Attempts, Original: stored.Original.Value, Truncated: stored.Truncated,
	}
	if stored.Reason != record.Unreadable {
		d.Operation = f.Op.String()
	}
	return d
}

// scanTopic visits every record of a topic, which need not exist.
func (w *Worker) scanTopic(ctx context.Context, topic string, visit func(fact.Partition, *kafkaio.Record) error) error {
	counts, err := w.kafka.PartitionCounts(ctx, []string{topic})
	for id := 0; err == nil && id < counts[topic]; id++ {
		p := fact.PartitionOf(topic, id)
		err = w.kafka.NewReader(p, 0, 4096).Scan(ctx, func(r *kafkaio.Record) error { return visit(p, r) })
	}
	return err
}
