package cli

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"regexp"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/backfill"
	"connectsync/cmd/internal/export"
	"connectsync/cmd/internal/settings"
	"connectsync/hashing"
	"connectsync/worker"
)

func (a *app) auditCommand() *cobra.Command {
	var o worker.Audit
	var layout export.Options
	var differences string
	guards := auditGuards{exportGuards: exportGuards{app: a}}
	cmd := &cobra.Command{
		Use:   "audit FILE",
		Short: "Compare the directory with a full export, and mend the differences",
		Long: `Compare the directory with an export of all users, read as backfill reads it.
Where it has the events' IDs, accounts are compared, and otherwise addresses.
Missing ones are in the export but not wanted; extra ones are wanted but not
in the export. Differing ones have other traits or another consent. Changes
after --as-of, and removals by hand, are ignored.
It exits 3 if the two differ, and 0 if they do not or --fix has mended that.`,
		Example: `  connectsync audit --as-of 2026-01-05T10:00:00Z users.csv
  connectsync audit --as-of 2026-01-05T10:00:00Z --differences drift.csv --fix users.csv`,
		Args:        cobra.ExactArgs(1),
		Annotations: uses("as-of differences fix email-column id-column where dry-run json"+siteFlags, settings.Kafka, settings.Destination),
		RunE: a.withWorker(throughDirectory, func(cmd *cobra.Command, args []string, in *instance) error {
			if o.Fix && o.AsOf.IsZero() {
				return usage(errors.New("--fix needs --as-of, the time at which the export began"))
			}
			guards.allowOld, o.DryRun = guards.allowOld || !o.Fix, a.dryRun
			if err := guards.checkDate(args[0], o.AsOf); err != nil {
				return err
			}
			report, err := guards.audit(cmd.Context(), in, o, args[0], layout, differences)
			if a.dryRun = a.dryRun && o.Fix; err == nil || report.Drift() > 0 && cmd.Context().Err() == nil {
				err = errors.Join(err, finish(a, report, auditText(&report, &o)))
			}
			switch {
			case errors.Is(err, worker.ErrTooManyRemovals), errors.Is(err, worker.ErrTooManyAdditions):
				return exitError{err, exitPartial}
			case errors.As(err, new(*worker.GapError)):
				return fmt.Errorf("%w\nthe missing were not sent; make a newer export, or pass --allow-gap to accept that risk", err)
			case err == nil && report.Drift() > report.Fixed:
				return exitError{errors.New("the directory and the export differ"), exitPartial}
			}
			return adviseRerun(cmd, blameFile(err))
		}),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(timeFlag{&o.AsOf}, "as-of", "when the export began (default: no change is ignored)")
	f.StringVar(&differences, "differences", "", "write the differences to this CSV file")
	f.BoolVar(&o.Fix, "fix", false, "register the missing and remove the extra, as of --as-of")
	f.BoolVar(&o.Force, "force", false, "let --fix remove or add over a tenth of the users")
	f.BoolVar(&o.AllowGap, "allow-gap", false, "let --fix register although the directory may have missed events since --as-of")
	f.BoolVar(&o.AllowUnreadable, "allow-unreadable", false, "let --fix register although later events that may be removals cannot be read")
	f.BoolVar(&guards.allowRejected, "allow-rejected", false, "let --fix go on although rows were rejected, whose users it then removes")
	f.BoolVar(&guards.allowCut, "allow-cut-off", false, "let --fix go on although the last row looks cut off")
	guards.addFlags(a.changing(cmd))
	layout.AddFlags(f)
	return cmd
}

// auditReport adds the rows that name no wanted address.
type auditReport struct {
	worker.AuditResult
	LeftOut  int64 `json:"left_out_rows"`
	Rejected int64 `json:"rejected_rows"`
	// UnusablePhones counts the rows whose number counts as none.
	UnusablePhones int64 `json:"unusable_phones,omitempty"`
}

// auditGuards stop a fix whose export may lack users who stay.
type auditGuards struct {
	exportGuards
	allowRejected, allowCut bool
}

func (a *auditGuards) checkWhole(rows *export.Reader, rejected int64) error {
	var errs []error
	if rows.CutOff() && !a.allowCut {
		errs = append(errs, errors.New("the last row looks cut off, so the users after it would be removed: nothing was changed; if the export is whole, pass --allow-cut-off"))
	}
	if rejected > 0 && !a.allowRejected {
		errs = append(errs, fmt.Errorf("the users of rejected rows (%d) would be removed: nothing was changed; mend the rows, or pass --allow-rejected", rejected))
	}
	if errs != nil {
		return exitError{errors.Join(errs...), exitPartial}
	}
	return nil
}

func (a *auditGuards) audit(ctx context.Context, in *instance, o worker.Audit, path string, layout export.Options, differences string) (report auditReport, err error) {
	input, err := export.OpenInput(path, a.Stdin)
	if err != nil {
		return report, err
	}
	defer func() { _ = input.Close() }()
	scheme := in.cfg.Destination.Info().Scheme
	if scheme == hashing.Audiences {
		layout.URLColumn = export.None // it is not sent, so a fault in it must not keep a row back
	}
	layout.Follow(in.cfg.Events)
	layout.CountAll = true
	rows, err := export.Open(ctx, input, layout)
	if err != nil {
		return report, fmt.Errorf("%s: %w", path, err)
	}
	a.notef("Reading %s.", rows.Layout())
	for _, note := range backfill.Lacking(rows, in.cfg.Consent) {
		a.notef("%s", note)
	}
	if differences != "" {
		list, closeList, createErr := createDifferences(differences, rows)
		if createErr != nil {
			return report, usage(fmt.Errorf("--differences: %w", createErr))
		}
		defer func() { err = errors.Join(err, closeList()) }()
		o.Difference = list
	}
	o.Phones, o.OnlyPhones = rows.HasPhones(), !rows.HasAddresses()
	o.Progress, o.Rows = a.progress(), a.wantedRows(rows, scheme, &report)
	stop, fixes := func() {}, false
	o.BeforeFix = func() error {
		fixes = true
		if err := a.checkWhole(rows, report.Rejected); err != nil {
			return err
		}
		err := a.confirmUnused(ctx, path, rows.Unused(), true)
		stop = a.sayWhyWaiting(ctx, in)
		return err
	}
	report.AuditResult, err = in.Audit(ctx, o)
	if stop(); err == nil && !fixes {
		err = a.confirmUnused(ctx, path, rows.Unused(), false)
	}
	return report, err
}

// wantedRows yields the rows of the users who should be registered, and counts the rest.
func (a *app) wantedRows(rows *export.Reader, scheme hashing.Scheme, report *auditReport) iter.Seq2[worker.Row, error] {
	return func(yield func(worker.Row, error) bool) {
		for {
			row, err := rows.Next()
			var wanted worker.Row
			if err == nil && row.LeftOutBy == "" {
				if wanted, err = row.User(scheme); err != nil {
					err = &export.RowError{Line: row.Line, Reason: err.Error()}
				}
			}
			if wanted.Phone.Unusable {
				report.UnusablePhones++
			}
			switch bad, isBad := errors.AsType[*export.RowError](err); {
			case errors.Is(err, io.EOF):
				return
			case isBad:
				if report.Rejected++; report.Rejected <= backfill.MaxListed {
					a.notef("%s: %s", rows.Place(bad.Line), bad.Reason)
				}
			case err == nil && row.LeftOutBy != "":
				report.LeftOut++
			case !yield(wanted, err) || err != nil:
				return
			}
		}
	}
}

const differencesHeader = "difference,hash,user_id,row\n"

// createDifferences starts the list. It overwrites only an earlier one.
func createDifferences(path string, rows *export.Reader) (add func(worker.Difference) error, closeList func() error, err error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, nil, err
	}
	start := make([]byte, len(differencesHeader))
	if n, _ := file.ReadAt(start, 0); n > 0 && string(start) != differencesHeader { // a pipe has no start to read
		err = fmt.Errorf("%s exists and is not an earlier list of differences: choose another file", path)
	} else if n > 0 {
		err = file.Truncate(0)
	}
	if err == nil {
		_, err = file.WriteString(differencesHeader)
	}
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	list := csv.NewWriter(file)
	add = func(d worker.Difference) error {
		if d.Differs {
			return list.Write([]string{"differing", d.Hash, asText(d.UserID), rows.Place(int(d.Row))})
		}
		if d.Missing {
			return list.Write([]string{"missing", d.Hash, asText(d.UserID), rows.Place(int(d.Row))})
		}
		return list.Write([]string{"extra", d.Hash, asText(d.UserID), ""})
	}
	return add, func() error {
		list.Flush()
		return errors.Join(list.Error(), file.Close())
	}, nil
}

