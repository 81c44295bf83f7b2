package cli

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/fbapi/audiences"
	"connectsync/worker"
)

// statusReport is the group's state in Kafka, and the audience's at Meta.
type statusReport struct {
	worker.Status
	Audience *audiences.Audience `json:"audience,omitempty"`
	// AudienceError is why the audience could not be read.
	AudienceError string `json:"audience_error,omitempty"`
}

func (a *app) statusCommand() *cobra.Command {
	var asJSON, offline bool
	cmd := &cobra.Command{
		Use:         "status",
		Short:       "Show pauses, lag, owners, pending retries, dead letters and the audience",
		Example:     "  connectsync status --brokers kafka:9092\n  connectsync status --brokers kafka:9092 --json | jq .lag",
		Args:        cobra.NoArgs,
		Annotations: uses("offline json api-url"+siteFlags, settings.Kafka, settings.Destination),
		RunE: a.withWorker(inspecting, func(cmd *cobra.Command, _ []string, in *instance) (err error) {
			var status statusReport
			if status.Status, err = in.Status(cmd.Context()); err != nil {
				return err
			}
			// A read counts against the rate limit, so a list is left to check.
			if a.sendsToAudience() && !offline && in.cfg.Audiences == nil {
				if status.Audience, err = a.readAudience(cmd.Context()); err != nil {
					status.AudienceError = strings.ReplaceAll(err.Error(), "\n", "; ")
				}
			}
			return writeResult(a.Stdout, asJSON, status, statusText(&status))
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, with each partition's offsets")
	cmd.Flags().BoolVar(&offline, "offline", false, "do not ask Meta about the audience")
	return cmd
}

func (a *app) readAudience(ctx context.Context) (*audiences.Audience, error) {
	manager, cfg, err := openManager(a.settings.Audience())
	if err != nil {
		return nil, err
	}
	defer manager.Close()
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	audience, err := manager.Audience(ctx, cfg.AudienceID)
	if err != nil {
		return nil, err
	}
	return &audience, nil
}

func directoryText(d *worker.DirectoryStatus) string {
	if d.Written.IsZero() {
		return fmt.Sprintf("owed: %d, barred: %d; set --directory for more", d.Owed, d.Barred)
	}
	text := fmt.Sprintf("registered: %d, barred: %d, owed: %d, removals among them: %d", d.Registered, d.Barred, d.Owed, d.OwedRemovals)
	if !d.OldestRemoval.IsZero() {
		text += ", the oldest from " + moment(d.OldestRemoval)
	}
	if d.Withdrawn > 0 {
		text += fmt.Sprintf("; withdrawn: %d", d.Withdrawn)
	}
	if d.Resorting {
		text += "; a change of the rules is still being worked out"
	}
	if d.GivenUpRemovals > 0 {
		text += fmt.Sprintf("; removals given up: %d", d.GivenUpRemovals)
	}
	return text
}

func statusText(s *statusReport) string {
	letters := number(s.DeadLetters)
	for _, reason := range slices.Sorted(maps.Keys(s.ByReason)) {
		letters += fmt.Sprintf(", %s: %d", reason, s.ByReason[reason])
	}
	if s.DeadRemovals > 0 {
		letters += fmt.Sprintf("; removals among them: %d", s.DeadRemovals)
	}
	pending := fmt.Sprintf("%d, removals: %d", s.PendingRetries, s.PendingRemovals)
	if s.PendingRemovals > 0 {
		pending += ", the oldest from " + moment(s.OldestRemoval)
	}
	summary := newTable("Group", fmt.Sprintf("%s (%s), members: %d", s.Group, s.State, s.Members))
	for _, pause := range s.Pauses {
		summary.row("Paused", pause)
	}
	summary.row("Lag", number(s.Lag))
	summary.row("Pending retries", pending)
	summary.row("Dead letters", letters)
	if s.Directory != nil {
		summary.row("Directory", directoryText(s.Directory))
	}
	if d := s.Directory; d != nil && d.RepeatedRemovals+d.RepeatedSignups > 0 {
		summary.row("Repeated", fmt.Sprintf("removals: %d, signups: %d; they are confirmed, but a worker that vanished could undo them until %s",
			d.RepeatedRemovals, d.RepeatedSignups, moment(d.InDoubtUntil)))
	}
	if s.Audience != nil {
		summary.row("Audience", strings.Join(append([]string{describeAudience(*s.Audience)}, s.Audience.Faults()...), "; "))
	} else if s.AudienceError != "" {
		summary.row("Audience", "not read: "+s.AudienceError)
	}
	lanes := newTable("LANE", "LAG", "PENDING", "NEXT RETRY", "OWNER")
	for _, l := range s.Lanes {
		lanes.row(number(l.Lane), number(l.Lag), number(l.PendingRetries), moment(l.NextRetry), l.Owner)
	}
	return summary.String() + "\n" + audiencesText(s.Audiences) + lanes.String()
}

func audiencesText(all []worker.AudienceStatus) string {
	if len(all) == 0 {
		return ""
	}
	t := newTable("AUDIENCE", "ID", "REGISTERED", "OWED", "REMOVALS OWED", "OLDEST", "NOTE")
	for _, a := range all {
		var notes []string
		if a.Unlisted {
			notes = append(notes, "not listed, so it gets only removals")
		}
		if a.RuleFailures > 0 {
			notes = append(notes, fmt.Sprintf("its rule has failed %d times", a.RuleFailures))
		}
		if a.GivenUpRemovals > 0 {
			notes = append(notes, fmt.Sprintf("removals given up: %d", a.GivenUpRemovals))
		}
		t.row(a.Name, a.ID, number(a.Registered), number(a.Owed), number(a.OwedRemovals), moment(a.OldestRemoval), strings.Join(notes, "; "))
	}
	return t.String() + "\n"
}
