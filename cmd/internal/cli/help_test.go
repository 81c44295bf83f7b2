package cli

import (
	"regexp"
	"strings"
	"testing"
)

func printed(t *testing.T, args ...string) string {
	t.Helper()
	var out strings.Builder
	if code := Main(t.Context(), Process{Args: args, Getenv: func(string) string { return "" }, Stdout: &out, Stderr: &out}); code != 0 {
		t.Fatalf("%v exits %d:\n%s", args, code, &out)
	}
	return out.String()
}

func TestHelpIsShortAndPointsToTheFullOne(t *testing.T) {
	flagLine := regexp.MustCompile(`(?m)^  (-\w,|   ) --`)
	for _, command := range []string{"explain", "status", "check", "run"} {
		short := printed(t, command, "--help")
		if n := len(flagLine.FindAllString(short, -1)); n < 10 || n > 15 || !strings.Contains(short, "`connectsync help "+command+"`") {
			t.Errorf("%s --help lists %d flags:\n%s", command, n, short)
		}
		if full := printed(t, "help", command); !strings.Contains(full, "--kafka-oauth-scope") || !strings.Contains(full, "CONNECTSYNC_ACCESS_TOKEN") {
			t.Errorf("help %s leaves settings out:\n%s", command, full)
		}
	}
	run := printed(t, "run", "--help")
	for _, name := range usualSettings {
		if !strings.Contains(run, " --"+name+" ") {
			t.Errorf("run --help lacks --%s", name)
		}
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
