package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker"
)

const (
	configFile = "connectsync.yaml"
	graphURL   = "https://graph.facebook.com/v26.0"
)

func (a *app) initCommand() *cobra.Command {
	q := &questions{app: a}
	var overwrite bool
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write " + configFile + " for an audience, with the directory on, and check it",
		Long: `Write ` + configFile + ` in this folder, for an audience and with the directory on, and check it.
In a terminal it asks for the settings that you have not given. It lists the topics and the
audiences, and looks at recent events to suggest how to read them. It writes no secret.`,
		Example:     "  connectsync init\n\n  export " + settings.AccessToken + "_FILE=token.txt\n  connectsync init --brokers kafka:9092 --topics user-events --audience-id 1234567890",
		Args:        cobra.NoArgs,
		Annotations: uses("brokers topics group api-url audience-id audiences consent source mapping kafka-tls kafka-sasl-mechanism offline overwrite dry-run json", settings.Kafka, settings.Destination, settings.Delivery, settings.Events),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := os.Lstat(configFile); err == nil && !overwrite && !a.dryRun {
				if !a.inTerminal() || a.ask(cmd.Context(), configFile+" exists. Replace it?") != nil {
					return usage(errors.New(configFile + " exists, and nothing was changed; --overwrite replaces it"))
				}
				overwrite = true
			}
			if err := q.settle(cmd.Context()); err != nil {
				return err
			}
			return a.finishInit(cmd.Context(), q, overwrite)
		},
	}
	cmd.Flags().BoolVar(&q.offline, "offline", false, "ask neither Kafka nor Meta")
	cmd.Flags().BoolVar(&overwrite, "overwrite", false, "replace the file if it exists")
	return a.changing(cmd)
}

// finishInit writes the file, checks its settings and names the next command.
func (a *app) finishInit(ctx context.Context, q *questions, overwrite bool) error {
	content, omitted, err := a.settings.File()
	if err != nil {
		return err
	}
	for _, flag := range omitted {
		a.notef("The file leaves out --%s, which may hold a secret. Give it in %s.", flag, settings.Variable(flag))
	}
	result := struct {
		DryRun  bool           `json:"dry_run"`
		File    string         `json:"file"`
		Content string         `json:"content"`
		Check   *worker.Report `json:"check,omitempty"`
	}{DryRun: a.dryRun, File: configFile, Content: string(content)}
	if a.dryRun {
		a.notef("Dry run, nothing was written. This would be %s:", configFile)
		return writeResult(a.Stdout, a.asJSON, result, result.Content)
	}
	if err := writeConfig(content, overwrite); err != nil {
		return err
	}
	a.notef("Wrote %s.", configFile)
	text, next := "", "check"
	if !q.offline {
		result.Check = a.check(ctx, false)
		text, next = reportText(result.Check), "run"
	}
	if err := writeResult(a.Stdout, a.asJSON, result, text); err != nil {
		return err
	}
	if !q.offline && result.Check.Failed() {
		return fmt.Errorf("the check failed; mend what it names, and then run `%s`", q.command("check"))
	}
	a.notef("Next: %s", q.command(next))
	return nil
}

func writeConfig(content []byte, overwrite bool) error {
	mode := os.O_EXCL
	if overwrite {
		mode = os.O_TRUNC
	}
	file, err := os.OpenFile(configFile, os.O_WRONLY|os.O_CREATE|mode, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	return errors.Join(err, file.Close())
}
