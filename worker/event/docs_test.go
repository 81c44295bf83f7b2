package event_test

import (
	"encoding/hex"
	"flag"
	"os"
	"regexp"
	"strings"
	"testing"

	"connectsync/worker/event"
)

func parseFlags(t *testing.T, args string) (c event.Config) {
	t.Helper()
	set := flag.NewFlagSet("", flag.ContinueOnError)
	for name, target := range map[string]*string{
		"source": &c.Source, "mapping": &c.Mapping,
		"event-format": &c.Format, "type-header": &c.TypeHeader, "time-format": &c.TimeFormat,
		"account-url-template": &c.AccountURLTemplate, "soft-delete-field": &c.SoftDeleteField,
		"schema-registry-url": &c.Registry.URL, "schema-registry-username": &c.Registry.Username,
		"field-type": &c.Fields.Type, "field-email": &c.Fields.Email, "field-email-hash": &c.Fields.EmailHash,
		"field-previous-email": &c.Fields.PreviousEmail, "field-user-id": &c.Fields.UserID,
		"field-account-url": &c.Fields.AccountURL, "field-occurred-at": &c.Fields.OccurredAt,
	} {
		set.StringVar(target, name, "", "")
	}
	for name, target := range map[string]*[]string{
		"created-types": &c.CreatedTypes, "deactivated-types": &c.DeactivatedTypes, "email-changed-types": &c.EmailChangedTypes,
	} {
		set.Func(name, "", func(s string) error { *target = strings.Split(s, ","); return nil })
	}
	set.BoolVar(&c.Directory, "directory", false, "")
	if err := set.Parse(strings.Fields(args)); err != nil {
		t.Fatal(err)
	}
	return c
}

// parseExample reads the notation of docs/events.md, without the result.
func parseExample(t *testing.T, example string) (event.Config, event.Record) {
	t.Helper()
	var args string
	r := event.Record{Topic: "users", Time: recordTime}
	for line := range strings.Lines(example) {
		key, value, isPair := strings.Cut(strings.TrimSpace(line), ": ")
		switch {
		case strings.HasPrefix(line, "$"):
			args += line[1:]
		case !isPair || r.Value != nil || line[0] == '{':
			r.Value = append(r.Value, line...)
		case key == "topic":
			r.Topic = value
		case key == "key":
			r.Key = []byte(value)
		case key == "bytes":
			var err error
			if r.Value, err = hex.DecodeString(strings.ReplaceAll(value, " ", "")); err != nil {
				t.Fatal(err)
			}
		default:
			r.Headers = append(r.Headers, event.Header{Key: key, Value: []byte(value)})
		}
	}
	return parseFlags(t, args), r
}

func TestDocumentedExamples(t *testing.T) {
	page, err := os.ReadFile("../../docs/events.md")
	if err != nil {
		t.Fatal(err)
	}
	schema := regexp.MustCompile("(?s)```avro\n(.*?)```").FindSubmatch(page)[1]
	registry := newRegistry(t, map[string]reply{"/schemas/ids/7": {Schema: string(schema)}})
	examples := regexp.MustCompile("(?s)```event\n(.*?)=> (.*?)\n```").FindAllStringSubmatch(string(page), -1)
	if len(examples) == 0 || len(examples) != strings.Count(string(page), "```event") {
		t.Fatalf("found %d examples, which is not all", len(examples))
	}
	for _, example := range examples {
		c, r := parseExample(t, example[1])
		if c.Registry.URL != "" {
			c.Registry.URL = registry.URL
		}
		if got := outcome(t, newDecoder(t, c), r); got != example[2] {
			t.Errorf("%sgot  %s\nwant %s", example[1], got, example[2])
		}
	}
}
