// Package directory is the mode that remembers accounts, and works toward a wanted
// state. It gives the ledger its I/O, and carries the commands to the active worker.
package directory

import (
	"context"
	"errors"

	"connectsync/worker/destination"
	"connectsync/worker/internal/command"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/topic"
)

// Mode is the worker and the commands in this mode.
type Mode struct {
	command.Stream
	Follower *topic.Follower
	Ledger   ledger.Config
	// Rebuild starts a new directory where the group's was lost.
	Rebuild bool
	// Preview is sent the calls of a command's dry run. OnlyPreview says that it is the destination itself.
	Preview     destination.Destination
	OnlyPreview bool
	// Offline says that there are no brokers, so that a dry run has only an empty directory.
	Offline bool
}

func (m Mode) Run(ctx context.Context) error { return m.Follower.Run(ctx) }
func (m Mode) NotReady() string              { return m.Follower.NotReady() }
func (Mode) Mends(err error) bool {
	return errors.Is(err, ledger.ErrSuperseded) || errors.Is(err, ledger.ErrNotCounted) || topic.CacheFailed(err)
}
