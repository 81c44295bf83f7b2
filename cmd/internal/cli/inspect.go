package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

func (a *app) checkCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Test the settings, Kafka and the topics, and show how recent events would be read",
		Long: `Test the settings, Kafka and the topics, and show how recent events would be read.
It changes nothing and does not call the destination. It exits 0 unless something fails.`,
		Example:     "  connectsync check --brokers kafka:9092 --topics accounts --field-email data.user.email",
		Args:        cobra.NoArgs,
		Annotations: uses(settings.Kafka, settings.Destination, settings.Delivery, settings.Events),
		RunE: func(cmd *cobra.Command, _ []string) error {
			// Events can be tried out before there are credentials.
			report := &worker.Report{Samples: []worker.Sample{}}
			in, faults := a.start(cmd.Context(), launch{preview: io.Discard, needsKafka: true})
			if faults == nil {
				defer in.stop()
				report = in.Check(cmd.Context())
			}
			if _, err := a.settings.Destination(nil); err != nil {
				faults = errors.Join(faults, err)
			}
			if faults != nil {
				a.addSettingFaults(report, faults)
			}
			if err := a.print(asJSON, func() error { return writeJSON(a.Stdout, report) }, reportText(report)); err != nil {
				return err
			}
			if report.Failed() {
				return errors.New("the check failed")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func (a *app) addSettingFaults(report *worker.Report, faults error) {
	var findings []worker.Finding
	for line := range strings.SplitSeq(a.settings.NameVariables(faults.Error()), "\n") {
		if f := (worker.Finding{Subject: "settings", Level: worker.Failure, Detail: line}); !slices.Contains(findings, f) {
			findings = append(findings, f)
		}
	}
	report.Findings = append(findings, slices.DeleteFunc(report.Findings, func(f worker.Finding) bool { return f.Subject == "settings" })...)
}

func (a *app) print(asJSON bool, printJSON func() error, text string) error {
	if asJSON {
		return printJSON()
	}
	_, err := io.WriteString(a.Stdout, text)
	return err
}

func reportText(report *worker.Report) string {
	findings := newTable("RESULT", "SUBJECT", "DETAIL")
	for _, f := range report.Findings {
		findings.row(string(f.Level), f.Subject, f.Detail)
	}
	if len(report.Samples) == 0 {
		return findings.String()
	}
	samples := newTable("TOPIC", "PARTITION", "OFFSET", "KEY", "ACTION", "ACCOUNT", "HASH OR REASON")
	for _, s := range report.Samples {
		detail := cmp.Or(s.Hash, s.Reason)
		if s.PreviousHash != "" {
			detail += ", in place of " + s.PreviousHash
		}
		samples.row(s.Topic, number(s.Partition), number(s.Offset), strconv.FormatBool(s.HasKey), s.Action, s.AccountID, detail)
	}
	return findings.String() + "\n" + samples.String()
}

func (a *app) statusCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:         "status",
		Short:       "Show lag, owners, pending retries and dead letters",
		Example:     "  connectsync status --brokers kafka:9092\n  connectsync status --brokers kafka:9092 --json | jq .lag",
		Args:        cobra.NoArgs,
		Annotations: uses(settings.Kafka),
		RunE: func(cmd *cobra.Command, _ []string) error {
			in, err := a.start(cmd.Context(), launch{preview: io.Discard, needsKafka: true})
			if err != nil {
				return err
			}
			defer in.stop()
			status, err := in.Status(cmd.Context())
			if err != nil {
				return err
			}
			return a.print(asJSON, func() error { return writeJSON(a.Stdout, status) }, statusText(&status))
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, with each partition's offsets")
	return cmd
}

func statusText(s *worker.Status) string {
	letters := number(s.DeadLetters)
	for _, reason := range slices.Sorted(maps.Keys(s.ByReason)) {
		letters += fmt.Sprintf(", %s: %d", reason, s.ByReason[reason])
	}
	summary := newTable("Group", fmt.Sprintf("%s (%s), members: %d", s.Group, s.State, s.Members))
	summary.row("Lag", number(s.Lag))
	summary.row("Pending retries", fmt.Sprintf("%d, removals: %d", s.PendingRetries, s.PendingRemovals))
	summary.row("Dead letters", letters)
	lanes := newTable("LANE", "LAG", "PENDING", "NEXT RETRY", "OWNER")
	for _, l := range s.Lanes {
		lanes.row(number(l.Lane), number(l.Lag), number(l.PendingRetries), moment(l.NextRetry), l.Owner)
	}
	return summary.String() + "\n" + lanes.String()
}
