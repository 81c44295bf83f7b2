package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"connectsync/cmd/internal/settings"
)

// uses notes which groups of settings a command's help shows.
func uses(groups ...string) map[string]string {
	return map[string]string{"settings": strings.Join(groups, ",")}
}

func (a *app) printUsage(cmd *cobra.Command) error {
	var b strings.Builder
	if cmd.HasSubCommands() {
		fmt.Fprintf(&b, "Usage:\n  %s COMMAND\n\nCommands:\n", cmd.CommandPath())
	} else {
		fmt.Fprintf(&b, "Usage:\n  %s\n", cmd.UseLine())
	}
	for _, child := range cmd.Commands() {
		fmt.Fprintf(&b, "  %-13s %s\n", child.Name(), child.Short)
	}
	if cmd.HasExample() {
		fmt.Fprintf(&b, "\nExamples:\n%s\n", cmd.Example)
	}
	fmt.Fprintf(&b, "\nFlags:\n%s", cmd.LocalNonPersistentFlags().FlagUsages())
	if groups := cmd.Annotations["settings"]; groups != "" {
		a.describeSettings(&b, cmd, strings.Split(groups, ","))
	}
	_, err := io.WriteString(cmd.OutOrStderr(), b.String())
	return err
}

// usualSettings are all that most sites need.
var usualSettings = []string{"brokers", "group", "topics", "directory", "destination", "api-url", "audience-id", "audiences", "consent", "source", "listen"}

// describeSettings lists the settings of these groups: the usual ones for --help, and all for the command help.
func (a *app) describeSettings(b *strings.Builder, cmd *cobra.Command, groups []string) {
	usual := pflag.NewFlagSet("", pflag.ContinueOnError)
	usual.SortFlags = false
	usual.AddFlag(cmd.Flag("config"))
	for _, group := range a.settings.Groups {
		if !slices.Contains(groups, group.Name) {
			continue
		}
		if a.fullHelp {
			fmt.Fprintf(b, "\n%s settings:\n%s", group.Name, group.Flags.FlagUsages())
		}
		for _, name := range usualSettings {
			if flag := group.Flags.Lookup(name); flag != nil {
				usual.AddFlag(flag)
			}
		}
	}
	if !a.fullHelp {
		fmt.Fprintf(b, "\nUsual settings:\n%s\n`%s` lists the other settings, and the variables for secrets.\n",
			usual.FlagUsages(), strings.Replace(cmd.CommandPath(), " ", " help ", 1))
		return
	}
	fmt.Fprintf(b, "\nEach flag is also a variable (--batch-size is %s), and a key of the --config file.\n"+
		"Secrets come only from these variables, or from the file that <VARIABLE>_FILE names:\n  %s\n",
		settings.Variable("batch-size"), strings.Join(settings.Secrets, "\n  "))
}
