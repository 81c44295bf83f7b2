// Package read reads an event topic's partition as hashed facts.
package read

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/record"
)

// Source reads one partition.
type Source struct {
	*kafkaio.Reader
	// Committed is where the records to handle begin; earlier ones are Past.
	Committed int64
	// Fallback, if set, reads what the settings cannot, and removals that they skip.
	Fallback *event.Decoder

	decoder   *event.Decoder
	telemetry *observe.Telemetry
}

// New returns a source that starts at the reader's position.
func New(reader *kafkaio.Reader, committed int64, format *event.Format, telemetry *observe.Telemetry) *Source {
	return &Source{Reader: reader, Committed: committed, decoder: format.NewDecoder(), telemetry: telemetry}
}

// Fetch returns the next records. The chunk holds what was read even when
// there is an error, which is worth another try.
func (s *Source) Fetch(ctx context.Context, wait time.Duration) (pipeline.Chunk, error) {
	var chunk pipeline.Chunk
	topic, now, skipped := s.Partition.Topic(), time.Now(), 0
	more, err := s.Reader.Fetch(ctx, wait, func(r *kafkaio.Record) error {
		e, err := s.decode(ctx, r.Event(topic))
		it := pipeline.Item{Past: r.Offset < s.Committed, Previous: e.PreviousHash}
		it.Partition, it.Offset, it.Published = s.Partition, r.Offset, published(r.Time, now)
		switch {
		case err == nil:
			Fill(&it.Fact, e, now)
		case errors.Is(err, event.ErrUnavailable):
			return err
		case it.Past:
			return nil
		case errors.Is(err, event.ErrSkipped):
			skipped++
			return nil
		}
		it.Trace = observe.SampledTrace(r.Headers)
		if err != nil {
			it.Letter = &record.DeadLetter{Reason: record.Unreadable, Detail: err.Error(), Fact: it.Fact, Original: record.Message{
				Key: bytes.Clone(r.Key), Value: bytes.Clone(r.Value), Headers: slices.Clone(r.Headers),
			}}
		}
		if chunk.Items == nil {
			chunk.Items = pipeline.NewItems()
		}
		chunk.Items = append(chunk.Items, it)
		return nil
	})
	s.telemetry.Skipped(skipped)
	if gone, ok := errors.AsType[*kafkaio.OutOfRangeError](err); ok {
		s.restart(gone)
		more, err = true, nil
	}
	chunk.Next, chunk.More = max(s.Next, s.Committed), more || err != nil
	return chunk, err
}

func (s *Source) decode(ctx context.Context, r event.Record) (event.Event, error) {
	e, err := s.decoder.Decode(ctx, r)
	if err == nil || s.Fallback == nil || errors.Is(err, event.ErrUnavailable) {
		return e, err
	}
	other, otherErr := s.Fallback.Decode(ctx, r)
	if otherErr == nil && (other.Op == event.Unregister || !errors.Is(err, event.ErrSkipped)) {
		return other, nil
	}
	return e, err
}

// restart goes to the log's start, and says what that means.
func (s *Source) restart(gone *kafkaio.OutOfRangeError) {
	topic, id := s.Partition.Topic(), s.Partition.ID()
	if gone.Offset > gone.End {
		s.telemetry.Rewound(topic, id, gone.Offset, gone.End)
		s.Committed = gone.Start
	} else if unread := max(gone.Offset, s.Committed); unread < gone.Start {
		s.telemetry.Lost(topic, id, unread, gone.Start)
	}
	s.Next = gone.Start
}

// published returns a record's timestamp. One that has none counts as new.
func published(t, now time.Time) int64 {
	if t.Unix() <= 0 {
		return now.UnixNano()
	}
	return nanos(t)
}

// maxClockLead is how far ahead an event's time is believed. One from the far
// future would beat every later deactivation, and hold its partition back.
const maxClockLead = 24 * time.Hour

// Fill sets what f says from a decoded event. f.Published must be set.
func Fill(f *fact.Fact, e event.Event, now time.Time) {
	f.Op, f.Hash, f.AccountID, f.AccountURL = e.Op, e.Hash, e.AccountID, e.AccountURL
	f.Time = nanos(e.Time)
	if ahead := int64(maxClockLead); f.Time > now.UnixNano()+ahead {
		f.Time = min(f.Published, now.UnixNano()+ahead)
	}
}

// nanos is UnixNano for any year.
func nanos(t time.Time) int64 {
	const limit = math.MaxInt64/int64(time.Second) - 1
	return min(max(t.Unix(), -limit), limit)*int64(time.Second) + int64(t.Nanosecond())
}
