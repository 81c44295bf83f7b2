package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/pipeline/read"
)

// replaying is a letter and how many of its parts are unfinished. A change of
// address has two.
type replaying struct {
	Replayed
	open int
}

// Progress follows the letters of one replay.
type Progress struct {
	Stream
	options  Replay
	letters  []*replaying // of each part
	finished []*replaying
}

// Collect returns the parts of the letters that the options pick. partsOf gets
// the original record only for an unreadable letter.
func Collect[T any](ctx context.Context, r Stream, o Replay, partsOf func(*deadletter.Letter, *event.Record) ([]T, error)) (p *Progress, parts []T, err error) {
	p = &Progress{Stream: r, options: o}
	err = r.Letters.Scan(ctx, o.Filter, func(stored *deadletter.Stored) error {
		var found []T
		err := r.open(ctx, &stored.Letter, func(original *event.Record) (err error) {
			found, err = partsOf(&stored.Letter, original)
			return err
		})
		letter := &replaying{Replayed{ID: stored.Key, Skipped: errors.Is(err, event.ErrSkipped) && o.DiscardSkipped}, len(found)}
		switch {
		case errors.Is(err, event.ErrUnavailable) || errors.As(err, new(kafkaFailure)):
			return err
		case letter.Skipped:
		case errors.Is(err, event.ErrSkipped):
			letter.Failure = fmt.Sprintf("%v, though the worker did not skip it: give the worker's settings for types, or --discard-skipped", err)
		case err != nil:
			letter.Failure = err.Error()
		}
		if len(found) == 0 {
			p.finished = append(p.finished, letter)
		}
		for _, part := range found {
			parts, p.letters = append(parts, part), append(p.letters, letter)
		}
		return nil
	})
	return p, parts, err
}

// kafkaFailure is an error that says nothing about the letter.
type kafkaFailure struct{ error }

// open passes an unreadable letter's record to visit, and nil for any other letter.
func (r Stream) open(ctx context.Context, letter *deadletter.Letter, visit func(*event.Record) error) error {
	if letter.Reason != deadletter.Unreadable {
		if own := r.Destination; letter.Destination != own && !slices.Contains(r.Audiences, letter.Destination) {
			return fmt.Errorf("it was meant for destination %s, not %s", letter.Destination, own)
		}
		return visit(nil)
	}
	f := &letter.Fact
	if !letter.Truncated {
		stored := kafkaio.Record{Message: letter.Original, Time: time.Unix(0, f.Published)}
		return visit(new(stored.Event(f.Partition.Topic())))
	}
	err := errors.New("it was cut to fit the dead-letter topic, and the whole event has left Kafka")
	_, fetchErr := r.Kafka.NewReader(f.Partition, f.Offset, 1).Fetch(ctx, 0, func(whole *kafkaio.Record) error {
		if whole.Offset == f.Offset && whole.Cut {
			err = read.ErrTooLarge
		} else if whole.Offset == f.Offset {
			err = visit(new(whole.Event(f.Partition.Topic())))
		}
		return nil
	})
	if fetchErr != nil {
		return kafkaFailure{fetchErr}
	}
	return err
}

// Hear returns what takes finished parts. Each has its index for an ID.
func (p *Progress) Hear(ctx context.Context) func([]Done) error {
	return func(done []Done) error {
		for _, d := range done {
			letter := p.letters[d.ID]
			letter.Overridden = letter.Overridden || d.Overridden
			letter.Failure = cmp.Or(d.Failure, letter.Failure)
			if letter.open--; letter.open == 0 {
				p.finished = append(p.finished, letter)
			}
		}
		return p.Finish(ctx)
	}
}

// Finish reports the finished letters, and writes the receipts of those that need no further replay.
func (p *Progress) Finish(ctx context.Context) error {
	var ids []string
	for _, letter := range p.finished {
		if letter.Failure == "" && !p.options.DryRun {
			ids = append(ids, letter.ID)
		}
	}
	watch := p.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	if err := p.Letters.AppendReceipts(ctx, ids, watch.Report); err != nil {
		return err
	}
	for _, letter := range p.finished {
		p.options.Done(letter.Replayed)
	}
	p.finished = nil
	return nil
}
