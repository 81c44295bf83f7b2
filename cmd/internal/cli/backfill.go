package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/backfill"
	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

func (a *app) backfillCommand() *cobra.Command {
	var o backfill.Options
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "backfill FILE",
		Short: "Send the users that a site already has",
		Long: `Send a user export: CSV, TSV, JSON Lines or a list of addresses, gzipped or not;
- is standard input. With brokers set, no user who deactivated after --as-of
ends up registered. Run the same command again to resume. It exits 3 if some
rows were rejected.`,
		Example: `  connectsync backfill --as-of 2026-01-05T10:00:00Z users.csv.gz
  connectsync backfill --dry-run --email-column "Login" --id-column 1 users.csv
  connectsync backfill --unregister opted-out.txt`,
		Args:        cobra.ExactArgs(1),
		Annotations: uses(settings.Kafka, settings.Destination, settings.Delivery, settings.Events),
		RunE: func(cmd *cobra.Command, args []string) error {
			in, err := a.start(cmd.Context(), launch{preview: a.previewIf(dryRun)})
			if err != nil {
				return err
			}
			defer in.stop()
			o.Path, o.Destination = args[0], in.cfg.Destination.Info()
			if dryRun {
				o.Checkpoint = ""
			} else if o.Checkpoint == "" && o.Path != "-" {
				o.Checkpoint = o.Path + ".checkpoint"
			}
			if len(in.cfg.Brokers) == 0 {
				a.notef("No brokers are set, so later events cannot be checked: a user who has left since the export will be sent as the export says.")
			} else if time.Until(o.AsOf) > time.Minute {
				return usage(errors.New("--as-of is in the future, which would hide later events"))
			}
			summary, err := backfill.Run(cmd.Context(), in.Worker, o, a.Stdin, a.Stderr)
			if summary != (backfill.Summary{}) || err == nil {
				a.summarise(dryRun, summary.String())
			}
			if err == nil && summary.Rejected > 0 {
				return exitError{errors.New("some rows were rejected"), exitPartial}
			}
			if errors.As(err, new(*worker.GapError)) && o.AsOf.IsZero() {
				err = fmt.Errorf("%w\nwithout --as-of, every event that the topics ever held counts as later", err)
			}
			return adviseRerun(cmd, err)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(timeFlag{&o.AsOf}, "as-of", "when the export was made (default: every event in Kafka counts as later)")
	f.BoolVar(&o.Unregister, "unregister", false, "remove the addresses instead")
	f.BoolVar(&dryRun, "dry-run", false, "print what would be sent; do not call or record anything")
	f.BoolVar(&o.AllowGap, "allow-gap", false, "go on although retention may have removed events since --as-of")
	f.StringVar(&o.Checkpoint, "checkpoint", "", "file that records progress (default FILE.checkpoint; none for standard input)")
	f.StringVar(&o.Export.Format, "format", "auto", "auto, csv, tsv, jsonl or list")
	f.StringVar(&o.Export.Encoding, "encoding", "auto", "auto, or a name such as windows-1252")
	f.StringVar(&o.Export.Delimiter, "delimiter", "", "one character, or tab (default: detected)")
	f.StringVar(&o.Export.EmailColumn, "email-column", "", "the address: a header, a JSON path or a number from 1")
	f.StringVar(&o.Export.HashColumn, "hash-column", "", "a ready hash, likewise")
	f.StringVar(&o.Export.IDColumn, "id-column", "", "the account's ID, likewise, or none")
	f.StringVar(&o.Export.URLColumn, "url-column", "", "the account's URL, likewise, or none")
	return cmd
}

// summarise prints a last line. In a dry run, standard output is the list of calls.
func (a *app) summarise(dryRun bool, summary string) {
	if dryRun {
		a.notef("Dry run, nothing was sent: %s.", summary)
		return
	}
	_, _ = fmt.Fprintf(a.Stdout, "%s.\n", summary)
}

// adviseRerun says what to do about the error of a backfill or replay.
func adviseRerun(cmd *cobra.Command, err error) error {
	switch {
	case err != nil && cmd.Context().Err() != nil:
		return errors.New("interrupted: run the same command again, as until it finishes an old fact may stand over a later event")
	case errors.As(err, new(*worker.GapError)):
		return fmt.Errorf("%w\nnothing was sent; pass --allow-gap to accept that risk", err)
	}
	return err
}
