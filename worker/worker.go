// Package worker keeps a destination in step with the signup events in Kafka.
//
// Whatever crashes, rebalances, retries or outages happen, nothing is lost, the
// newest event for an address wins, and one address never holds up the others.
// docs/internals/delivery.md says how, and within what limits.
package worker

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"connectsync/worker/internal/command/check"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory"
	"connectsync/worker/internal/pipeline/group"
	"connectsync/worker/internal/pipeline/layout"
)

// Worker is a checked Config and its connections. Of Run, DryRun, Backfill and
// Replay, one may be under way at a time.
type Worker struct {
	noBrokers        bool
	telemetry        *observe.Telemetry
	topics           *layout.Topics
	letters          deadletter.Topic
	member           *group.Member
	checker          check.Checker
	mode             mode
	backfillsOffline bool
	directory        *directory.Mode // for the commands that only it has; nil without one
}

// ErrNoBrokers is returned by what needs Kafka, where Config.Brokers is empty.
var ErrNoBrokers = errors.New("--brokers is required")

// Close cuts the connections to Kafka and the schema registry.
func (w *Worker) Close() {
	w.topics.Kafka.Close()
	w.checker.Format.Close()
}

// Run works as a member of the consumer group until ctx ends, then drains,
// commits and returns nil within ShutdownTimeout. It waits for Kafka, missing
// topics and the destination. An error means that a setting must be changed.
func (w *Worker) Run(ctx context.Context) error {
	if w.noBrokers {
		return ErrNoBrokers
	}
	w.warn()
	return w.member.Run(ctx)
}

// DryRun reads on from the group's offsets, and sends to the destination, until
// ctx ends. It does not join the group and writes nothing to Kafka, so it is
// meant for a [connectsync/worker/destination.Preview].
func (w *Worker) DryRun(ctx context.Context) error {
	if w.noBrokers {
		return ErrNoBrokers
	}
	w.warn()
	return w.member.DryRun(ctx)
}

func (w *Worker) warn() {
	for _, warning := range w.checker.Format.Warnings() {
		w.telemetry.Log.Warn(warning)
	}
}

// stallLimit is how long a running worker may make no progress that it could make.
const stallLimit = time.Minute

// Live returns an error if the worker is stuck. It is not stuck while it waits
// for Kafka or the destination.
func (w *Worker) Live() error {
	if stalled := w.member.Owner.Stalled(); stalled > stallLimit {
		return fmt.Errorf("stuck for %s", stalled.Round(time.Second))
	}
	return nil
}

// Ready reports whether the worker is in its group, and why not or what holds
// it up. An outage of the destination leaves it ready.
func (w *Worker) Ready() (ready bool, reason string) {
	if why := w.member.NotReady(); why != "" {
		return false, why
	}
	if pauses := w.telemetry.Pauses.Describe(); len(pauses) > 0 {
		return true, "paused: " + strings.Join(pauses, "; ")
	}
	return true, "ok"
}

// Pause says what holds this process's calls up or, with the directory, the active worker's. It is empty if nothing is known to.
func (w *Worker) Pause(ctx context.Context) string {
	pauses := w.telemetry.Pauses.Describe()
	if len(pauses) > 0 || w.directory == nil || w.noBrokers {
		return strings.Join(pauses, "; ")
	}
	cut, _ := w.topics.Journal.LastCut(ctx, w.topics.Group, 0)
	return cut.Paused
}

// Totals counts what a worker has done since it was made.
type Totals struct {
	Delivered, Retries, Replaced, Skipped, DeadLetters int64
}

// Totals returns the counts so far.
func (w *Worker) Totals() Totals { return Totals(w.telemetry.Totals()) }
