// Package topic connects the directory to Kafka: it reads and writes the
// directory's topic, keeps a cache in step with it, and carries the commands' requests.
package topic

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
)

// Topic is a group's directory.
type Topic struct {
	Kafka     *kafkaio.Client
	Telemetry *observe.Telemetry
	Group     string
	Journal   journal.Topic
	// Records is the only partition of the directory's topic, and Requests that of the commands'.
	Records, Requests fact.Partition
	// StateDir holds the cache and any temporary copy. If it is empty, each has a place of its own.
	StateDir string
	// Phones says that numbers are on, so that no request has an ID which could be one.
	Phones bool
}

// ErrLost says that Kafka no longer has a group's directory, or all of it.
var ErrLost = errors.New("the directory was lost")

// Lost returns an ErrLost that says how to go on.
func (t Topic) Lost(evidence string) error {
	return fmt.Errorf("%w: %s. Restore topic %q, or else delete it, start once with --rebuild-directory, and backfill a full export; "+
		"until then, deletions of users whose signups have left Kafka remove nobody, and what was removed by hand is not barred", ErrLost, evidence, t.Records.Topic())
}

// Final reports whether trying again cannot mend err.
func Final(err error) bool {
	return errors.Is(err, ErrLost) || errors.Is(err, record.ErrNewer) || errors.Is(err, replica.ErrBadCopy)
}

// advise says what to do about an unsound copy.
func (t Topic) advise(err error) error {
	if errors.Is(err, replica.ErrBadCopy) {
		return fmt.Errorf("%w. Let the copying finish, or delete topic %q and copy it again from its start", err, t.Records.Topic())
	}
	return err
}

// OtherDirectory says how the topic differs from the directory that the group had.
func (t Topic) OtherDirectory(had string, found replica.Fence) string {
	if found.Empty() {
		return fmt.Sprintf("group %q had directory %s, but its topic is empty", t.Group, had)
	}
	return fmt.Sprintf("group %q had directory %s, but its topic holds directory %s", t.Group, had, found.Last.Directory)
}

// NewReader returns a reader of the directory's records.
func (t Topic) NewReader(from int64) *kafkaio.Reader { return t.Kafka.NewReader(t.Records, from, 8192) }

// visit passes on the reader's next records, each valid only during its call.
func (t Topic) visit(ctx context.Context, reader *kafkaio.Reader, wait time.Duration, visit func(*replica.Entry) error) (more bool, err error) {
	var gapErr error
	from := reader.Next
	reader.OnGap = func(gap kafkaio.Gap) {
		gapErr = replica.ErrOtherTopic
		if !gap.Truncated() {
			// Compaction keeps the first marker, so only deletion moves the log's start.
			gapErr = t.Lost(fmt.Sprintf("its records before offset %d were deleted", gap.Start))
		}
	}
	var e replica.Entry
	more, err = reader.Fetch(ctx, wait, func(r *kafkaio.Record) (err error) {
		e = replica.Entry{Offset: r.Offset, Written: r.Time}
		switch e.Record, err = format.Parse(&r.Message); {
		case errors.Is(err, record.ErrNewer):
			return fmt.Errorf("offset %d of %s was %w", r.Offset, t.Records, err)
		case err != nil:
			t.Telemetry.Log.Error("ignoring a record that does not belong in the directory", "topic", t.Records.Topic(), "offset", r.Offset)
			e.Record = format.Record{Key: r.Key}
			if len(r.Key) == 0 || r.Key[0] == format.KindMarker {
				return nil
			}
		}
		return visit(&e)
	})
	if gapErr != nil {
		reader.Next = from
		return false, gapErr
	}
	return more, err
}

// Fetch appends the reader's next records to entries, also when it fails.
func (t Topic) Fetch(ctx context.Context, reader *kafkaio.Reader, wait time.Duration, entries []replica.Entry) (_ []replica.Entry, more bool, err error) {
	more, err = t.visit(ctx, reader, wait, func(e *replica.Entry) error {
		e.Key, e.Body = bytes.Clone(e.Key), bytes.Clone(e.Body)
		entries = append(entries, *e)
		return nil
	})
	return entries, more, err
}

// Scan visits the records that count, from an offset to the present end, and needs
// no cache. A key's last record is its present one, though the scan may start over.
// Each is valid only during its call.
func (t Topic) Scan(ctx context.Context, from int64, visit func(*replica.Entry) error) (replica.Fence, error) {
	// What tells a copy from an original lies at the topic's start.
	fence, err := t.scan(ctx, from, replica.Fence{Copied: from > 0}, visit)
	if errors.Is(err, replica.ErrCopied) {
		fence, err = t.scan(ctx, from, replica.Fence{Copied: true}, visit)
	}
	return fence, t.advise(err)
}

func (t Topic) scan(ctx context.Context, from int64, fence replica.Fence, visit func(*replica.Entry) error) (_ replica.Fence, err error) {
	for reader, more := t.NewReader(from), true; more && err == nil; {
		more, err = t.visit(ctx, reader, 0, counting(&fence, visit))
	}
	return fence, err
}

// counting returns a visitor that passes on only the records that count.
func counting(fence *replica.Fence, visit func(*replica.Entry) error) func(*replica.Entry) error {
	return func(e *replica.Entry) error {
		if counts, err := fence.Admit(e); !counts {
			return err
		}
		return visit(e)
	}
}

// Head returns the directory's head, or nil if no worker has written one.
func (t Topic) Head(ctx context.Context) (head *format.Head, err error) {
	if counts, err := t.Kafka.PartitionCounts(ctx, []string{t.Records.Topic()}); err != nil || len(counts) == 0 {
		return nil, err
	}
	_, end, err := t.Kafka.Bounds(ctx, t.Records)
	for back, from := int64(64), end; err == nil && head == nil && from > 0; back *= 16 {
		from = max(0, end-back)
		_, err = t.Scan(ctx, from, func(e *replica.Entry) error {
			if string(e.Key) != format.HeadKey {
				return nil
			}
			found, err := format.ReadHead(e.Body)
			head = &found
			return err
		})
		if from > 0 && errors.Is(err, replica.ErrBadCopy) {
			head, err = nil, nil // it may have begun in the middle of a repeated run
		}
	}
	return head, err
}

// Append stores records in order, and returns the last one's offset. It tries
// until ctx ends, telling report of each failure.
func (t Topic) Append(ctx context.Context, messages []record.Message, report func(error)) (last int64, err error) {
	return t.Kafka.AppendFitting(ctx, t.Records, messages, report, func(int) bool { return false })
}
