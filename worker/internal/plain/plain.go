// Package plain is the mode without the directory, which acts on each event alone.
// It is finished: it gets fixes, and no features.
package plain

import (
	"context"
	"fmt"
	"slices"
	"time"

	"connectsync/worker/internal/command/check"
	"connectsync/worker/internal/command/status"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/owner"
	"connectsync/worker/internal/pipeline/read"
	"connectsync/worker/internal/plain/resend"
)

// Mode is the worker and the commands in this mode.
type Mode struct {
	*resend.Resender
	Topics *layout.Topics
	// Offline says that there is no Kafka, and Preview that the destination only prints.
	Offline, Preview bool
	// Abandon goes on although the group's directory owes calls or bars addresses.
	Abandon bool
}

func (Mode) Run(context.Context) error { return nil }
func (Mode) NotReady() string          { return "" }
func (Mode) Mends(error) bool          { return false }

// Open implements owner.Mode.
func (m Mode) Open(_ context.Context, s owner.Session) (owner.Work, error) {
	return work{newIntake(s.Pipe), m, s.Lanes}, nil
}

// work has no I/O of its own.
type work struct {
	*intake
	mode  Mode
	owned []layout.Lane
}

func (w work) Destination() string              { return w.mode.Destination }
func (work) Advance(time.Time, bool, bool) bool { return false }
func (work) Tick(time.Time, bool)               {}
func (work) Flushed() bool                      { return true }
func (work) Close(error)                        {}

// Accept refuses to work without the directory while that would lose something.
func (w work) Accept(cut journal.Cut) error {
	err := refuseTurningOff(w.mode.Group, cut.Directory)
	if err != nil && w.mode.Abandon {
		w.mode.Telemetry.Log.Warn("going on without the group's directory", "calls_owed", cut.Directory.Owed, "addresses_barred", cut.Directory.Barred,
			"addresses_withdrawn", cut.Directory.Withdrawn, "audiences", cut.Directory.Audiences)
		return nil
	}
	return err
}

func refuseTurningOff(group string, d journal.DirectoryNote) error {
	switch {
	case d.Withdrawn > 0:
		return fmt.Errorf("the directory of group %q keeps out %d addresses whose consent was withdrawn, which a worker without it would forget: "+
			"run with --directory and --consent, or pass --abandon-directory", group, d.Withdrawn)
	case d.Audiences > 0:
		return fmt.Errorf("the directory of group %q keeps a list of audiences, whose removals a worker without it would not send: "+
			"run with --directory, or pass --abandon-directory", group)
	case d.Phones:
		return fmt.Errorf("the directory of group %q has sent phone numbers, which a worker without it would never remove: "+
			"run with --directory and --match-keys email until nothing is owed, or pass --abandon-directory", group)
	case d.Owed == 0 && d.Barred == 0:
		return nil
	}
	return fmt.Errorf("the directory of group %q still owes %d calls and bars %d addresses, which a worker without it would forget: "+
		"run with --directory until nothing is owed or barred, or pass --abandon-directory", group, d.Owed, d.Barred)
}

// Start reads back in a lane of several partitions, so that the memory of recent events survives a handover.
func (w work) Start(lane layout.Lane, p fact.Partition, at kafkaio.Position) owner.Start {
	if len(lane.Events) > 1 {
		ofTopic := 0
		for _, l := range w.owned {
			ofTopic += len(slices.DeleteFunc(slices.Clone(l.Events), func(q fact.Partition) bool { return q.Topic() != p.Topic() }))
		}
		at.Offset = min(at.Offset, max(at.Start, at.Offset-int64(w.pipe.Config.OrderMemory/ofTopic)))
	}
	return owner.Start{Offset: at.Offset, Reading: new(read.Facts)}
}

// Check says what a worker would make of a directory that the group has.
func (m Mode) Check(ctx context.Context, l layout.Layout, found func(check.Level, string)) {
	if l.Counts[l.Journal.Name] == 0 {
		return
	}
	had, _ := l.Journal.Directory(ctx, l.Group, 0) // the finding about the group has any error
	switch err := refuseTurningOff(l.Group, had); {
	case err != nil && !m.Abandon:
		found(check.Failure, err.Error())
	case had.ID != "":
		found(check.Warning, "the group's workers have one, but --directory is not set, so these settings would turn it off")
	}
}

// Summarize adds nothing to what the group's offsets say of a directory.
func (Mode) Summarize(context.Context, *status.Status) error { return nil }
