package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/go-faster/jx"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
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
	return t.Kafka.AppendFitting(ctx, t.Partition(lane), messagesOf(records, id), report, func(int) bool { return false })
}

func messagesOf(records []Record, id Identity) []record.Message {
	const usualSize = 400 // about the mean of an open and a closed record, with their keys
	messages := make([]record.Message, len(records))
	w := jx.Writer{Buf: make([]byte, 0, usualSize*len(records))}
	for i := range records {
		m, f, start := &messages[i], &records[i].Fact, len(w.Buf)
		records[i].Encode(&w, id)
		m.Value = w.Buf[start:]
		if f.Hash != "" {
			w.RawStr(f.Hash)
			m.Key = w.Buf[start+len(m.Value):]
		}
		if f.Trace != "" {
			m.Headers = []event.Header{{Key: fact.TraceHeader, Value: []byte(f.Trace)}}
		}
	}
	return messages
}

// Decode reads a record of a lane's journal, and refuses one from a later
// release. One that is no retry record at all is reported and passed over like
// a marker; it has no identity.
func (t Topic) Decode(lane int, r *kafkaio.Record) (Stored, *Identity, error) {
	decoded, id, err := Decode(r.Value)
	switch {
	case errors.Is(err, record.ErrNewer):
		return Stored{}, nil, fmt.Errorf("offset %d of %s was %w", r.Offset, t.Partition(lane), err)
	case err != nil:
		t.Log.Error("ignoring a record that does not belong in the retry topic", "partition", t.Partition(lane).String(), "offset", r.Offset, "error", err)
		return Stored{r.Offset, r.Time, &Record{Kind: Marker}}, nil, nil
	}
	return Stored{r.Offset, r.Time, &decoded}, &id, nil
}

// Identity returns whose the topic is, from its latest records, or nil if it
// does not say. A partition that cannot be read is passed over while another can.
func (t Topic) Identity(ctx context.Context, partitions int) (found *Identity, err error) {
	readable := false
	for lane := 0; lane < partitions && found == nil; lane++ {
		err = t.Kafka.ScanTail(ctx, t.Partition(lane), 16, func(r *kafkaio.Record) error {
			_, id, err := t.Decode(lane, r)
			if found == nil {
				found = id
			}
			return err
		})
		if errors.Is(err, record.ErrNewer) {
			return nil, err
		}
		readable = readable || err == nil
	}
	if readable {
		return found, nil
	}
	return found, err
}

func (t Topic) scan(ctx context.Context, lane int, from int64, visit func(Stored) error) error {
	return t.Kafka.NewReader(t.Partition(lane), from, 4096).Scan(ctx, func(r *kafkaio.Record) error {
		stored, _, err := t.Decode(lane, r)
		if err != nil {
			return err
		}
		return visit(stored)
	})
}

// Pending visits a lane's pending retries, as its next owner would find them
// from this commit. It reads the journal twice, so as not to hold them all.
func (t Topic) Pending(ctx context.Context, lane int, commit kafkaio.Commit, visit func(*Record)) error {
	cut, _ := ParseCut(commit) // a tool's own metadata gives the zero fence
	view := NewView(cut)
	err := t.scan(ctx, lane, cut.Offset, func(s Stored) error {
		view.Apply(s)
		return nil
	})
	if err != nil || len(view.open) == 0 {
		return err
	}
	return t.scan(ctx, lane, view.Cut().Offset, func(s Stored) error {
		if view.isLatest(s) {
			visit(s.Record)
		}
		return nil
	})
}

// Opened visits the fact of every open record from an offset on.
func (t Topic) Opened(ctx context.Context, lane int, from int64, visit func(*fact.Fact)) error {
	return t.scan(ctx, lane, from, func(s Stored) error {
		if s.Record.Kind == Open {
			visit(&s.Record.Fact)
		}
		return nil
	})
}

var errClaimFound = errors.New("found a claim")

// EverClaimed reports whether a worker has owned the lane before.
func (t Topic) EverClaimed(ctx context.Context, lane int) (bool, error) {
	start, _, err := t.Kafka.Bounds(ctx, t.Partition(lane))
	if err != nil || start > 0 {
		return start > 0, err
	}
	err = t.scan(ctx, lane, start, func(s Stored) error {
		if s.Record.Kind != Marker {
			return errClaimFound
		}
		return nil
	})
	if errors.Is(err, errClaimFound) {
		return true, nil
	}
	return false, err
}

// Directory returns what a group's last commit of a lane says of its directory.
func (t Topic) Directory(ctx context.Context, group string, lane int) (DirectoryNote, error) {
	cut, err := t.LastCut(ctx, group, lane)
	return cut.Directory, err
}

// LastCut returns a group's last commit of a lane.
func (t Topic) LastCut(ctx context.Context, group string, lane int) (Cut, error) {
	commits, err := t.Kafka.Committed(ctx, group, []fact.Partition{t.Partition(lane)})
	cut, _ := ParseCut(commits[t.Partition(lane)]) // a tool's own metadata says nothing
	return cut, err
}
