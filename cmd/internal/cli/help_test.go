package cli

import (
	"cmp"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"connectsync/cmd/internal/settings"
)

func printed(t *testing.T, args ...string) string {
	t.Helper()
	var out strings.Builder
	if code := Main(t.Context(), Process{Args: args, Getenv: func(string) string { return "" }, Stdout: &out, Stderr: &out}); code != 0 {
		t.Fatalf("%v exits %d:\n%s", args, code, &out)
	}
	return out.String()
}

func commandsBeneath(cmd *cobra.Command) (all []*cobra.Command) {
	for _, child := range cmd.Commands() {
		all = append(append(all, child), commandsBeneath(child)...)
	}
	return all
}

func TestHelpIsShortAndPointsToTheFullOne(t *testing.T) {
	flagLine, flagName := regexp.MustCompile(`(?m)^  (-\w,|   ) --`), regexp.MustCompile(`--[a-z-]+`)
	for _, cmd := range commandsBeneath((&app{settings: settings.New(os.Getenv)}).root()) {
		path := strings.Fields(cmd.CommandPath())[1:]
		short, full := printed(t, append(path, "--help")...), printed(t, append([]string{"help"}, path...)...)
		if n := len(flagLine.FindAllString(short, -1)); n > 15 {
			t.Errorf("%s --help lists %d flags", path, n)
		}
		if short != full && !strings.Contains(short, "`connectsync help "+strings.Join(path, " ")+"`") {
			t.Errorf("%s --help does not point to the full help", path)
		}
		for _, name := range flagName.FindAllString(cmd.Example, -1) {
			if !strings.Contains(short, "      "+name+" ") {
				t.Errorf("%s --help uses %s, but does not list it", path, name)
			}
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !strings.Contains(full, " --"+f.Name+" ") {
				t.Errorf("help %s leaves out --%s", path, f.Name)
			}
		})
	}
	if full := printed(t, "help", "explain"); !strings.Contains(full, "--kafka-oauth-scope") || !strings.Contains(full, settings.AccessToken) {
		t.Errorf("the full help leaves settings out:\n%s", full)
	}
}

func TestShellCompletesTheValuesThatHelpNames(t *testing.T) {
	for flag, values := range fixedValues() {
		words := strings.Fields(flag)
		if len(words) == 1 {
			words = []string{"run", flag}
		}
		if got := printed(t, append(append([]string{"__complete"}, words...), "")...); !strings.HasPrefix(got, strings.Join(values, "\n")+"\n:") {
			t.Errorf("%s completes to:\n%s", flag, got)
		}
		last := len(words) - 1
		line := regexp.MustCompile(`(?m)^ +` + words[last] + ` .*`).FindString(printed(t, append([]string{"help"}, words[:last]...)...))
		for _, value := range values {
			if !strings.Contains(line, value) {
				t.Errorf("the help of %s does not name %s: %s", flag, value, line)
			}
		}
	}
}

func TestShellCompletesTheValuesThatARefusalNames(t *testing.T) {
	allowed, separator := regexp.MustCompile(`(?:must be one of|must be|one of) (.*)`), regexp.MustCompile(`, | or `)
	variables := map[string]string{"CONNECTSYNC_BROKERS": "127.0.0.1:1", "CONNECTSYNC_DIRECTORY": "true"}
	for flag, values := range fixedValues() {
		path, name, _ := strings.Cut(flag, "--")
		args := append(strings.Fields(cmp.Or(path, "run")), "--"+name, "neither")
		if slices.Contains([]string{"audiences", "audit", "backfill"}, args[0]) {
			args = append(args, "--dry-run", os.DevNull)
		}
		var out strings.Builder
		Main(t.Context(), Process{Args: args, Getenv: func(name string) string { return variables[name] }, Stdout: &out, Stderr: &out})
		var named []string
		if found := allowed.FindStringSubmatch(regexp.MustCompile(`--` + name + `.*`).FindString(out.String())); found != nil {
			named = separator.Split(found[1], -1)
		}
		if !slices.Equal(slices.Sorted(slices.Values(named)), slices.Sorted(slices.Values(values))) {
			t.Errorf("%s completes to %v, but is refused with:\n%s", flag, values, &out)
		}
	}
}
