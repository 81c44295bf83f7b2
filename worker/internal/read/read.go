// Package read reads an event topic's partition as hashed facts.
package read

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/record"
)

// Observer hears of what a source passes over.
type Observer interface {
	Skipped(records int)
	Gap(kafkaio.Gap)
}

// Source reads one partition.
type Source struct {
	*kafkaio.Reader
	// Committed is where the records to handle begin; earlier ones are Past.
	Committed int64
	// Fallback, if set, reads what the settings cannot, and removals that they skip.
	Fallback *event.Decoder

	decoder  *event.Decoder
	observer Observer
	facts    []fact.Fact // reused for each record
}

// New returns a source that starts at the reader's position.
func New(reader *kafkaio.Reader, committed int64, format *event.Format, observer Observer) *Source {
	s := &Source{Reader: reader, Committed: committed, decoder: format.NewDecoder(), observer: observer}
	reader.OnGap = s.onGap
	return s
}

// Fetch returns the next records. The chunk holds what was read even when
// there is an error, which is worth another try.
func (s *Source) Fetch(ctx context.Context, wait time.Duration) (Chunk, error) {
	var chunk Chunk
	topic, now, skipped := s.Partition.Topic(), time.Now(), 0
	more, err := s.Reader.Fetch(ctx, wait, func(r *kafkaio.Record) error {
		e, err := s.decode(ctx, r.Event(topic))
		past := r.Offset < s.Committed
		switch {
		case err == nil:
		case errors.Is(err, event.ErrUnavailable):
			return err
		case past:
			return nil
		case errors.Is(err, event.ErrSkipped):
			skipped++
			return nil
		}
		origin := Origin(s.Partition, r, now)
		origin.Trace = fact.SampledTrace(r.Headers)
		if err != nil {
			chunk.add(Item{Fact: origin, Letter: unreadable(origin, r, err)})
			return nil
		}
		s.facts = AppendFacts(s.facts[:0], origin, e, now)
		for i := range s.facts {
			chunk.add(Item{Fact: s.facts[i], Past: past})
		}
		return nil
	})
	s.observer.Skipped(skipped)
	chunk.Next, chunk.More = max(s.Next, s.Committed), more || err != nil
	return chunk, err
}

func unreadable(origin fact.Fact, r *kafkaio.Record, why error) *deadletter.Letter {
	return &deadletter.Letter{Reason: deadletter.Unreadable, Detail: why.Error(), Fact: origin, Original: record.Message{
		Key: bytes.Clone(r.Key), Value: bytes.Clone(r.Value), Headers: slices.Clone(r.Headers),
	}}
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

// onGap reports the records that were still to be handled.
func (s *Source) onGap(gap kafkaio.Gap) {
	if gap.Truncated() {
		s.Committed = gap.Start
	} else if gap.Offset = max(gap.Offset, s.Committed); gap.Offset >= gap.Start {
		return
	}
	s.observer.Gap(gap)
}
