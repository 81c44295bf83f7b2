package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/record"
)

// Topic is the retry topic, whose partition n is the journal of lane n.
type Topic struct {
	Kafka *kafkaio.Client
	Name  string
	Log   *slog.Logger
}

// Partition returns a lane's journal.
func (t Topic) Partition(lane int) fact.Partition { return fact.PartitionOf(t.Name, lane) }

// Append stores records in order, and returns the last one's offset. It tries
// until ctx ends, telling report of each failure.
func (t Topic) Append(ctx context.Context, lane int, id Identity, records []Record, report func(error)) (last int64, err error) {
	messages := make([]record.Message, len(records))
	for i := range records {
		m, f := &messages[i], &records[i].Fact
		if m.Value, err = records[i].Encode(id); err != nil {
			return 0, err
		}
		if f.Hash != "" {
			m.Key = []byte(f.Hash)
		}
		if f.Trace != "" {
			m.Headers = []event.Header{{Key: fact.TraceHeader, Value: []byte(f.Trace)}}
		}
	}
	return t.Kafka.AppendFitting(ctx, t.Partition(lane), messages, report, func(int) bool { return false })
}

// Decode reads a record of a lane's journal, and refuses one from a later
// release. One that is no retry record at all is reported and passed over like
// a marker; it has no identity.
func (t Topic) Decode(lane int, r *kafkaio.Record) (Stored, *Identity, error) {
	decoded, id, err := Decode(r.Value)
	switch p := t.Partition(lane); {
	case errors.Is(err, record.ErrNewer):
		return Stored{}, nil, fmt.Errorf("offset %d of %s was %w", r.Offset, p, err)
	case err != nil:
		t.Log.Error("ignoring a record that does not belong in the retry topic", "partition", p.String(), "offset", r.Offset, "error", err)
		return Stored{r.Offset, r.Time, &Record{Kind: Marker}}, nil, nil
	}
	return Stored{r.Offset, r.Time, &decoded}, &id, nil
}

// Identity returns whose the topic is, from its latest records, or nil if it does not say.
func (t Topic) Identity(ctx context.Context, partitions int) (found *Identity, err error) {
	for lane := 0; lane < partitions && found == nil && err == nil; lane++ {
		err = t.Kafka.ScanTail(ctx, t.Partition(lane), 16, func(r *kafkaio.Record) error {
			_, id, err := t.Decode(lane, r)
			if found == nil {
				found = id
			}
			return err
		})
	}
	return found, err
}

// View reads a lane's journal from its commit to its end, as its next owner would.
func (t Topic) View(ctx context.Context, lane int, cut kafkaio.Commit) (*View, error) {
	fence, _ := ParseFence(cut.Metadata) // a tool's own metadata gives the zero fence
	view := NewView(cut.Offset, fence)
	return view, t.Kafka.NewReader(t.Partition(lane), cut.Offset, 4096).Scan(ctx, func(r *kafkaio.Record) error {
		stored, _, err := t.Decode(lane, r)
		if err == nil {
			view.Apply(stored)
		}
		return err
	})
}
