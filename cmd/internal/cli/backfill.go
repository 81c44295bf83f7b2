package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/backfill"
	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

func (a *app) backfillCommand() *cobra.Command {
	var o backfill.Options
	var showAddresses bool
	guards := exportGuards{app: a}
	cmd := &cobra.Command{
		Use:   "backfill FILE",
		Short: "Send the users that a site already has",
		Long: `Send a user export: CSV, TSV, JSON, an Excel workbook or a list of addresses;
- is standard input. Rows that the file marks as unsubscribed, deleted or the
like are left out. With brokers set, no user who deactivated after --as-of ends
up registered. Run the same command again to resume. It exits 3 if some rows
were rejected.

With --unregister it removes every row, marked or not. The removals are dated
now. If you give --as-of, whoever signed up after it stays and is reported.`,
		Example: `  connectsync backfill --as-of 2026-01-05T10:00:00Z users.csv.gz
  connectsync backfill --dry-run --email-column "Login" --id-column 1 users.csv
  connectsync backfill --where status=active,trial users.xlsx
  connectsync backfill --unregister opted-out.txt`,
		Args:        cobra.ExactArgs(1),
		Annotations: uses("as-of email-column id-column where unregister report dry-run api-url"+siteFlags, settings.Kafka, settings.Destination, settings.Delivery, settings.Events),
		RunE: func(cmd *cobra.Command, args []string) error {
			dryRun := a.dryRun
			switch {
			case showAddresses && !dryRun:
				return usage(errors.New("--show-addresses needs --dry-run"))
			case showAddresses && a.asJSON:
				o.Addresses = a.Stderr
			case showAddresses:
				a.Stdout = &lockedWriter{w: a.Stdout}
				o.Addresses = a.Stdout
			}
			o.Confirm = func(unused []string) error { return guards.confirmUnused(cmd.Context(), args[0], unused, true) }
			in, err := a.start(cmd.Context(), launch{preview: a.previewIfDry()})
			if err != nil {
				return err
			}
			defer in.stop()
			o.Path, o.Destination, o.Directory = args[0], in.cfg.Destination.Info(), in.cfg.Directory
			o.Consent, o.Sorted = in.cfg.Consent, in.cfg.Audiences != nil || in.cfg.Consent.Heeded()
			o.Export.Follow(in.cfg.Events)
			if o.Unregister {
				o.Export.Traits, o.Export.Consent = nil, false
			}
			if dryRun {
				o.Checkpoint = ""
			} else if o.Checkpoint == "" && o.Path != "-" {
				o.Checkpoint = o.Path + ".checkpoint"
			}
			if len(in.cfg.Brokers) == 0 && o.Directory && !dryRun {
				return worker.ErrNoBrokers
			} else if len(in.cfg.Brokers) == 0 && o.Unregister {
				a.notef("No brokers are set, so later events cannot be checked: every row is removed, whatever the worker has seen or has yet to send.")
			} else if len(in.cfg.Brokers) == 0 {
				a.notef("No brokers are set, so later events cannot be checked: a user who has left since the export will be sent as the export says.")
			}
			if err := guards.checkDate(o.Path, o.AsOf); err != nil && len(in.cfg.Brokers) > 0 {
				return err
			}
			summary, err := backfill.Run(cmd.Context(), in.Worker, o, a.Stdin, a.Stderr)
			if summary != (backfill.Summary{}) || err == nil {
				err = errors.Join(err, finish(a, summary, summary.Text(&o)+".\n"))
			}
			if err == nil && summary.Rejected > 0 {
				return exitError{errors.New("some rows were rejected"), exitPartial}
			}
			if err == nil && summary.LeftOut > 0 && summary.Sent+summary.Overridden+summary.Withdrawn == 0 {
				return errors.New("every row was left out: check any --where; pass --unregister to remove marked people, or --everyone to send them, as an exclusion audience needs")
			}
			if errors.As(err, new(*worker.GapError)) && o.AsOf.IsZero() && !o.Unregister {
				err = fmt.Errorf("%w\nwithout --as-of, every event that the topics ever held counts as later", err)
			}
			return adviseRerun(cmd, blameFile(err))
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(timeFlag{&o.AsOf}, "as-of", "when the export was made (default: every event in Kafka counts as later; with --unregister, now)")
	f.BoolVar(&o.Unregister, "unregister", false, "remove the addresses instead, whatever marks their rows have")
	f.BoolVar(&o.Resend, "resend", false, "send the rows again even if the directory has them as confirmed")
	f.BoolVar(&showAddresses, "show-addresses", false, "in a dry run, also print which address each hash stands for")
	f.BoolVar(&o.AllowGap, "allow-gap", false, "go on although retention may have removed events since --as-of")
	f.BoolVar(&o.AllowUnreadable, "allow-unreadable", false, "go on although later events that may be removals cannot be read")
	f.StringVar(&o.Checkpoint, "checkpoint", "", "file that records progress (default FILE.checkpoint; none for standard input)")
	f.StringVar(&o.Report, "report", "", "file for the full list of rejected rows and overridden removals")
	guards.addFlags(a.changing(cmd))
	o.Export.AddFlags(f)
	return cmd
}

// adviseRerun says what to do about the error of a backfill or replay.
func adviseRerun(cmd *cobra.Command, err error) error {
	switch {
	case err != nil && cmd.Context().Err() != nil:
		return errors.New("interrupted: run the same command again, as until it finishes an old fact may stand over a later event")
	case errors.As(err, new(*worker.GapError)):
		return fmt.Errorf("%w\nnothing was sent; pass --allow-gap to accept that risk", err)
	case errors.As(err, new(*worker.UnreadableError)):
		return fmt.Errorf("%w\ngive this command the worker's settings for events, or pass --allow-unreadable to accept that risk", err)
	}
	return err
}
