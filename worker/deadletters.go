package worker

import (
	"context"
	"time"

	"connectsync/worker/internal/command"
	"connectsync/worker/internal/delivery/deadletter"
)

// DeadLetter is an event that was set aside.
type DeadLetter struct {
	ID          string    `json:"id"`
	Time        time.Time `json:"time"`   // when it was set aside
	Reason      string    `json:"reason"` // unreadable, exhausted or rejected
	Detail      string    `json:"detail"`
	Destination string    `json:"destination"`
	Topic       string    `json:"topic"`
	Partition   int       `json:"partition"`
	Offset      int64     `json:"offset"`

	// These are set unless the event is unreadable.
	Operation string `json:"operation,omitempty"`
	Hash      string `json:"hash,omitempty"`
	Attempts  int    `json:"attempts,omitempty"`

	// Original is an unreadable event's value, which may hold an address. It is
	// valid only during the call that it is passed to.
	Original  []byte `json:"-"`
	Truncated bool   `json:"truncated,omitempty"`
}

// Filter picks dead letters by IDs, Reasons, Topics, Hashes, Since and Until.
// Each field that is set must match.
type Filter = deadletter.Filter

// DeadLetters visits, once each, the dead letters that have not been replayed.
func (w *Worker) DeadLetters(ctx context.Context, filter Filter, visit func(DeadLetter) error) error {
	if w.noBrokers {
		return ErrNoBrokers
	}
	return w.letters.Scan(ctx, filter, func(s *deadletter.Stored) error {
		f := &s.Fact
		d := DeadLetter{
			ID: s.Key, Time: s.Time, Reason: s.Reason, Detail: s.Detail, Destination: s.Destination,
			Topic: f.Partition.Topic(), Partition: f.Partition.ID(), Offset: f.Offset,
			Hash: f.Hash, Attempts: s.Attempts, Original: s.Original.Value, Truncated: s.Truncated,
		}
		if s.Reason != deadletter.Unreadable {
			d.Operation = f.Op.String()
		}
		return visit(d)
	})
}

type (
	// Replay describes a resending of dead letters.
	Replay = command.Replay
	// Replayed is what became of a dead letter.
	Replayed = command.Replayed
)

// Replay resends dead letters, reading unreadable events again under the
// present settings. It never undoes a later event, provided that an
// interrupted run is repeated. A letter that needs nothing more gets a receipt
// in the dead-letter topic, and is not listed or sent again.
func (w *Worker) Replay(ctx context.Context, r Replay) error {
	if w.noBrokers {
		return ErrNoBrokers
	}
	return w.mode.Replay(ctx, r)
}
