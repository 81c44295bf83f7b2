package deadletter

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"time"

	"connectsync/hashing"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
)

// Topic is the dead-letter topic.
type Topic struct {
	Kafka *kafkaio.Client
	Name  string
	Log   *slog.Logger
	// Scheme hashes the addresses in unreadable letters, for Filter.People.
	Scheme hashing.Scheme
}

// Partition is the only one written to: letters are few, and are read whole.
func (t Topic) Partition() fact.Partition { return fact.PartitionOf(t.Name, 0) }

// Append stores letters, cutting any that is too large. It tries until ctx
// ends, telling report of each failure.
func (t Topic) Append(ctx context.Context, letters []*Letter, report func(error)) (err error) {
	messages := make([]record.Message, len(letters))
	for i, letter := range letters {
		if messages[i], err = letter.Encode(); err != nil {
			return err
		}
	}
	_, err = t.Kafka.AppendFitting(ctx, t.Partition(), messages, report, func(i int) bool {
		if !letters[i].Truncate() {
			return false
		}
		shorter, err := letters[i].Encode()
		messages[i] = shorter
		return err == nil
	})
	return err
}

// AppendReceipts records that the letters with these IDs have been replayed.
func (t Topic) AppendReceipts(ctx context.Context, ids []string, report func(error)) error {
	receipts := make([]record.Message, len(ids))
	for i, id := range ids {
		receipts[i] = receipt(id)
	}
	_, err := t.Kafka.Append(ctx, t.Partition(), receipts, report)
	return err
}

// Stored is a letter as the topic holds it. Its Original is valid only during
// the call that it is passed to.
type Stored struct {
	Letter
	Key  string
	Time time.Time
}

// Scan visits, once each, the letters that the filter picks and that have not
// been replayed. It reads the topic twice, as a letter's receipt comes after it
// and letters are too large to hold.
func (t Topic) Scan(ctx context.Context, filter Filter, visit func(*Stored) error) error {
	// A receipt hides only the letters before it. The same event is set aside
	// again, with the same ID, when the group's offsets are reset.
	hiddenBefore := map[string]int64{}
	err := t.Kafka.ScanTopic(ctx, t.Name, func(_ fact.Partition, r *kafkaio.Record) error {
		if isReceipt(r.Message) && !isNote(r.Message) {
			hiddenBefore[string(r.Key)] = r.Offset
		}
		return nil
	})
	if err != nil {
		return err
	}
	return t.Kafka.ScanTopic(ctx, t.Name, func(p fact.Partition, r *kafkaio.Record) error {
		if isReceipt(r.Message) || r.Offset < hiddenBefore[string(r.Key)] {
			return nil
		}
		letter, err := Decode(r.Clone())
		if errors.Is(err, record.ErrNewer) {
			return fmt.Errorf("offset %d of %s was %w", r.Offset, p, err)
		}
		if err != nil {
			t.Log.Warn("ignoring a record that is no dead letter", "partition", p.String(), "offset", r.Offset, "error", err)
			return nil
		}
		if stored := (Stored{letter, string(r.Key), r.Time.UTC()}); filter.matches(&stored, t.Scheme) {
			hiddenBefore[stored.Key] = math.MaxInt64 // a crash can leave a second copy
			return visit(&stored)
		}
		return nil
	})
}
