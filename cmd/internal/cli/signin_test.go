package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A dry run of backfill without brokers checks every setting, and connects to nothing.
func TestSignInSettings(t *testing.T) {
	// No token is asked for. Should that change, the AWS SDK still has nobody to ask.
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_ACCESS_KEY_ID", "AKIDMADEUP")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
	const (
		oauth    = "KAFKA_SASL_MECHANISM=oauthbearer "
		client   = oauth + "KAFKA_OAUTH_CLIENT_ID=me KAFKA_OAUTH_CLIENT_SECRET=hunter2 "
		given    = oauth + "KAFKA_OAUTH_TOKEN=hunter2 "
		registry = "SCHEMA_REGISTRY_URL=http://registry.invalid "
		signedIn = registry + "SCHEMA_REGISTRY_USERNAME=me SCHEMA_REGISTRY_PASSWORD=hunter2 "
	)
	for _, c := range []struct {
		env, file string
		code      int
		want      string // on standard error, which otherwise holds no warning
	}{
		{env: client + "KAFKA_OAUTH_TOKEN_URL=https://login.invalid/token"},
		{env: client + "KAFKA_OAUTH_TOKEN_URL=http://[::1]/token"},
		{env: client + "KAFKA_OAUTH_TOKEN_URL=http://login.invalid/token ALLOW_HTTP=true"},
		{env: client + "KAFKA_OAUTH_TOKEN_URL=http://login.invalid/?hunter2", code: 2, want: "(CONNECTSYNC_KAFKA_OAUTH_TOKEN_URL): a credential would be sent by plain HTTP"},
		{env: client + "KAFKA_OAUTH_TOKEN_URL=https://me:hunter2@login.invalid", code: 2, want: "must hold no credentials"},
		{env: client + "KAFKA_OAUTH_TOKEN_URL=hunter2", code: 2, want: "must be an absolute"},
		{env: client, code: 2, want: "(CONNECTSYNC_KAFKA_OAUTH_TOKEN_URL) is required"},
		{env: oauth + "KAFKA_OAUTH_TOKEN_URL=https://login.invalid", code: 2, want: "CONNECTSYNC_KAFKA_OAUTH_CLIENT_SECRET_FILE is required"},
		{env: oauth, code: 2, want: "needs either"},
		{env: given + "KAFKA_OAUTH_SCOPE=kafka", code: 2, want: "set only one"},
		{env: given + "KAFKA_SASL_USERNAME=me", code: 2, want: "to be plain or scram"},
		{env: given + "KAFKA_OAUTH_EXTENSIONS=a=b,hunter2", code: 2, want: "entry 2 must be name=value"},
		{env: given + "KAFKA_OAUTH_EXTENSIONS=auth=hunter2", code: 2, want: "reserved"},
		{env: "KAFKA_OAUTH_CLIENT_ID=me", code: 2, want: "to be oauthbearer"},
		{env: "KAFKA_SASL_MECHANISM=aws-msk-iam KAFKA_AWS_REGION=us-gov-west-1"},
		{env: "KAFKA_SASL_MECHANISM=aws-msk-iam KAFKA_AWS_REGION=Ireland", code: 2, want: "no region's name"},
		{env: "KAFKA_SASL_MECHANISM=aws-msk-iam", code: 2, want: "(CONNECTSYNC_KAFKA_AWS_REGION) is required"},
		{env: client, file: "kafka-oauth-token-url: https://login.invalid\nkafka-oauth-scope: [a, b]\nkafka-oauth-extensions: [logicalCluster=lkc-1, identityPoolId=pool-1]"},
		{env: given, file: "kafka-oauth-extensions: [a=1, a=2]", code: 2, want: "a is given twice"},
		{file: "kafka-oauth-client-secret: hunter2", code: 2, want: "comes only from CONNECTSYNC_KAFKA_OAUTH_CLIENT_SECRET"},
		{env: "KAFKA_OAUTH_SECRET=hunter2", want: "is no setting"},
		{env: signedIn, want: "set --allow-http to accept that\" setting=--schema-registry-url"},
		{env: signedIn + "ALLOW_HTTP=true"},
		{env: registry},
	} {
		env := map[string]string{"CONNECTSYNC_CONFIG": filepath.Join(t.TempDir(), "connectsync.yaml")}
		if err := os.WriteFile(env["CONNECTSYNC_CONFIG"], []byte(c.file), 0o600); err != nil {
			t.Fatal(err)
		}
		var environ []string
		for setting := range strings.FieldsSeq(c.env) {
			name, value, _ := strings.Cut(setting, "=")
			env["CONNECTSYNC_"+name], environ = value, append(environ, "CONNECTSYNC_"+setting)
		}
		var out, log strings.Builder
		code := Main(t.Context(), Process{
			Args: []string{"backfill", "--dry-run", "-"}, Getenv: func(name string) string { return env[name] }, Environ: environ,
			Stdin: strings.NewReader("mary@example.com"), Stdout: &out, Stderr: &log,
		})
		got := log.String()
		warned := strings.Contains(got, "--allow-http") || strings.Contains(got, "no setting")
		if code != c.code || !strings.Contains(got, c.want) || c.want == "" && warned || strings.Contains(got, "hunter2") {
			t.Errorf("%q and %q: want exit %d and %q, got %d:\n%s", c.env, c.file, c.code, c.want, code, got)
		}
	}
}
