package event_test

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"connectsync/hashing"
	"connectsync/worker/event"
)

// readSample returns the records of a file under testdata.
func readSample(t testing.TB, name string) (records []event.Record) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name+".jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		var whole struct {
			Topic, Key, Value string
			Headers           []struct{ Name, Value string }
		}
		if json.Unmarshal([]byte(line), &whole) != nil || whole.Topic == "" {
			whole.Topic, whole.Value = "users", line
		}
		r := event.Record{Topic: whole.Topic, Key: []byte(whole.Key), Value: []byte(whole.Value), Time: recordTime.Add(time.Duration(len(records)))}
		for _, h := range whole.Headers {
			r.Headers = append(r.Headers, event.Header{Key: h.Name, Value: []byte(h.Value)})
		}
		records = append(records, r)
	}
	return records
}

// play applies the records in order to a plain model, and returns who is left
// registered. A dead letter adds "!".
func play(t *testing.T, c event.Config, scheme hashing.Scheme, records []event.Record) string {
	t.Helper()
	f, err := event.NewFormat(c, scheme)
	if err != nil {
		t.Fatal(err)
	}
	d, registered := f.NewDecoder(), map[string]bool{}
	active, holds := map[string]bool{}, map[string]string{}
	var result []string
	for _, r := range records {
		var events []event.Event
		var updates []event.Update
		if c.Directory {
			updates, err = d.AppendUpdates(t.Context(), nil, r)
		} else {
			events, err = d.AppendEvents(t.Context(), nil, r)
		}
		if err != nil && !errors.Is(err, event.ErrSkipped) {
			t.Log(err)
			result = append(result, "!")
		}
		for _, e := range events {
			registered[e.Hash], registered[e.PreviousHash] = e.Op == event.Register, false
		}
		for _, u := range updates {
			if _, known := active[u.AccountID]; u.Activity != event.ActivityUnstated && (u.Activity != event.ActiveIfUnknown || !known) {
				active[u.AccountID] = u.Activity != event.Inactive
			}
			if u.Address != event.AddressUnstated {
				holds[u.AccountID] = u.Hash
			}
		}
	}
	for id, hash := range holds {
		registered[hash] = registered[hash] || active[id] && hash != ""
	}
	names := map[string]string{}
	for name := range strings.FieldsSeq("stays leaver blocked old new mary soft hard left change-old change-new") {
		hash, _ := scheme.Hash(name + "@example.com")
		names[hash] = name
	}
	for hash, in := range registered {
		if name, ok := names[hash]; in && ok {
			result = append(result, name)
		} else if in {
			result = append(result, "?")
		}
	}
	slices.Sort(result)
	return strings.Join(result, " ")
}

var sourceSamples = []struct{ source, sample, with, without string }{
	{"keycloak", "keycloak-user", "new stays", ""},
	{"keycloak", "keycloak-admin", "new stays", ""},
	{"auth0", "auth0-events", "new stays", "new stays"},
	{"clerk", "clerk", "new stays", ""},
	{"workos", "workos", "new stays", "new old stays"},
	{"supabase", "supabase-webhook", "new stays", "new stays"},
	{"firebase", "firebase", "old stays", "old stays"}, // it has no event for a change
	{"fusionauth", "fusionauth", "new stays", "new stays"},
	{"segment", "segment", "new stays", ""},
	{"shopify", "shopify.records", "new stays", ""},
	{"stripe", "stripe", "new stays", "new stays"},
}

func TestSourcesOnTheirSamples(t *testing.T) {
	untested := event.Sources()
	for _, c := range sourceSamples {
		untested = slices.DeleteFunc(untested, func(s event.Source) bool { return s.Name == c.source })
		records := readSample(t, "sources/"+c.sample)
		if got := play(t, event.Config{Source: c.source, Directory: true}, hashing.Audiences, records); got != c.with {
			t.Errorf("%s with the directory: got %s, want %s", c.sample, got, c.with)
		}
		if c.without == "" {
			if _, err := event.NewFormat(event.Config{Source: c.source}, hashing.Connect); err == nil || !strings.Contains(err.Error(), "--directory") {
				t.Errorf("%s without the directory: %v", c.source, err)
			}
		} else if got := play(t, event.Config{Source: c.source}, hashing.Connect, records); got != c.without {
			t.Errorf("%s without the directory: got %s, want %s", c.sample, got, c.without)
		}
	}
	if len(untested) > 0 {
		t.Errorf("no sample for %v", untested)
	}
}

