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

// TestDocumentedExamples runs each example. Its mapping is the jq block before it.
func TestDocumentedExamples(t *testing.T) {
	for _, name := range []string{"events", "debezium", "mappings", "internals/readers"} {
		page, err := os.ReadFile("../../docs/" + name + ".md")
		if err != nil {
			t.Fatal(err)
		}
		var mapping, registryURL string
		for _, block := range regexp.MustCompile("(?s)```(\\w+)\n(.*?)\n```").FindAllStringSubmatch(string(page), -1) {
			language, text := block[1], block[2]
			switch language {
			case "avro":
				registryURL = newRegistry(t, map[string]reply{"/schemas/ids/7": {Schema: text}}).URL
			case "jq":
				mapping = writeMapping(t, text)
			case "event":
				example, want, _ := strings.Cut(text, "=> ")
				c, r := parseExample(t, example)
				if c.Registry.URL != "" {
					c.Registry.URL = registryURL
				}
				if c.Mapping != "" {
					c.Mapping = mapping
				}
				read := outcome
				if c.Directory {
					read = updates
				}
				if got := read(t, newDecoder(t, c), r); got != want {
					t.Errorf("%sgot  %s\nwant %s", example, got, want)
				}
			}
		}
		if !strings.Contains(string(page), "```event\n") {
			t.Errorf("%s has no example", name)
		}
	}
}
