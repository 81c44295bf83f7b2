package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSettingsComeFromFlagsThenVariablesThenTheFile(t *testing.T) {
	const connect, audiences = "4228600737_c96da02b", "f1904cf1a9d73a55"
	for _, c := range []struct {
		args, env, file string
		code            int
		want, unwanted  string
	}{
		{args: "hash mary@example.com", file: "destination: audiences\nas-of: 2026-01-05\nbrokers:", want: audiences},
		{args: "hash mary@example.com", file: "\ufeff# none\r\n", want: connect},
		{args: "hash mary@example.com", file: "destination: audiences", env: "DESTINATION=connect", want: connect},
		{args: "hash mary@example.com --destination audiences", file: "destination: connect", env: "DESTINATION=connect", want: audiences},
		{args: "backfill -", env: "DRY_RUN=true", want: "register " + connect},
		{args: "backfill -", file: "dry-run: true\nunregister: true", want: "unregister " + connect},
		{args: "backfill -", env: "AS_OF=yesterday", code: 2, want: "--as-of: want a time"},
		{args: "check --json", file: "topics: [a, b, a]", code: 1, want: `twice`},
		{args: "run", file: "\nbatch_wait: 5s", code: 2, want: `line 2: "batch_wait" is no setting; the nearest is batch-wait`},
		{args: "run", file: "batch-wait: 5", code: 2, want: `"5" is not a duration`},
		{args: "run", file: "group: [a, b]", code: 2, want: "takes one value"},
		{args: "run", file: "group: a\ngroup: b", code: 2, want: "given twice"},
		{args: "run", file: "kafka-tls: {enabled: true}", code: 2, want: "must be a value"},
		{args: "run", file: "api-secret: hunter2", code: 2, want: "comes only from CONNECTSYNC_API_SECRET"},
		{args: "run", file: "hunter2", code: 2, want: "one YAML document"},
		{args: "run", file: "group: a\n---\ngroup: b", code: 2, want: "one YAML document"},
		{args: "run", file: "group: a\nbrokers: *hunter2", code: 2, want: "not valid YAML"},
		{args: "hash mary@example.com", env: "BROKER=hunter2", want: `"CONNECTSYNC_BROKER" is no setting, and is ignored; the nearest is CONNECTSYNC_BROKERS`},
		{args: "hash mary@example.com", env: "SERVICE_HOST=a METRICS_PORT_8080_TCP_ADDR=a PORT=a API_SECRET_FILE=a AS_OF=a", unwanted: "no setting"},
	} {
		env := map[string]string{}
		var environ []string
		if c.file != "" {
			env["CONNECTSYNC_CONFIG"] = filepath.Join(t.TempDir(), "connectsync.yaml")
			if err := os.WriteFile(env["CONNECTSYNC_CONFIG"], []byte(c.file), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		for _, setting := range strings.Fields(c.env) {
			name, value, _ := strings.Cut(setting, "=")
			env["CONNECTSYNC_"+name], environ = value, append(environ, "CONNECTSYNC_"+setting)
		}
		var out strings.Builder
		code := Main(t.Context(), Process{
			Args: strings.Fields(c.args), Getenv: func(name string) string { return env[name] }, Environ: environ,
			Stdin: strings.NewReader("mary@example.com"), Stdout: &out, Stderr: &out,
		})
		if got := out.String(); code != c.code || !strings.Contains(got, c.want) || strings.Contains(got, "hunter2") || c.unwanted != "" && strings.Contains(got, c.unwanted) {
			t.Errorf("%s with %q and %q: want exit %d and %q, got %d:\n%s", c.args, c.env, c.file, c.code, c.want, code, got)
		}
	}
}
