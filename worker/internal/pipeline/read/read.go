// Package read reads an event topic's partition as hashed facts.
package read

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/pipeline/commit"
)

// Observer hears of what a source passes over or cannot vouch for.
type Observer interface {
	Skipped(topic string, why *event.SkipError, records int)
	// Doubt hears why a topic's events may leave someone in the wrong state.
	Doubt(topic, why string)
	Gap(kafkaio.Gap)
}

// ErrTooLarge is why a record that Kafka's reader has cut is unreadable.
var ErrTooLarge = fmt.Errorf("the record is larger than %d MiB", kafkaio.MaxRecordBytes>>20)

// withheld names the signups before Source.SignupsFrom.
var withheld = &event.SkipError{Type: "signup before a gap"}

// Source reads one partition.
type Source struct {
	*kafkaio.Reader
	// Committed is where the records to handle begin; earlier ones are marked Reread.
	Committed int64
	// SignupsFrom is the offset before which signups are withheld.
	SignupsFrom int64
	// Fallback is set by a reader that must not miss a removal, though its
	// settings may not be the worker's. It reads what they cannot, and removals
	// that they skip. A record then has a Letter if it may be a removal and
	// neither can read it.
	Fallback *event.Decoder
	// Epoch rises when the log is replaced.
	Epoch int

	reading  Reading
	format   *event.Format
	decoder  *event.Decoder
	observer Observer
	clock    Clock
	origin   fact.Fact // of the record being read
	missed   bool
	skipped  map[*event.SkipError]int // in the present fetch
}

// Reading makes items of a source's records. It is *Facts or *Updates.
type Reading interface {
	decode(ctx context.Context, s *Source, record event.Record) error
	// add adds the items of the record that was last decoded.
	add(s *Source, chunk *Chunk, origin *fact.Fact, now time.Time)
}

// New returns a source that starts at the reader's position.
func New(reader *kafkaio.Reader, committed int64, reading Reading, format *event.Format, observer Observer) *Source {
	s := &Source{Reader: reader, Committed: committed, reading: reading, format: format, decoder: format.NewDecoder(), observer: observer, skipped: map[*event.SkipError]int{}}
	reader.OnGap = s.onGap
	return s
}

// Fetch returns the next records. The chunk holds what was read even when
// there is an error, which is worth another try.
func (s *Source) Fetch(ctx context.Context, wait time.Duration) (Chunk, error) {
	var chunk Chunk
	now := time.Now()
	more, err := s.Reader.Fetch(ctx, wait, func(r *kafkaio.Record) error { return s.add(ctx, &chunk, r, now) })
	for why, records := range s.skipped {
		s.observer.Skipped(s.Partition.Topic(), why, records)
	}
	clear(s.skipped)
	next := max(s.Next, s.Committed)
	chunk.Log, chunk.More = s.LogID(next), more || err != nil
	chunk.Next = commit.Position{Offset: next, Log: chunk.Log}
	chunk.Reached, chunk.Epoch, chunk.Missed, s.missed = s.Next, s.Epoch, s.missed, false
	if !s.BlockedSince.IsZero() {
		chunk.BlockedSince = nanos(s.BlockedSince)
	} else if !chunk.More {
		s.clock.CaughtUp(now)
	}
	return chunk, err
}

func (s *Source) add(ctx context.Context, chunk *Chunk, r *kafkaio.Record, now time.Time) error {
	err := ErrTooLarge
	if !r.Cut {
		err = s.reading.decode(ctx, s, r.Event(s.Partition.Topic()))
	}
	switch {
	case errors.Is(err, event.ErrUnavailable):
		return err
	case err == nil:
		s.origin = Origin(s.Partition, r, now)
		s.reading.add(s, chunk, &s.origin, now)
	case r.Offset >= s.Committed:
		s.addUnread(chunk, r, err, now)
	}
	return nil
}

// addUnread takes a record that is skipped or unreadable.
func (s *Source) addUnread(chunk *Chunk, r *kafkaio.Record, why error, now time.Time) {
	skip, skipped := errors.AsType[*event.SkipError](why)
	if skipped {
		s.skipped[skip]++
	}
	if s.Fallback == nil && skipped || s.Fallback != nil && s.format.Intent(why) == event.NoRemoval {
		return
	}
	origin := Origin(s.Partition, r, now)
	chunk.add(Item{Fact: origin, Letter: &deadletter.Letter{
		Reason: deadletter.Unreadable, Detail: why.Error(), Fact: origin, Truncated: r.Cut,
		Original: r.Clone(),
	}})
}

// onGap reports the records that were still to be handled.
func (s *Source) onGap(gap kafkaio.Gap) {
	s.missed = true
	if gap.Truncated() {
		s.Committed, s.SignupsFrom, s.Epoch = gap.Start, 0, s.Epoch+1
	} else if gap.Offset = max(gap.Offset, s.Committed); gap.Offset >= gap.Start {
		return
	}
	s.observer.Gap(gap)
}