// Each case follows the sample of its source, in which u1 is "stays" and u2 has left.
func TestSourcesBeyondTheirSamples(t *testing.T) {
	const (
		admin   = `{"resourceType":"USER","operationType":`
		clerk   = `{"type":"user.updated","data":{"id":"u1","primary_email_address_id":"b","email_addresses":[{"id":"a","email_address":"mary@example.com"}`
		fusion  = `{"event":{"type":`
		shopify = "x-shopify-topic: customers/"
		supa    = `{"type":"UPDATE","table":"users","old_record":{"id":"u1","email":"stays@example.com"},"record":{"id":"u1",`
	)
	for _, c := range []struct{ sample, record, want string }{
		{"keycloak-user", `{"type":"USER_DISABLED_BY_PERMANENT_LOCKOUT","userId":"u1"}`, "new"},
		{"keycloak-user", `{"type":"DELETE_ACCOUNT_ERROR","userId":"u1"}`, "new stays"},
		{"keycloak-user", `{"type":"REGISTER","userId":"u9","details":{"username":"nine"}}`, "new stays"},
		{"keycloak-admin", admin + `"DELETE","resourcePath":"users/u1/federated-identity/x"}`, "new stays"},
		{"keycloak-admin", admin + `"DELETE","resourcePath":"users/u1","error":"denied"}`, "new stays"},
		{"keycloak-admin", admin + `"UPDATE","resourcePath":"users/u1","representation":"{\"enabled\":false}"}`, "new"},
		{"keycloak-admin", admin + `"UPDATE","resourcePath":"users/u4","representation":"{\"enabled\":true}"}`, "blocked new stays"},
		{"keycloak-admin", admin + `"UPDATE","resourcePath":"users/u1"}`, "! new stays"},
		{"auth0-events", `{"type":"user.updated","data":{"object":{"user_id":"auth0|u4","email":"blocked@example.com"}}}`, "blocked new stays"},
		{"auth0-events", `{"type":"user.created","data":{"object":{"user_id":"sms|9"}}}`, "new stays"},
		{"auth0-events", "ce_type: user.deleted\n" + `{"object":{"user_id":"auth0|u1"}}`, "new"},
		{"clerk", clerk + `,{"id":"b","email_address":"stays@example.com"}],"locked":true}}`, "new stays"},
		{"clerk", clerk + `,{"id":"b","email_address":"stays@example.com"}],"banned":true}}`, "new"},
		{"clerk", clerk + `]}}`, "new"},
		{"clerk", `{"type":"session.removed","data":{"id":"u1"}}`, "new stays"},
		{"workos", `{"event":"user.updated","data":{"id":"u2","email":"leaver@example.com"}}`, "new stays"},
		{"workos", `{"event":"dsync.user.deleted","data":{"id":"u1"}}`, "new stays"},
		{"supabase-webhook", supa + `"email":"c3RheXM","deleted_at":"2026-01-05T10:00:00+00:00"}}`, "new"},
		{"supabase-webhook", supa + `"email":"stays@example.com","banned_until":"2020-01-05T10:00:00+00:00"}}`, "new stays"},
		{"supabase-webhook", `{"type":"UPDATE","table":"users","old_record":{},"record":{"id":"u2","email":"leaver@example.com"}}`, "new stays"},
		{"supabase-webhook", `{"type":"UPDATE","table":"users","old_record":{"banned_until":"2126"},"record":{"id":"u4","email":"blocked@example.com"}}`, "blocked new stays"},
		{"supabase-webhook", `{"type":"DELETE","table":"orders","old_record":{"id":"u1"}}`, "new stays"},
		{"firebase", `{"type":"google.firebase.auth.user.v1.created","data":{"uid":"u9","email":"mary@example.com","disabled":true}}`, "old stays"},
		{"fusionauth", fusion + `"user.delete.complete","user":{"id":"u1"}}}`, "new"},
		{"fusionauth", fusion + `"user.reactivate","user":{"id":"u4","email":"blocked@example.com"}}}`, "blocked new stays"},
		{"fusionauth", fusion + `"user.update","user":{"id":"u2","email":"leaver@example.com","active":true}}}`, "new stays"},
		{"fusionauth", fusion + `"user.update","original":{"active":false},"user":{"id":"u4","email":"blocked@example.com","active":true}}}`, "blocked new stays"},
		{"fusionauth", fusion + `"user.bulk.create","users":[{"id":"u8","email":"mary@example.com"},{"id":"u9","email":"soft@example.com"}]}}`, "mary new soft stays"},
		{"segment", `{"type":"identify","userId":"u2","traits":{"email":"leaver@example.com"}}`, "new stays"},
		{"segment", `[{"type":"track","userId":"u3"},{"type":"identify","traits":{"email":"mary@example.com"}},{"type":"delete","userId":"u1"}]`, "new"},
		{"shopify.records", shopify + "disable\n" + `{"id":1}`, "new"},
		{"shopify.records", shopify + "create\n" + `{"id":9,"email":"mary@example.com","state":"disabled"}`, "mary new stays"},
		{"shopify.records", shopify + "update\n" + `{"id":1,"email":null}`, "new"},
		{"shopify.records", `{"id":1}`, "! new stays"},
		{"stripe", `{"type":"customer.updated","data":{"object":{"id":"u1","email":null},"previous_attributes":{"email":"stays@example.com"}}}`, "new"},
		{"stripe", `{"type":"customer.deleted","data":{"object":{"id":"u9","email":null}}}`, "new stays"},
		{"stripe", `{"type":"customer.discount.deleted","data":{"object":{"id":"u1"}}}`, "new stays"},
	} {
		s := sourceSamples[slices.IndexFunc(sourceSamples, func(s struct{ source, sample, with, without string }) bool { return s.sample == c.sample })]
		_, r := parseExample(t, c.record)
		if got := play(t, event.Config{Source: s.source, Directory: true}, hashing.Connect, append(readSample(t, "sources/"+c.sample), r)); got != c.want {
			t.Errorf("%s\ngot %s, want %s", c.record, got, c.want)
		}
	}
}

