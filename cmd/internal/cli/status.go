package cli

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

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
