package cli

import (
	"io"

	"github.com/spf13/cobra"

	"connectsync/cmd/internal/settings"
	"connectsync/worker/event"
)

func (a *app) sourcesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "sources [NAME]",
		Short: "List the built-in mappings, or print one",
		Long: `List the built-in mappings that --source can name. With a name, print that
mapping's jq program, as a start for your own --mapping.`,
		Example: `  connectsync sources
  connectsync sources clerk > my-events.jq`,
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: settings.SourceNames(),
		RunE: func(_ *cobra.Command, args []string) error {
			text := sourcesText()
			if len(args) > 0 {
				source, err := event.FindSource(args[0])
				if err != nil {
					return usage(err)
				}
				text = source.Program()
			}
			_, err := io.WriteString(a.Stdout, text)
			return err
		},
	}
}

func sourcesText() string {
	table := newTable("SOURCE", "DIRECTORY", "WITHOUT IT")
	for _, source := range event.Sources() {
		need, without := "optional", ""
		if source.NeedsDirectory {
			need, without = "needed", "the worker refuses to start"
		} else if source.ByTime() {
			without = "a webhook that is retried late can bring a deleted user back"
		}
		table.row(source.Name, need, without)
	}
	return table.String()
}
