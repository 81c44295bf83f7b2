package cli

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/reportpage"
	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

func (a *app) reportCommand() *cobra.Command {
	var o worker.ReportOptions
	var format, output string
	cmd := &cobra.Command{
		Use:   "report",
		Short: "List who was removed, why and when, and what is still open",
		Long: `List each person who left, withdrew consent or was removed by hand, with the time
at which each audience confirmed it. People are named by hash. It changes nothing,
needs no running worker, and exits 0 whatever it finds.`,
		Example: `  connectsync report --since 2026-01-01 --until 2026-02-01 > january.html
  connectsync report --since 168h --format csv --output removals-{date}.csv`,
		Args:        cobra.NoArgs,
		Annotations: uses("since until format output overdue"+siteFlags, settings.Kafka, settings.Destination),
		RunE: a.withWorker(throughDirectory, func(cmd *cobra.Command, _ []string, in *instance) error {
			write := map[string]func(io.Writer, *worker.RemovalReport) error{
				"html": func(out io.Writer, r *worker.RemovalReport) error {
					return reportpage.Write(out, r, o.Overdue, reportNotes(r))
				},
				"csv": a.writeReportCSV, "json": writeReportJSON,
			}[strings.ToLower(format)]
			switch {
			case write == nil:
				return usage(fmt.Errorf("--format is %q, but must be html, csv or json", format))
			case !o.Until.IsZero() && !o.Since.Before(o.Until):
				return usage(errors.New("--since must be before --until, which is not included"))
			}
			o.Progress = a.progress()
			return in.Report(cmd.Context(), o, func(r *worker.RemovalReport) error {
				return a.writeTo(strings.ReplaceAll(output, "{date}", r.Made.Format(time.DateOnly)), func(out io.Writer) error { return write(out, r) })
			})
		}),
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(agoFlag{timeFlag{&o.Since}}, "since", "only removals asked for at or after this time, or this long ago")
	f.Var(agoFlag{timeFlag{&o.Until}}, "until", "only those asked for before this time")
	f.StringVar(&format, "format", "html", "html, csv or json")
	f.DurationVar(&o.Overdue, "overdue", time.Hour, "how long a removal may stay unconfirmed")
	f.StringVar(&output, "output", "", "file to write in place of standard output; {date} stands for today's")
	return cmd
}

// agoFlag also takes a duration before now.
type agoFlag struct{ timeFlag }

func (f agoFlag) Set(value string) error {
	if ago, err := time.ParseDuration(value); err == nil && ago > 0 {
		*f.at = time.Now().UTC().Add(-ago).Truncate(time.Second)
		return nil
	}
	return f.timeFlag.Set(value)
}

// writeTo gives a file its name only once it is whole. An empty path is standard output.
func (a *app) writeTo(path string, write func(io.Writer) error) error {
	buffered := func(to io.Writer) error {
		out := bufio.NewWriter(to)
		return cmp.Or(write(out), out.Flush())
	}
	if path == "" {
		return buffered(a.Stdout)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".connectsync-")
	if err != nil {
		return usage(fmt.Errorf("--output: %w", err))
	}
	defer func() { _ = os.Remove(file.Name()) }()
	if err := errors.Join(buffered(file), file.Chmod(0o640), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// reportNotes says what a report can and cannot show.
func reportNotes(r *worker.RemovalReport) []string {
	reach := "The directory has forgotten nobody so far. It knows of no removal from before the events that Kafka held when it was turned on."
	if !r.CompleteSince.IsZero() {
		reach = fmt.Sprintf("The report is complete only from %s. People who left before then may have been forgotten, or never seen.", moment(r.CompleteSince))
	}
	notes := []string{
		confirmedMeans, reach,
		"Someone who left is forgotten once their confirmed removal is older than the worker's --directory-retention. Whoever has come back, agreed again or had their removal undone is not listed.",
		"People are named by the hash of their address, which `connectsync hash` prints for an address. Times are in UTC.",
	}
	if r.UnreadEvents > 0 {
		notes = append(notes, fmt.Sprintf("The worker has yet to read %d events, which may hold removals.", r.UnreadEvents))
	}
	if r.UnreadableEvents > 0 {
		notes = append(notes, fmt.Sprintf("%d events could not be read, and may be removals: see `connectsync dead-letters list`.", r.UnreadableEvents))
	}
	return notes
}

func writeReportJSON(out io.Writer, r *worker.RemovalReport) error {
	head := encodeJSON(struct {
		*worker.RemovalReport
		Notes []string `json:"notes"`
	}{r, reportNotes(r)}, "  ")
	_, _ = fmt.Fprintf(out, "%s,\n  \"removals\": [", head[:len(head)-len("\n}")]) // the flush reports any error
	separator := ""
	for e, err := range r.Removals {
		if err != nil {
			return err
		}
		_, _ = fmt.Fprintf(out, "%s\n    %s", separator, encodeJSON(e, ""))
		separator = ","
	}
	_, err := io.WriteString(out, "\n  ]\n}\n")
	return err
}

// writeReportCSV has no place for the notes, and so puts them on standard error.
func (a *app) writeReportCSV(out io.Writer, r *worker.RemovalReport) error {
	a.notef("%s", strings.Join(reportNotes(r), "\n"))
	list := csv.NewWriter(out)
	header := []string{"hash", "other_hash", "account", "cause", "reason", "asked_at", "state", "confirmed_at", "open", "overdue"}
	for _, audience := range r.Audiences {
		header = append(header, "confirmed in "+printable(audience.Name))
	}
	_ = list.Write(header) // the flush reports any error
	for e, err := range r.Removals {
		if err != nil {
			return err
		}
		row := []string{e.Hash, e.OtherHash, e.Account, e.Cause, asText(e.Reason), moment(e.AskedAt), string(e.State), moment(e.ConfirmedAt), e.Open, strconv.FormatBool(e.Overdue)}
		for _, c := range e.Audiences {
			row = append(row, cmp.Or(moment(c.ConfirmedAt), string(c.State)))
		}
		_ = list.Write(row)
	}
	list.Flush()
	return list.Error()
}
