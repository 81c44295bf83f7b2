package event_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"connectsync/hashing"
	"connectsync/worker/event"
)

func writeMapping(t testing.TB, program string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mapping.jq")
	if err := os.WriteFile(path, []byte(program), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestMappings(t *testing.T) {
	const create = `{type: "user.created", email: "mary@example.com", user_id: %}`
	withID := func(id string) string { return strings.Replace(create, "%", id, 1) }
	for _, c := range []struct{ program, in, want string }{
		{withID(`.id`), `{"id":123456789012345678901234567890}`, registered + ", ID 123456789012345678901234567890"},
		{withID(`"\($topic) \($key) \($headers.kind)"`), "key: k\nKind: v\n{}", registered + ", ID users k v"},
		{withID(`.id`), `{"schema":{},"payload":{"id":1}}`, registered + ", ID 1"},
		{`.[]`, `[` + signup + `},{"type":"login"},null,` + leave + `}]`, registered + "; " + unregistered},
		{`.body | fromjson`, "topic: user-deleted\n" + `{"body":"{\"email\":\"mary@example.com\"}"}`, unregistered},
		{`empty`, `{}`, "skipped"},
		{`.[]`, `[` + leave + `},{"type":"user.created"}]`, `!the mapping: field "email": is missing`},
		{`[.]`, signup + `}`, "!not an object"},
		{`.email.domain`, signup + `}`, "!expected an object"},
		{`error(.email)`, signup + `}`, "!raised an error"},
		{`.`, signup, "!not valid JSON at byte"},
		{`{type: "user.deleted", email: $key}`, "key: mary@example.com\n", unregistered},
		{`{type: "user.deleted", user_id: $key}`, "key: 7\n", "skipped"},
	} {
		config, r := parseExample(t, c.in)
		config.Mapping = writeMapping(t, c.program)
		checkOutcome(t, c.program, outcome(t, newDecoder(t, config), r), c.want)
	}
}

func TestAMappingHidesATombstoneOnlyOnPurpose(t *testing.T) {
	for program, want := range map[string]string{
		`empty`:      "account u7, inactive",
		`.tags[]`:    "account u7, inactive",
		`{type, id}`: "account u7, inactive",
		`{type: "user.updated", user_id: $key, active: (.status != "closed")}`: "account u7, inactive",
		`{type: "user.deleted", user_id: $key[1:]}`:                            "account 7, inactive",
		`{type: "ignored"}`: "skipped",
	} {
		d := newDecoder(t, event.Config{Mapping: writeMapping(t, program), Directory: true})
		checkOutcome(t, program, updates(t, d, event.Record{Key: []byte("u7")}), want)
	}
}

func TestMappingsThatCannotStart(t *testing.T) {
	good := "--mapping " + writeMapping(t, ".")
	for flags, want := range map[string]string{
		"--mapping " + writeMapping(t, ".\n| nope"): "mapping.jq: line 2, column 3",
		"--mapping " + writeMapping(t, ""):          "no expression",
		"--mapping .user":                           "takes a file",
		"--source okta":                             "not one of keycloak, auth0",
		good + " --source stripe":                   "set one of them",
		good + " --soft-delete-field gone":          "say it in the mapping",
		"--source stripe --field-email mail":        "say it in the mapping",
	} {
		if _, err := event.NewFormat(parseFlags(t, flags), hashing.Connect); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", flags, err, want)
		}
	}
}

func TestAMappingSaysThatItsEventsAreOrderedByTime(t *testing.T) {
	wide, err := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String("# event-order: time\r\n.")
	if err != nil {
		t.Fatal(err)
	}
	for program, want := range map[string]bool{
		"# event-order: time\n.":        true,
		"\uFEFF# event-order: time\n.":  true,
		wide:                            true,
		".\r# event-order: time\r":      true,
		".\n  #Event-Order : Time \n":   true,
		"# event-order: timestamp\n.":   false,
		"# not event-order: time\n.":    false,
		`{note: "# event-order: time"}`: false,
	} {
		f, err := event.NewFormat(event.Config{Mapping: writeMapping(t, program)}, hashing.Connect)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Contains(strings.Join(f.Warnings(), ""), "out of order"); got != want {
			t.Errorf("%q: ordered by time is %t, want %t", program, got, want)
		}
	}
}
