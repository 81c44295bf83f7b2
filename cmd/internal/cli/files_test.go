package cli

import (
	"strings"
	"testing"
)

func TestAPathThatNamesNoFileIsWrongUsage(t *testing.T) {
	for _, command := range []string{"backfill --dry-run", "audit --directory --brokers 127.0.0.1:1"} {
		for _, path := range []string{"missing.csv", "files.go/users.csv", t.TempDir()} {
			var out strings.Builder
			code := Main(t.Context(), Process{
				Args: append(strings.Fields(command), path), Getenv: func(string) string { return "" }, Stdout: &out, Stderr: &out,
			})
			if code != exitUsage || !strings.Contains(out.String(), path) {
				t.Errorf("%s %s: want exit %d and the path, got %d:\n%s", command, path, exitUsage, code, &out)
			}
		}
	}
}
