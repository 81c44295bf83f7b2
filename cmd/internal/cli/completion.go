package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/export"
	"connectsync/cmd/internal/settings"
)

// fixedValues returns the values of each flag that has a fixed set, by its command and its name.
func fixedValues() map[string][]string {
	return map[string][]string{
		"--api-format":           {"json", "xml"},
		"--consent":              {"ignore", "opt-out", "opt-in"},
		"--destination":          {"audiences", "connect"},
		"--event-format":         {"auto", "json", "cloudevents", "debezium", "rows"},
		"--event-order":          {"auto", "log", "time"},
		"--kafka-sasl-mechanism": {"plain", "scram-sha-256", "scram-sha-512", "oauthbearer", "aws-msk-iam"},
		"--log-format":           {"json", "text"},
		"--log-level":            {"debug", "info", "warn", "error"},
		"--match-keys":           {"email", "email,phone"},
		"--source":               settings.SourceNames(),
		"--time-format":          {"auto", "rfc3339", "seconds", "milliseconds", "microseconds"},

		"audiences create --customer-file-source": listSources,
		"audit --format":               export.Formats,
		"backfill --format":            export.Formats,
		"dead-letters list --reason":   letterReasons,
		"dead-letters replay --reason": letterReasons,
		"report --format":              {"html", "csv", "json"},
	}
}

// offerValues has the shell complete them.
func offerValues(root *cobra.Command) {
	for flag, values := range fixedValues() {
		path, name, _ := strings.Cut(flag, "--")
		cmd, _, _ := root.Find(strings.Fields(path))
		// Only a flag that does not exist can fail, and a test completes each.
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
	}
}
