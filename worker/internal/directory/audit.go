package directory

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"connectsync/worker/internal/directory/audit"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/topic"
)

// Audit reads the directory from Kafka, and needs a running worker only to fix.
func (m Mode) Audit(ctx context.Context, o audit.Options) (audit.Findings, error) {
	if o.Fix && o.AsOf.IsZero() {
		return audit.Findings{}, errors.New("--fix needs --as-of, the time at which the export began")
	}
	if m.Follower.StateDir != "" {
		if err := os.MkdirAll(m.Follower.StateDir, 0o700); err != nil {
			return audit.Findings{}, fmt.Errorf("--state-dir: %w", err)
		}
	}
	head, err := m.Follower.Head(ctx)
	if head != nil && head.Serves(m.Destination) { // the scan says what is wrong otherwise
		err = m.checkFields(head)
	}
	if err != nil {
		return audit.Findings{}, err
	}
	c := &audit.Comparison{Options: o, OptIn: m.Ledger.Consent == ledger.OptIn}
	defer c.Close()
	err = c.Run(ctx, m.Follower.StateDir, audit.FileCount, func(visit func(*replica.Entry) error) error {
		return m.Follower.ScanAll(ctx, m.Destination, o.Progress, visit)
	})
	if err != nil || !o.Fix || c.Drift() == 0 {
		return c.Findings, err
	}
	if o.BeforeFix != nil {
		err = o.BeforeFix()
	}
	switch {
	case err != nil:
	case 10*(c.Extra+c.Withdrawals) > c.Wanted && !o.Force:
		err = audit.ErrTooManyRemovals
	case 10*(c.Missing-c.Restored) > c.Wanted && !o.Force:
		err = audit.ErrTooManyAdditions
	default:
		err = m.submit(ctx, submission{dryRun: o.DryRun, inBulk: true}, func(head *format.Head, submit topic.Submitter) error {
			return m.fix(ctx, c, head, submit)
		})
	}
	return c.Findings, err
}

func (m Mode) fix(ctx context.Context, c *audit.Comparison, head *format.Head, submit topic.Submitter) (err error) {
	countFixed := func(done []topic.Done) error {
		for _, d := range done {
			if d.Failure() == "" && !c.DryRun {
				c.Fixed += d.ID
			}
		}
		return nil
	}
	for i := 0; i < len(audit.Steps) && err == nil; i++ {
		if c.Missing+c.Differing > c.Withdrawals && audit.Steps[i].Registers() {
			err = m.checkSignups(ctx, head, c.AsOf, c.AllowGap, c.AllowUnreadable)
		}
		if err == nil {
			err = submit(ctx, c.Updates(audit.Steps[i], m.Format.AccountURL, time.Now()), countFixed)
		}
	}
	return err
}
