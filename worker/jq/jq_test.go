package jq_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"connectsync/worker/jq"
)

func run(ctx context.Context, t *testing.T, limits jq.Limits, source, input string) (string, error) {
	t.Helper()
	p, err := jq.Compile(source, limits, "$key")
	if err != nil {
		t.Fatalf("%s: %v", source, err)
	}
	v, err := jq.Parse([]byte(input))
	if err != nil {
		t.Fatal(err)
	}
	results, err := p.Run(ctx, v, "k")
	return string(bytes.Join(results, []byte(" "))), err
}

// patient has a limit on time that no slow machine reaches.
var patient = jq.Limits{Time: time.Minute, Memory: 32 << 20, Outputs: 100, Bytes: 1 << 20}

func TestResults(t *testing.T) {
	t.Setenv("SECRET", "hunter2")
	for _, c := range []struct{ source, input, want string }{
		{`.[]`, `[123456789012345678901234567890, 1.10, 9007199254740993]`, `123456789012345678901234567890 1.10 9007199254740993`},
		{`{id: (.id | tostring), next: (.id + 1)}`, `{"id": 9007199254740993}`, `{"id":"9007199254740993","next":9007199254740994}`},
		{`fromjson.id`, `"{\"id\": 12345678901234567890123}"`, `12345678901234567890123`},
		{`., $key, []`, ` {"b": [true, null, "é\n"], "a": {}} `, `{"a":{},"b":[true,null,"é\n"]} "k" []`},
		{`env.SECRET, $ENV`, `null`, `null {}`},
		{`1, halt, 2`, `null`, `1`},
		{`empty`, `null`, ``},
		{"\uFEFF# note\r\n.a\r\n", `{"a":1}`, `1`},
		{"\xff\xfe.\x00a\x00", `{"a":1}`, `1`},
	} {
		if got, err := run(t.Context(), t, patient, c.source, c.input); got != c.want || err != nil {
			t.Errorf("%s: got %s, %v; want %s", c.source, got, err, c.want)
		}
	}
}

func TestCompileErrorsGiveThePlace(t *testing.T) {
	for source, want := range map[string]string{
		".a |\n  {é: 1}":                        "line 2, column 4",
		".a |\n  . ]":                           "line 2, column 5: unexpected token",
		"{a:":                                   "line 1, column 4: unexpected EOF",
		"# lower\n.lower | \"lower\" |\n lower": "line 3, column 2: function not defined: lower/0",
		"$key,\n$keys":                          "line 2, column 1: variable not defined",
		"\nimport \"a\" as $a; $a":              "line 2, column 1: cannot load module",
		". , input":                             "line 1, column 5",
		"# nothing\n":                           "no expression",
		"\"\xe9\"":                              "not UTF-8",
	} {
		if _, err := jq.Compile(source, patient, "$key"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", source, err, want)
		}
	}
}

func TestFailuresQuoteNoData(t *testing.T) {
	for source, want := range map[string]string{
		`.email.x`:                           "expected an object",
		`.email + 1`:                         "cannot add",
		`.email | fromjson`:                  "fromjson cannot be applied",
		`.id | implode`:                      "implode cannot be applied",
		`.email as $e | 1 | test($e)`:        "test",
		`error(.email)`:                      "not shown",
		`error`:                              "not shown",
		`halt_error`:                         "not shown",
		`try .email.x catch error`:           "not shown",
		`error("no user")`:                   "no user",
		`repeat(1)`:                          "more than 100 results",
		`.email * 100000`:                    "larger than",
		`reduce range(60) as $i (0; [., .])`: "larger than",
		`reduce range(20000) as $i (0; [.])`: "nested too deeply",
		`.email | until(false; . + .)`:       "too much memory",
	} {
		_, err := run(t.Context(), t, patient, source, `{"email":"mary@example.com","id":4711}`)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "mary") || strings.Contains(err.Error(), "4711") {
			t.Errorf("%s: got %v, want %s", source, err, want)
		}
	}
}

func TestAnEndlessProgramIsStopped(t *testing.T) {
	const endless = `try (def f: f; f) catch 1`
	hasty := patient
	hasty.Time = 5 * time.Millisecond
	if _, err := run(t.Context(), t, hasty, endless, `0`); err == nil || !strings.Contains(err.Error(), "ran too long") {
		t.Error(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := run(ctx, t, patient, endless, `0`); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestParseIsStrict(t *testing.T) {
	for _, text := range []string{``, `{"a":1,}`, `[1,]`, `01`, `1 2`, `nul`, `mary`, `{"a"}`, strings.Repeat("[", 1<<20)} {
		if _, err := jq.Parse([]byte(text)); err == nil {
			t.Errorf("%.20s was read", text)
		}
	}
}
