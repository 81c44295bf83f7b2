// Package replay resends dead letters.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/deadletter"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/layout"
	"connectsync/worker/internal/observe"
	"connectsync/worker/internal/read"
	"connectsync/worker/internal/removal"
	"connectsync/worker/internal/resend"
)

// Options describes a resending of dead letters.
type Options struct {
	Filter deadletter.Filter
	// AllowGap goes on although retention has removed events since the letters' own.
	AllowGap bool
	// AllowUnreadable resends a signup although a later record that names its
	// user may be a removal and cannot be read.
	AllowUnreadable bool
	// DiscardSkipped gives up the letters that these settings skip. The worker did
	// not skip them, so they are otherwise kept: the settings may lack its types.
	DiscardSkipped bool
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
	Topics *layout.Topics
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
		letter := &replaying{Result{ID: stored.Key, Skipped: errors.Is(err, event.ErrSkipped) && o.DiscardSkipped}, len(found)}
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
	job := resend.Job{History: history, Requests: resend.Numbered(facts), HoldNamed: !o.AllowUnreadable}
	if !o.DryRun && slices.ContainsFunc(facts, func(f fact.Fact) bool { return f.Op == event.Unregister }) {
		if job.Removed, err = removal.Start(ctx, r.Resender, r.Topics); err != nil {
			return err
		}
	}
	defer func() {
		if err := history.Unreadable(); err != nil {
			r.Telemetry.Log.Warn("some later events went unread", "error", err)
		}
	}()
	job.Done = func(done []resend.Done) error {
		for _, d := range done {
			letter := letters[d.ID]
			letter.Overridden = letter.Overridden || d.Overridden
			letter.Failure = cmp.Or(d.Failure, letter.Failure)
			if letter.open--; letter.open == 0 {
				finished = append(finished, letter)
			}
		}
		err := r.finish(ctx, o, finished)
		finished = nil
		return err
	}
	return r.Run(ctx, job)
}

// kafkaFailure is an error that says nothing about the letter.
type kafkaFailure struct{ error }

// factsOf returns what a letter asks for.
func (r Replayer) factsOf(ctx context.Context, decoder *event.Decoder, letter *deadletter.Letter) ([]fact.Fact, error) {
	f := letter.Fact
	if letter.Reason != deadletter.Unreadable {
		if own := r.Destination; letter.Destination != own {
			return nil, fmt.Errorf("it was meant for destination %s, not %s", letter.Destination, own)
		}
		return []fact.Fact{f}, nil
	}
	var events []event.Event
	err := errors.New("it was cut to fit the dead-letter topic, and the whole event has left Kafka")
	decode := func(r *kafkaio.Record) {
		if err = read.ErrTooLarge; !r.Cut {
			events, err = decoder.AppendEvents(ctx, nil, r.Event(f.Partition.Topic()))
		}
	}
	if !letter.Truncated {
		decode(&kafkaio.Record{Message: letter.Original, Time: time.Unix(0, f.Published)})
	} else if fetchErr := r.fetchOriginal(ctx, &f, decode); fetchErr != nil {
		return nil, kafkaFailure{fetchErr}
	}
	if err != nil {
		return nil, err
	}
	return new(read.Clock).AppendFacts(nil, f, events, time.Now()), nil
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