// A bridge that wraps the body must not have every deletion skipped.
func TestSourcesSkipNoValueOfAnotherShape(t *testing.T) {
	for _, s := range event.Sources() {
		for _, value := range []string{`"{}"`, `["{}"]`} {
			if got := play(t, event.Config{Source: s.Name, Directory: true}, hashing.Connect, []event.Record{{Value: []byte(value)}}); got != "!" {
				t.Errorf("%s makes no dead letter of %s", s.Name, value)
			}
		}
	}
}

func TestCapturedDebeziumRecords(t *testing.T) {
	const soft, oldRecipe = "--soft-delete-field deleted_at", " --field-type __op --created-types c,r,u --deactivated-types d"
	for _, c := range []struct{ sample, flags, with, without string }{
		{"debezium/cloudevents", soft, "stays", "stays"},
		{"debezium/cloudevents", soft + " --field-email after.email", "stays", "stays"},
		{"debezium/default-anonymised", soft, "", "mary"},
		{"debezium/flattened", soft, "stays", "hard stays"},
		{"debezium/flattened", soft + oldRecipe, "stays", "hard stays"},
		{"debezium/full-address-replaced-by-digest", "", "", ""},
		{"debezium/full-purged-old-row", soft, "mary", "mary"},
		{"debezium/outbox-default", "", "! ! ! ! !", "! ! ! ! !"}, // a signup and a deletion are the same bytes
		{"sources/compacted-users.records", "--soft-delete-field status=disabled", "new stays", "leaver new old stays"},
		{"sources/compacted-users.records", "--event-format rows", "blocked new stays", "blocked leaver new old stays"},
	} {
		config := parseFlags(t, c.flags)
		for _, scheme := range []hashing.Scheme{hashing.Connect, hashing.Audiences} {
			for directory, want := range map[bool]string{true: c.with, false: c.without} {
				config.Directory = directory
				if got := play(t, config, scheme, readSample(t, c.sample)); got != want {
					t.Errorf("%s %s, %s, directory %t: got %q, want %q", c.sample, c.flags, scheme, directory, got, want)
				}
			}
		}
	}
}

