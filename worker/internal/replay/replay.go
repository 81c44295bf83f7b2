// Package replay resends dead letters.
package replay

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/read"
	"connectsync/worker/internal/resend"
)

// Options describes a resending of dead letters.
type Options struct {
	Filter deadletter.Filter
	// AllowGap goes on although retention has removed events since the letters' own.
	AllowGap bool
	// DryRun records nothing in Kafka. It is meant for a destination that only prints.
	DryRun bool
	// Done hears of each letter once.
	Done func(Result)
}

// Result is what became of a dead letter.
type Result struct {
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
	Result
	open int
}

// Replayer resends one group's dead letters.
type Replayer struct {
	*resend.Resender
	Letters deadletter.Topic
}

// Replay resends the letters that the options pick.
func (r Replayer) Replay(ctx context.Context, o Options) error {
	var (
		facts    []fact.Fact
		letters  []*replaying // of each fact
		finished []*replaying
	)
	decoder := r.Format.NewDecoder()
	err := r.Letters.Scan(ctx, o.Filter, func(stored *deadletter.Stored) error {
		found, err := r.factsOf(ctx, decoder, &stored.Letter)
		letter := &replaying{Result{ID: stored.Key, Skipped: errors.Is(err, event.ErrSkipped)}, len(found)}
		switch {
		case errors.Is(err, event.ErrUnavailable) || errors.As(err, new(kafkaFailure)):
			return err
		case err != nil && !letter.Skipped:
			letter.Failure = err.Error()
		}
		if len(found) == 0 {
			finished = append(finished, letter)
		}
		for _, f := range found {
			facts, letters = append(facts, f), append(letters, letter)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if len(facts) == 0 {
		return r.finish(ctx, o, finished)
	}

	history, err := r.After(ctx, facts)
	if err != nil {
		return err
	}
	if err := history.CheckGaps(o.AllowGap); err != nil {
		return err
	}
	return r.Run(ctx, resend.Job{History: history, Requests: resend.Numbered(facts), Done: func(done []resend.Done) error {
		for _, d := range done {
			letter := letters[d.ID]
			letter.Overridden = letter.Overridden || d.Overridden
			if failure := r.Failure(d.Outcome); failure != "" {
				letter.Failure = failure
			}
			if letter.open--; letter.open == 0 {
				finished = append(finished, letter)
			}
		}
		err := r.finish(ctx, o, finished)
		finished = nil
		return err
	}})
}

// kafkaFailure is an error that says nothing about the letter.
type kafkaFailure struct{ error }

// factsOf returns what a letter asks for.
func (r Replayer) factsOf(ctx context.Context, decoder *event.Decoder, letter *deadletter.Letter) ([]fact.Fact, error) {
	f := letter.Fact
	if letter.Reason != deadletter.Unreadable {
		if own := r.Sender.Destination.Info().Name(); letter.Destination != own {
			return nil, fmt.Errorf("it was meant for destination %s, not %s", letter.Destination, own)
		}
		return []fact.Fact{f}, nil
	}
	e, err := event.Event{}, errors.New("it was cut to fit the dead-letter topic, and the whole event has left Kafka")
	decode := func(r *kafkaio.Record) { e, err = decoder.Decode(ctx, r.Event(f.Partition.Topic())) }
	if !letter.Truncated {
		decode(&kafkaio.Record{Message: letter.Original, Time: time.Unix(0, f.Published)})
	} else if fetchErr := r.fetchOriginal(ctx, &f, decode); fetchErr != nil {
		return nil, kafkaFailure{fetchErr}
	}
	if err != nil {
		return nil, err
	}
	return read.AppendFacts(nil, f, e, time.Now()), nil
}

// fetchOriginal visits f's record, if its event topic still has it.
func (r Replayer) fetchOriginal(ctx context.Context, f *fact.Fact, visit func(*kafkaio.Record)) error {
	_, err := r.Kafka.NewReader(f.Partition, f.Offset, 1).Fetch(ctx, 0, func(r *kafkaio.Record) error {
		if r.Offset == f.Offset {
			visit(r)
		}
		return nil
	})
	return err
}

// finish reports letters, and writes the receipts of those that need no further replay.
func (r Replayer) finish(ctx context.Context, o Options, letters []*replaying) error {
	var ids []string
	for _, letter := range letters {
		if letter.Failure == "" && !o.DryRun {
			ids = append(ids, letter.ID)
		}
	}
	watch := r.Telemetry.WatchKafka(observe.Produce)
	defer watch.Drop()
	if err := r.Letters.AppendReceipts(ctx, ids, watch.Report); err != nil {
		return err
	}
	for _, letter := range letters {
		o.Done(letter.Result)
	}
	return nil
}
