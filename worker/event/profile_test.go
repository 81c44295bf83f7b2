package event_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"connectsync/hashing"
	"connectsync/worker/event"
)

// describeLast describes a record's last update, or says what can be told of a record that has none.
func describeLast(t *testing.T, c event.Config, r event.Record, describe func(event.Update) string) string {
	t.Helper()
	c.Directory = true
	format, err := event.NewFormat(c, hashing.Audiences)
	if err != nil {
		t.Fatal(err)
	}
	updates, err := format.NewDecoder().AppendUpdates(t.Context(), nil, r)
	if err != nil {
		if strings.Contains(err.Error(), "7946") {
			t.Errorf("the error holds the number: %v", err)
		}
		return map[event.Intent]string{event.NoRemoval: "nothing", event.UnknownIntent: "unreadable", event.LikelyRemoval: "unreadable removal"}[format.Intent(err)]
	}
	return describe(updates[len(updates)-1])
}

// profile returns the traits and the consent of a record's last update.
func profile(t *testing.T, c event.Config, r event.Record) string {
	t.Helper()
	return describeLast(t, c, r, describeProfile)
}

func describeProfile(u event.Update) string {
	var parts []string
	for name, value := range u.Traits.All() {
		parts = append(parts, name+"="+value)
	}
	parts = append(parts, [...]string{event.Agrees: "yes", event.Withdraws: "no"}[u.Consent], strings.Repeat("!", u.UnusableTraits))
	if u.Row {
		parts = append(parts, "row")
	}
	return strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
}

func TestTraitsAndConsentComeInByEveryWay(t *testing.T) {
	on := event.Config{Consent: true, Traits: []event.Trait{{Name: "plan", Path: "plan"}, {Name: "tier", Path: "subscription.tier"}, {Name: "type", Path: "type"}}}
	const update, row = `{"type":"user.updated","user_id":1,`, `{"op":"u","source":{"ts_ms":1},"after":{"id":1,"email":"a@example.com",`
	longest := strings.Repeat("é", event.MaxTraitBytes/2)
	for value, want := range map[string]string{
		update + `"traits":{"plan":"pro","other":1},"consent":true}`: `plan="pro" yes`,
		update + `"traits":{"plan": [ "a" , 1.50,true ],"type":7}}`:  `plan=["a",1.50,true] type=7`,
		update + `"traits":{"plan":null}}`:                           "plan=",
		update + `"traits":null,"consent":null}`:                     "nothing",
		update + `"plan":"own","subscription":{"tier":2}}`:           `plan="own" tier=2`,
		update + `"plan":"own","traits":{"plan":"\u0070ro"}}`:        `plan="pro"`,
		update + `"subscription":null}`:                              "tier=",
		update + `"subscription.tier":3}`:                            "tier=3",
		update + `"plan":"` + longest + `"}`:                         `plan="` + longest + `"`,
		update + `"plan":"x` + longest + `"}`:                        "plan= !",
		update + `"plan":{"a":1},"traits":{"type":[[]]}}`:            "plan= type= !!",
		update + `"plan":["by a\u0040example.com"]}`:                 "plan= !",
		update + `"consent":"No"}`:                                   "no",
		update + `"consent":true,"consent":false}`:                   "no",
		update + `"consent":"maybe"}`:                                "unreadable removal",
		update + `"consent":false,"occurred_at":"soon"}`:             "no",

		`{"type":"user.updated","email":"a@example.com","consent":false}`:                           "no",
		`{"type":"user.updated","consent":false}`:                                                   "unreadable removal",
		`{"type":"user.created","email":"junk","user_id":1,"consent":false}`:                        "unreadable removal",
		`{"type":"user.deleted","user_id":1,"consent":true,"traits":{"plan":"pro"}}`:                "",
		`{"specversion":"1.0","type":"user.updated","data":{"user_id":1,"plan":1,"consent":false}}`: "plan=1 no",

		row + `"plan":"pro","type":"admin","consent":0}}`:                        `plan="pro" type="admin" no row`,
		row + `"plan":"__debezium_unavailable_value","consent":null}}`:           "row",
		`{"id":1,"email":"a@example.com","__op":"c","plan":null,"consent":true}`: "plan= yes row",
	} {
		if got := profile(t, on, event.Record{Value: []byte(value)}); got != want {
			t.Errorf("%s: %q, want %q", value, got, want)
		}
	}
	on.ConsentField = "privacy.ads"
	own := event.Record{Value: []byte(update + `"plan":1,"consent":true,"privacy":{"ads":false}}`)}
	if got, off := profile(t, on, own), profile(t, event.Config{}, own); got != "plan=1 no" || off != "nothing" {
		t.Errorf("with a path of its own %q, and turned off %q", got, off)
	}
}

func TestEachSourceGivesItsUserAsTraits(t *testing.T) {
	fields := map[string]string{"clerk": "id", "auth0": "user_id", "firebase": "uid", "keycloak": "enabled", "segment": "email"}
	for _, source := range event.Sources() {
		c := event.Config{Source: source.Name, Traits: []event.Trait{{Name: "field", Path: cmp.Or(fields[source.Name], "id")}}}
		file := map[string]string{"keycloak": "keycloak-admin", "auth0": "auth0-events", "shopify": "shopify.records", "supabase": "supabase-webhook"}[source.Name]
		found := false
		for _, r := range readSample(t, fmt.Sprintf("sources/%s", cmp.Or(file, source.Name))) {
			found = found || strings.HasPrefix(profile(t, c, r), "field=")
		}
		if !found {
			t.Errorf("%s gives no traits", source.Name)
		}
	}
}

func TestSegmentsConsentIsItsAdvertisingCategory(t *testing.T) {
	var got []string
	for _, r := range readSample(t, "faults/segment-consent") {
		got = append(got, profile(t, event.Config{Source: "segment", Consent: true}, r))
	}
	if strings.Join(got, ",") != ",no,no" {
		t.Errorf("got %q", got)
	}
}