func TestOutboxWithItsTypeInAHeader(t *testing.T) {
	records := readSample(t, "debezium/outbox-default")
	checkOutcome(t, "no type", outcome(t, newDecoder(t, event.Config{}), records[0]), "!type:header:eventType")
	for i, name := range strings.Fields("UserCreated UserCreated UserDeleted UserCreated UserEmailChanged") {
		records[i].Headers = append(records[i].Headers, event.Header{Key: "eventType", Value: []byte(name)})
	}
	for _, directory := range []bool{true, false} {
		if got := play(t, event.Config{Directory: directory}, hashing.Connect, records); got != "change-new stays" {
			t.Errorf("directory %t: %s", directory, got)
		}
	}
}

func advice(t *testing.T, flags, sample string) string {
	t.Helper()
	return adviceOn(t, flags, readSample(t, sample)...)
}

func adviceOn(t *testing.T, flags string, records ...event.Record) string {
	t.Helper()
	f, err := event.NewFormat(parseFlags(t, flags), hashing.Connect)
	if err != nil {
		t.Fatal(err)
	}
	a := f.NewAdvisor()
	for _, r := range records {
		a.Observe(t.Context(), r)
	}
	return strings.Join(a.Advice(), "\n")
}

func TestAdvice(t *testing.T) {
	for _, c := range sourceSamples {
		if got := advice(t, "", "sources/"+c.sample); strings.Count(got, "--source") != 1 || !strings.Contains(got, "--source "+c.source) {
			t.Errorf("%s: %s", c.sample, got)
		}
		if got := advice(t, "--directory --source "+c.source, "sources/"+c.sample); got != "" {
			t.Errorf("%s, set up well: %s", c.sample, got)
		}
	}
	const soft = "--soft-delete-field deleted_at"
	for _, c := range []struct{ flags, sample, want string }{
		{"", "debezium/full-purged-old-row", "add " + soft},
		{"", "debezium/cloudevents", "add " + soft},
		{"--directory", "debezium/flattened", "add " + soft},
		{"--event-format rows", "sources/compacted-users.records", "add --soft-delete-field status=disabled"},
		{"--event-format rows", "sources/compacted-users.records", "tombstones are skipped"},
		{"--soft-delete-field is_active", "debezium/flattened", "write is_active=false"},
		{soft, "debezium/default-anonymised", "lack the old row"},
		{"--source workos", "sources/workos", "--directory"},
		{soft + " --directory", "debezium/default-anonymised", ""},
		{soft, "debezium/full-purged-old-row", ""},
	} {
		if got := advice(t, c.flags, c.sample); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s %s: got %q, want %q", c.flags, c.sample, got, c.want)
		}
	}
}

func TestAdviceOnDeletionsThatRemoveNobody(t *testing.T) {
	const rows, mismatch = "--directory --event-format rows", "keys are not their users' IDs"
	for _, c := range []struct{ flags, key, value, want string }{
		{rows, "user/7", `{"id":7,` + mary + `}`, mismatch},
		{"--directory", `{"id":7}`, signup + `,"user_id":"u7"}`, mismatch},
		{"--directory", "7", `{"id":7,"type":"admin","__deleted":"false",` + mary + `}`, "--event-format rows"},
		{rows, "7", `{"id":7,` + mary + `}`, ""},
		{rows, "mary@example.com", `{"id":7,` + mary + `}`, ""},
		{"--directory --mapping " + writeMapping(t, `{type: "user.deleted", user_id: $key[5:]}`), "user/7", `{}`, ""},
	} {
		key := []byte(c.key)
		if got := adviceOn(t, c.flags, event.Record{Key: key, Value: []byte(c.value)}, event.Record{Key: key}); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s, key %s: got %q, want %q", c.flags, c.key, got, c.want)
		}
	}
}
