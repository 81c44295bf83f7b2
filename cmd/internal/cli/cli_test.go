package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCommandLine(t *testing.T) {
	const mary = "4228600737_c96da02bba97aedfd26136e980ae3761\n"
	twoLines := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(twoLines, []byte("hunter2\nhunter2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		args, env, stdin string
		code             int
		want             string
	}{
		{args: "--version", want: "version 1.2.3"},
		{args: "help run", want: "--batch-size"},
		{args: "hash Mary@Example.com", want: mary},
		{args: "hash", stdin: "\ufeffmary@example.com\r\n\r\nMARY@example.com", want: mary + mary},
		{args: "hash mary@example.com", env: "DESTINATION=audiences", want: "f1904cf1a9d73a55fa5de0ac823c4403ded71afd4c3248d00bdcd0866552bb79"},
		{args: "hash", stdin: "mary@example.com\nhunter2\n", code: 1, want: "line 2: "},
		{args: "hash", code: 1, want: "empty"},
		{args: "rnu", code: 2, want: "unknown command"},
		{args: "run --api-secret x", code: 2, want: "unknown flag"},
		{args: "run", env: "BROKERS=", code: 2, want: "--brokers (CONNECTSYNC_BROKERS) is required"},
		{args: "run", env: "BATCH_SIZE=1001", code: 2, want: "(CONNECTSYNC_BATCH_SIZE) is 1001, but must be from 1 to 1000"},
		{args: "run --batch-size 0", env: "BATCH_SIZE=5", code: 2, want: "is 0"},
		{args: "run", env: "BATCH_WAIT=5", code: 2, want: `(CONNECTSYNC_BATCH_WAIT): "5" is not a duration`},
		{args: "run", env: "API_URL=http://api.invalid/restserver.php", code: 2, want: "--allow-http"},
		{args: "run", env: "API_SECRET=", code: 2, want: "CONNECTSYNC_API_SECRET or"},
		{args: "run", env: "API_SECRET= API_SECRET_FILE=hunter2", code: 2, want: "CONNECTSYNC_API_SECRET_FILE: cannot open"},
		{args: "run", env: "API_SECRET= API_SECRET_FILE=" + twoLines, code: 2, want: "must hold one line"},
		{args: "run", env: "DESTINATION=audiences", code: 2, want: "CONNECTSYNC_ACCESS_TOKEN"},
		{args: "run", env: "KAFKA_SASL_MECHANISM=gssapi", code: 2, want: "CONNECTSYNC_KAFKA_SASL_MECHANISM"},
		{args: "backfill --as-of yesterday -", code: 2, want: "a time with its zone"},
	} {
		env := map[string]string{}
		for _, setting := range strings.Fields("BROKERS=127.0.0.1:1 API_URL=http://127.0.0.1:1/restserver.php API_KEY=k API_SECRET=hunter2 " + c.env) {
			name, value, _ := strings.Cut(setting, "=")
			env["CONNECTSYNC_"+name] = value
		}
		var out strings.Builder
		code := Main(t.Context(), Process{
			Version: "1.2.3", Args: strings.Fields(c.args), Getenv: func(name string) string { return env[name] },
			Stdin: strings.NewReader(c.stdin), Stdout: &out, Stderr: &out,
		})
		if code != c.code || !strings.Contains(out.String(), c.want) || strings.Contains(out.String(), "hunter2") {
			t.Errorf("%s with %q: want exit %d and %q, got %d:\n%s", c.args, c.env, c.code, c.want, code, &out)
		}
	}
}
