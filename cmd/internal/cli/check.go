package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

func (a *app) checkCommand() *cobra.Command {
	var asJSON, offline bool
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Test the settings, Kafka, the topics and the audience, and show how recent events would be read",
		Long: `Test the settings, Kafka and the topics, and show how recent events would be read.
For an audience it also asks Meta about each audience, the token and the terms; if Meta
cannot be reached, that is a warning. It changes nothing, and exits 0 unless something fails.`,
		Example:     "  connectsync check --brokers kafka:9092 --topics accounts --field-email data.user.email",
		Args:        cobra.NoArgs,
		Annotations: uses("offline json api-url audiences consent source mapping field-email"+siteFlags, settings.Kafka, settings.Destination, settings.Delivery, settings.Events),
		RunE: func(cmd *cobra.Command, _ []string) error {
			report := a.check(cmd.Context(), offline)
			if err := writeResult(a.Stdout, asJSON, report, reportText(report)); err != nil {
				return err
			}
			if report.Failed() {
				return errors.New("the check failed")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().BoolVar(&offline, "offline", false, "do not ask Meta")
	return cmd
}

func (a *app) check(ctx context.Context, offline bool) *worker.Report {
	// Events can be tried out before there are credentials.
	report := &worker.Report{Samples: []worker.Sample{}}
	in, faults := a.start(ctx, inspecting)
	if faults == nil {
		defer in.stop()
		report = in.Check(ctx)
		a.refuseForgottenDirectory(report)
	}
	if _, err := a.settings.Destination(nil, nil); err != nil {
		faults = errors.Join(faults, err)
	} else if a.sendsToAudience() {
		report.Findings = append(report.Findings, a.preflight(ctx, offline)...)
	}
	if faults != nil {
		a.addSettingFaults(report, faults)
	}
	return report
}

// refuseForgottenDirectory fails a check whose settings would turn the directory off without saying so.
func (a *app) refuseForgottenDirectory(report *worker.Report) {
	for i := range report.Findings {
		if f := &report.Findings[i]; f.Subject == "directory" && f.Level == worker.Warning && !a.settings.IsSet("directory") && !a.settings.IsSet("abandon-directory") {
			f.Level, f.Detail = worker.Failure, f.Detail+": set it, or set --directory=false if you mean that"
		}
	}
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
		if s.Phone != "" {
			detail = strings.TrimPrefix(detail+"; "+s.Phone, "; ")
		}
		if s.Consent != "" {
			detail += "; consent: " + s.Consent
		}
		if s.Audiences != "" {
			detail += "; for " + s.Audiences
		}
		samples.row(s.Topic, number(s.Partition), number(s.Offset), strconv.FormatBool(s.HasKey), s.Action, s.AccountID, detail)
	}
	return findings.String() + "\n" + samples.String()
}
