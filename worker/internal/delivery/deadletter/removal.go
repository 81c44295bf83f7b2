package deadletter

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
)

// Removal is a note that a command has removed an address, which no event
// tells of. It outlives every letter written before it, so a replay of one
// cannot undo the removal.
type Removal struct {
	Hash string
	AsOf time.Time
}

// A note is a record with only a key: v1/removed/<Unix nanoseconds>/<hash>/<destination>.
// A release that knows no notes takes it for the receipt of a letter that does
// not exist. No letter has such an ID, as its second part is a number.
var noteKey = regexp.MustCompile(`^v(\d+)/removed/(?:(-?\d+)/([^/]+)/(.*))?`)

func (r Removal) encode(destination string) record.Message {
	return record.Message{Key: fmt.Appendf(nil, "v%d/removed/%d/%s/%s", record.Version, r.AsOf.UnixNano(), r.Hash, destination)}
}

func isNote(m record.Message) bool { return isReceipt(m) && bytes.Contains(m.Key, []byte("/removed/")) }

// decodeNote returns the zero Removal for a key that is no note.
func decodeNote(key []byte) (r Removal, destination string, err error) {
	parts := noteKey.FindSubmatch(key)
	if parts == nil {
		return r, "", nil
	}
	version, _ := strconv.Atoi(string(parts[1]))
	if err := record.Check(nil, version, record.Version, nil); errors.Is(err, record.ErrNewer) {
		return r, "", err
	}
	asOf, err := strconv.ParseInt(string(parts[2]), 10, 64)
	if err != nil {
		return r, "", nil
	}
	return Removal{string(parts[3]), time.Unix(0, asOf)}, string(parts[4]), nil
}

// AppendRemovals stores notes, trying until ctx ends.
func (t Topic) AppendRemovals(ctx context.Context, destination string, removals []Removal, report func(error)) error {
	notes := make([]record.Message, len(removals))
	for i, r := range removals {
		notes[i] = r.encode(destination)
	}
	_, err := t.Kafka.Append(ctx, t.Partition(), notes, report)
	return err
}

// Removals visits the notes that were made for a destination.
func (t Topic) Removals(ctx context.Context, destination string, visit func(Removal)) error {
	return t.FollowRemovals(destination)(ctx, visit)
}

// FollowRemovals returns a function that visits the notes which were made for
// a destination since it was last called. The topic need not exist.
func (t Topic) FollowRemovals(destination string) func(context.Context, func(Removal)) error {
	reader := t.Kafka.NewReader(t.Partition(), 0, 4096)
	return func(ctx context.Context, visit func(Removal)) error {
		if counts, err := t.Kafka.PartitionCounts(ctx, []string{t.Name}); err != nil || len(counts) == 0 {
			return err
		}
		return reader.Scan(ctx, func(r *kafkaio.Record) error {
			if !isNote(r.Message) {
				return nil
			}
			removal, madeFor, err := decodeNote(r.Key)
			if err != nil {
				return fmt.Errorf("offset %d of %s was %w", r.Offset, reader.Partition, err)
			}
			if madeFor == destination {
				visit(removal)
			}
			return nil
		})
	}
}
