package command

import (
	"connectsync/worker/internal/delivery/deadletter"
)

// Replay describes a resending of dead letters.
type Replay struct {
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