// plainCell matches what no spreadsheet takes for a formula, and none changes as a number or a date.
var plainCell = regexp.MustCompile(`^([1-9]\d{0,10}|\pL.*)?$`)

// asText marks a cell as text for a spreadsheet, with the apostrophe that the reader of exports drops.
func asText(cell string) string {
	if plainCell.MatchString(cell) && printable(cell) == cmp.Or(cell, "-") {
		return cell
	}
	return "'" + printable(cell)
}

func auditText(r *auditReport, o *worker.Audit) string {
	t := newTable("In the export", number(r.Exported))
	t.row("Wanted by the directory", number(r.Wanted))
	if r.ByAccount {
		t.row("Compared", "accounts and their addresses")
	} else {
		t.row("Compared", "addresses only, as the export does not have the events' IDs")
	}
	t.row("Missing", number(r.Missing)+" (in the export, but not wanted)")
	t.row("Extra", number(r.Extra)+" (wanted, but not in the export)")
	if r.Differing > 0 {
		t.row("Differing", number(r.Differing)+" (other traits, or another consent)")
	}
	t.row("Ignored", number(r.Ignored)+" (changed since the export, or removed by hand)")
	if r.LeftOut+r.Rejected > 0 {
		t.row("Rows not counted", fmt.Sprintf("%d marked as gone, %d rejected", r.LeftOut, r.Rejected))
	}
	if r.UnusablePhones > 0 {
		t.row("Unusable numbers", number(r.UnusablePhones)+" (not valid, or with no country code)")
	}
	if o.Fix && o.DryRun {
		return "the calls above would mend this.\n" + t.String()
	}
	if o.Fix {
		t.row("Fixed", number(r.Fixed))
	}
	return t.String()
}
