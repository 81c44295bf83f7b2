package worker

import (
	"context"
	"errors"

	"connectsync/worker/internal/directory"
	"connectsync/worker/internal/directory/audit"
	"connectsync/worker/internal/directory/person"
)

// ErrNoDirectory is returned by what needs the directory, where Config.Directory is false.
var ErrNoDirectory = errors.New("--directory is needed for this command: set it for the workers and for the command, " +
	"and backfill an export so that it knows the users whose signups have left Kafka")

func (w *Worker) people() (person.Topics, error) {
	switch {
	case w.directory == nil:
		return person.Topics{}, ErrNoDirectory
	case w.noBrokers:
		return person.Topics{}, ErrNoBrokers
	}
	return person.Topics{Topic: w.directory.Follower.Topic, Topics: w.topics, Letters: w.letters, List: w.directory.Ledger.List}, nil
}

type (
	// Person is someone as an operator names them: by the hash of an address, or by a user ID.
	Person = person.Person
	// Progress hears what share of a reading of the directory is done, from 0 to 1. It may be nil.
	Progress = person.Progress
	// Explanation is a person's state and its cause. It holds no plain address.
	Explanation = person.Explanation
	// Membership is how a person stands in one audience.
	Membership = person.Membership
	// PersonState is what the destination has been told about a person.
	PersonState = person.State
)

// The states of a person.
const (
	Registered   = person.Registered
	Removed      = person.Removed
	Pending      = person.Pending
	DeadLettered = person.DeadLettered
	Unknown      = person.Unknown
)

// Explain reads a person's state from the directory. It changes nothing, and
// needs no running worker.
func (w *Worker) Explain(ctx context.Context, p Person, progress Progress) (Explanation, error) {
	d, err := w.people()
	if err != nil {
		return Explanation{}, err
	}
	return d.Explain(ctx, p, progress)
}

// HashOf returns the hash of the address that a user holds or last had, or "".
func (w *Worker) HashOf(ctx context.Context, userID string) (string, error) {
	d, err := w.people()
	if err != nil {
		return "", err
	}
	return d.HashOf(ctx, userID)
}

type (
	// Removal describes a removal by hand.
	Removal = person.Removal
	// RemovalResult is what became of one person.
	RemovalResult = person.Outcome
)

// Remove has a running worker remove people and keep them out, whatever events
// follow. It waits until the destination has confirmed each call.
func (w *Worker) Remove(ctx context.Context, r Removal) error {
	if _, err := w.people(); err != nil {
		return err
	}
	return w.directory.Remove(ctx, r)
}

type (
	// Audit describes a comparison of the directory with a full export.
	Audit = audit.Options
	// Difference is an address on which the two disagree.
	Difference = audit.Difference
	// AuditResult counts addresses.
	AuditResult = audit.Findings
)

// ErrTooManyRemovals is returned in place of a fix that would remove over a tenth of the users.
var ErrTooManyRemovals = audit.ErrTooManyRemovals

// ErrTooManyAdditions is the same for one that would add as many.
var ErrTooManyAdditions = audit.ErrTooManyAdditions

// Audit compares the directory with an export, in bounded memory. It needs a
// running worker only to fix the differences.
func (w *Worker) Audit(ctx context.Context, a Audit) (AuditResult, error) {
	if _, err := w.people(); err != nil {
		return AuditResult{}, err
	}
	return w.directory.Audit(ctx, a)
}

type (
	// Plan is what a worker with the present audiences and consent would change.
	Plan = directory.Plan
	// PlannedAudience is what one audience would be sent.
	PlannedAudience = directory.PlannedAudience
)

// Plan works the change out on a temporary copy of the directory, with the events
// that a worker would read for it. It changes nothing, and needs no running worker.
func (w *Worker) Plan(ctx context.Context) (Plan, error) {
	if _, err := w.people(); err != nil {
		return Plan{}, err
	}
	return w.directory.Plan(ctx)
}

type (
	// RemovalReport says who has left, withdrawn or been removed by hand, and what became of them.
	RemovalReport = person.Report
	// ReportOptions says which of them to list.
	ReportOptions = person.ReportOptions
	// AudienceSize counts the addresses and numbers of one audience.
	AudienceSize = person.AudienceSize
	// Confirmation is how one of them stands in one audience.
	Confirmation = person.Confirmation
	// ReportedRemoval is one of those people.
	ReportedRemoval = person.Entry
)

// Report works on a temporary copy of the directory, and gives the result to use, after
// which its list cannot be read. It changes nothing, and needs no running worker.
func (w *Worker) Report(ctx context.Context, o ReportOptions, use func(*RemovalReport) error) error {
	d, err := w.people()
	if err != nil {
		return err
	}
	return d.Report(ctx, o, use)
}
