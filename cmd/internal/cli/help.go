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

// siteFlags are the settings by which a command finds a worker's group.
const siteFlags = " config brokers group topics directory destination audience-id"

// uses notes the flags that a command's --help lists, and the groups of settings that its full help lists.
func uses(usualFlags string, groups ...string) map[string]string {
	return map[string]string{"usual": usualFlags, "settings": strings.Join(groups, ",")}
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
	own := "\nFlags:\n" + cmd.LocalNonPersistentFlags().FlagUsages()
	switch {
	case cmd.Annotations == nil:
		b.WriteString(own)
	case a.fullHelp:
		b.WriteString(own)
		a.describeSettings(&b, cmd)
	default:
		describeUsualFlags(&b, cmd)
	}
	_, err := io.WriteString(cmd.OutOrStderr(), b.String())
	return err
}

func describeUsualFlags(b *strings.Builder, cmd *cobra.Command) {
	usual := pflag.NewFlagSet("", pflag.ContinueOnError)
	usual.SortFlags = false
	for name := range strings.FieldsSeq(cmd.Annotations["usual"]) {
		usual.AddFlag(cmd.Flag(name))
	}
	fmt.Fprintf(b, "\nUsual flags:\n%s\n`%s` lists all the flags, and the variables for secrets.\n",
		usual.FlagUsages(), strings.Replace(cmd.CommandPath(), " ", " help ", 1))
}

func (a *app) describeSettings(b *strings.Builder, cmd *cobra.Command) {
	groups := strings.Split(cmd.Annotations["settings"], ",")
	for _, group := range a.settings.Groups {
		if slices.Contains(groups, group.Name) {
			fmt.Fprintf(b, "\n%s settings:\n%s", group.Name, group.Flags.FlagUsages())
		}
	}
	fmt.Fprintf(b, "\nEach flag is also a variable (--batch-size is %s), and a key of the --config file.\n"+
		"Secrets come only from these variables, or from the file that <VARIABLE>_FILE names:\n  %s\n",
		settings.Variable("batch-size"), strings.Join(settings.Secrets, "\n  "))
}
