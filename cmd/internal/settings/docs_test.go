package settings

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/pflag"
)

var update = flag.Bool("update", false, "rewrite the tables of docs/configuration.md")

func TestConfigurationPageIsInStep(t *testing.T) {
	const path, heading = "../../../docs/configuration.md", "\n## Kafka settings\n"
	var tables strings.Builder
	for _, group := range New(os.Getenv).Groups {
		fmt.Fprintf(&tables, "\n## %s settings\n\n| Flag | Meaning |\n| --- | --- |\n", group.Name)
		group.Flags.VisitAll(func(f *pflag.Flag) {
			meaning := strings.ReplaceAll(f.Usage, "<", `\<`)
			if f.DefValue != "" && f.DefValue != "false" && !strings.Contains(f.Usage, "(default") {
				meaning += " (default `" + f.DefValue + "`)"
			}
			fmt.Fprintf(&tables, "| `--%s` | %s |\n", f.Name, meaning)
		})
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	prose, _, _ := strings.Cut(string(page), heading)
	want := prose + tables.String()
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want, string(page)); diff != "" {
		t.Errorf("run this test with -update (-want +got):\n%s", diff)
	}
	for _, secret := range Secrets {
		if !strings.Contains(prose, secret) {
			t.Errorf("the page lacks %s", secret)
		}
	}
}
