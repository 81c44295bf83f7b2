package event_test

import (
	"fmt"
	"strings"
	"testing"

	"connectsync/hashing"
	"connectsync/worker/event"
)

func TestSuggestsOnlyFieldsWithOneCandidate(t *testing.T) {
	for records, want := range map[string]string{
		`{"id":"e1","action":"user.created","data":{"uid":1,"emailAddress":"a@example.com"}}`:                      "map[field-email:data.emailAddress field-type:action field-user-id:data.uid]",
		`{"id":"e1","type":"user.created","mail":"a@example.com"}`:                                                 "map[field-email:mail]",
		`{"type":"user.created","account_id":5,"user":{"id":1,"email":"a@example.com"}}`:                           "map[field-email:user.email]",
		`{"type":"user.created","actor":{"email":"a@example.com"},"user":{"email":"b@example.com"}}`:               "map[]",
		`{"type":"user.created","users":{"a@example.com":{"email":"a@example.com"}}}`:                              "map[]",
		`{"type":"user.created","user":{"id":1,"email":"a@example.com"}} {"event":"x","data":{"object":"user"}}`:   "map[source:workos]",
		`{"type":"user.created","user_id":1,"Mail":"no address"}`:                                                  "map[]",
		`{"type":"user.created","email":"a@example.com"} {"type":"invite","account_id":2,"email":"b@example.com"}`: "map[]",
	} {
		f, err := event.NewFormat(parseFlags(t, "--directory"), hashing.Connect)
		if err != nil {
			t.Fatal(err)
		}
		a := f.NewAdvisor()
		for value := range strings.SplitSeq(strings.ReplaceAll(records, "} {", "}\n{"), "\n") {
			a.Observe(t.Context(), event.Record{Topic: "events", Value: []byte(value)})
		}
		if got := fmt.Sprint(a.Suggested()); got != want {
			t.Errorf("%s suggests %s, want %s", records, got, want)
		}
	}
}
