package cli

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

func (a *app) planCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Show what these audiences, rules and consent would add and remove",
		Long: `Show what a worker with these settings would add to each audience, and remove.
It works on a temporary copy of the directory, and reads the events that the worker
would read. It changes nothing, and needs no running worker.`,
		Example:     "  connectsync audiences plan --audiences next.yaml --consent opt-in",
		Args:        cobra.NoArgs,
		Annotations: uses("audiences consent match-keys source mapping json"+siteFlags, settings.Kafka, settings.Destination, settings.Events),
		RunE: a.withWorker(throughDirectory, func(cmd *cobra.Command, _ []string, in *instance) error {
			plan, err := in.Plan(cmd.Context())
			if err != nil {
				return err
			}
			report := planReport{plan, planWarnings(&plan, a.sendsToAudience())}
			return writeResult(a.Stdout, asJSON, report, planText(&report, in.cfg.Consent))
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

type planReport struct {
	worker.Plan
	Warnings []string `json:"warnings"`
}

func planWarnings(p *worker.Plan, toAudiences bool) []string {
	warnings := []string{}
	if p.Forgotten > 0 {
		warnings = append(warnings, fmt.Sprintf("%d withdrawals of consent would be forgotten, which a worker refuses without --abandon-consent", p.Forgotten))
	}
	var small []string
	for _, a := range p.Audiences {
		if a.Unlisted {
			warnings = append(warnings, fmt.Sprintf("%s is not listed: it keeps its members, and gets only removals", a.Name))
		}
		if a.RuleFailure != "" {
			warnings = append(warnings, fmt.Sprintf("the rule of %s counts as false for some accounts, as %s", a.Name, a.RuleFailure))
		}
		if toAudiences && a.Members < smallAudience {
			small = append(small, a.Name)
		}
	}
	if len(small) > 0 {
		warnings = append(warnings, fmt.Sprintf("these would be small: %s. %s", strings.Join(small, ", "), smallAudienceRisk))
	}
	return warnings
}

func planText(p *planReport, consent worker.Consent) string {
	t := newTable("AUDIENCE", "ID", "ADD", "REMOVE", "MEMBERS AFTER", "PRECAUTIONS")
	for _, a := range p.Audiences {
		t.row(a.Name, a.ID, number(a.Add), number(a.Remove), number(a.Members), number(a.Precautions))
	}
	lines := []string{
		t.String(), "A precaution is the removal of someone who is out, from an audience that the worker never sent them to.",
		fmt.Sprintf("Active accounts: %d.", p.Accounts),
	}
	for _, trait := range slices.Sorted(maps.Keys(p.Lacking)) {
		lines = append(lines, fmt.Sprintf("Without the trait %s: %d.", trait, p.Lacking[trait]))
	}
	if consent.Heeded() {
		lines = append(lines, fmt.Sprintf("Without a stated consent: %d.", p.Unanswered))
	}
	for _, warning := range p.Warnings {
		lines = append(lines, "Warning: "+printable(warning)+".")
	}
	return strings.Join(lines, "\n") + "\nNothing was changed.\n"
}
