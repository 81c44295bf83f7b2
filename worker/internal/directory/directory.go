// Package directory is the mode that remembers accounts, and works toward a wanted
// state. It gives the ledger its I/O, and carries the commands to the active worker.
package directory

import (
	"context"
	"errors"
	"iter"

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
	// Preview says that the destination only prints. Print then sends it requests as they are.
	Preview bool
	Print   func(context.Context, iter.Seq2[command.Request, error], func([]command.Done) error) error
}

func (m Mode) Run(ctx context.Context) error { return m.Follower.Run(ctx) }
func (m Mode) NotReady() string              { return m.Follower.NotReady() }
func (Mode) Mends(err error) bool {
	return errors.Is(err, ledger.ErrSuperseded) || topic.CacheFailed(err)
}
