package worker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/read"
	"connectsync/worker/internal/record"
	"connectsync/worker/internal/resend"
)

// Replay describes a resending of dead letters.
type Replay struct {
	Filter Filter
	// AllowGap goes on although retention has removed events since the letters' own.
	AllowGap bool
	// DryRun records nothing in Kafka. It is meant for a [destination.Preview].
	DryRun bool
	// Done hears of each letter once.
	Done func(Replayed)
}

// Replayed is what became of a dead letter.
type Replayed struct {
	ID string
	// Overridden says that its address has a later event, whose state was sent instead.
	Overridden bool
	// Skipped says that the event, read again, asks for nothing.
	Skipped bool
	// Failure says why it remains a dead letter, and is otherwise empty.
	Failure string
}

// replaying is a letter and how many of its facts are unfinished. A change of
// address has two.
type replaying struct {
	Replayed
	open int
}

// Replay resends dead letters, reading unreadable events again under the
// present settings. It never undoes a later event, provided that an
// interrupted run is repeated. A letter that is settled gets a receipt in the
// dead-letter topic, and is not listed or sent again.
func (w *Worker) Replay(ctx context.Context, r Replay) error {
	var (
		facts   []fact.Fact
		owners  []*replaying // of each fact
		settled []*replaying
	)
	decoder := w.format.NewDecoder()
	err := w.scanLetters(ctx, r.Filter, func(d DeadLetter, stored *record.DeadLetter) error {
		found, err := w.factsOf(ctx, decoder, stored)
		letter := &replaying{Replayed{ID: d.ID, Skipped: errors.Is(err, event.ErrSkipped)}, len(found)}
		switch {
		case errors.Is(err, event.ErrUnavailable) || errors.As(err, new(kafkaFailure)):
			return err
		case err != nil && !letter.Skipped:
			letter.Failure = err.Error()
		}
		if len(found) == 0 {
			settled = append(settled, letter)
		}
		for _, f := range found {
			facts, owners = append(facts, f), append(owners, letter)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if len(facts) == 0 {
		return w.settleLetters(ctx, r, settled)
	}

	history, err := w.stream().After(ctx, facts)
	if err != nil {
		return err
	}
	if err := w.checkGaps(history, r.AllowGap); err != nil {
		return err
	}
	job := w.job(history)
	job.Items = resend.Numbered(facts)
	job.Done = func(done []resend.Done) error {
		for _, d := range done {
			letter := owners[d.ID]
			letter.Overridden = letter.Overridden || d.Overridden
			if failure := w.failure(d.Outcome); failure != "" {
				letter.Failure = failure
			}
			if letter.open--; letter.open == 0 {
				settled = append(settled, letter)
			}
		}
		err := w.settleLetters(ctx, r, settled)
		settled = nil
		return err
	}
	return job.Run(ctx)
}

// kafkaFailure is an error that says nothing about the letter.
type kafkaFailure struct{ error }

// factsOf returns what a letter asks for.
func (w *Worker) factsOf(ctx context.Context, decoder *event.Decoder, stored *record.DeadLetter) ([]fact.Fact, error) {
	f := stored.Fact
	if stored.Reason != record.Unreadable {
		if own := w.cfg.Destination.Info().Name(); stored.Destination != own {
			return nil, fmt.Errorf("it was meant for destination %s, not %s", stored.Destination, own)
		}
		return []fact.Fact{f}, nil
	}
	original := kafkaio.Record{Message: stored.Original, Time: time.Unix(0, f.Published)}
	e, err := event.Event{}, errors.New("it was cut to fit the dead-letter topic, and the whole event has left Kafka")
	decode := func(r *kafkaio.Record) { e, err = decoder.Decode(ctx, r.Event(f.Partition.Topic())) }
	if !stored.Truncated {
		decode(&original)
	} else if fetchErr := w.fetchOriginal(ctx, &f, decode); fetchErr != nil {
		return nil, kafkaFailure{fetchErr}
	}
	if err != nil {
		return nil, err
	}
	read.Fill(&f, e, time.Now())
	if e.PreviousHash != "" {
		return []fact.Fact{f.Removal(e.PreviousHash), f}, nil
	}
	return []fact.Fact{f}, nil
}

// fetchOriginal visits f's record, if its event topic still has it.
func (w *Worker) fetchOriginal(ctx context.Context, f *fact.Fact, visit func(*kafkaio.Record)) error {
	_, err := w.kafka.NewReader(f.Partition, f.Offset, 1).Fetch(ctx, 0, func(r *kafkaio.Record) error {
		if r.Offset == f.Offset {
			visit(r)
		}
		return nil
	})
	if errors.As(err, new(*kafkaio.OutOfRangeError)) {
		return nil
	}
	return err
}

// settleLetters writes the receipts of those that need no further replay.
func (w *Worker) settleLetters(ctx context.Context, r Replay, letters []*replaying) error {
	var receipts []record.Message
	for _, letter := range letters {
		if letter.Failure == "" && !r.DryRun {
			receipts = append(receipts, record.Receipt(letter.ID))
		}
	}
	watch := w.telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	if _, err := w.kafka.Append(ctx, fact.PartitionOf(w.cfg.DeadLetterTopic, 0), receipts, watch.Report); err != nil {
		return err
	}
	for _, letter := range letters {
		r.Done(letter.Replayed)
	}
	return nil
}
