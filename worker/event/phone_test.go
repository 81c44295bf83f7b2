package event_test

import (
	"fmt"
	"strings"
	"testing"

	"connectsync/hashing/phone"
	"connectsync/worker/event"
)

// number says what a record's last update does to its account, its address and its number.
func number(t *testing.T, c event.Config, r event.Record) string {
	t.Helper()
	return describeLast(t, c, r, describeNumber)
}

func describeNumber(u event.Update) string {
	london, _ := phone.Region{}.Key("+442079460018")
	says := [...]string{event.AddressUnstated: "-", event.Holds: "holds", event.GivesUp: "none"}
	return strings.TrimSpace(fmt.Sprint([...]string{"-", "active", "left", "implied"}[u.Activity], " ", says[u.Address], " ", says[u.Phone.Says], " ",
		strings.Replace(u.Phone.Key, london, "london", 1), map[bool]string{true: "!"}[u.Phone.Unusable], u.Traits))
}

func TestNumbersComeInByEveryWay(t *testing.T) {
	on := event.Config{Phones: true, PhoneRegion: "GB", Consent: true, Traits: []event.Trait{{Name: "t", Path: "t"}}}
	const update, row = `{"type":"user.updated","user_id":1,`, `{"op":"u","source":{"ts_ms":1},"after":{"id":1,`
	const london = `"phone":"020 7946 0018"`
	for value, want := range map[string]string{
		update + london + `}`:                 "- - holds london",
		update + `"phone":442079460018}`:      "- - holds london",
		update + `"phone":null}`:              "nothing",
		update + `"phone":false}`:             "- - none",
		update + `"phone":""}`:                "- - none",
		update + `"phone":4.42E+11}`:          "- - none !",
		update + `"phone":["02079460018"]}`:   "- - none !",
		update + london + `,"phone":"other"}`: "- - none !",

		update + london + `,"t":["x","02079460018"]}`:      "- - holds londont",
		update + `"t":"or +1 (202) 555-0147"}`:             "- - - t",
		update + london + `,"t":"2026-01-05T10:00+01:00"}`: "- - holds londont\t\"2026-01-05T10:00+01:00\"",

		`{"type":"user.created","user_id":1,"email":"a@example.com","phone":"12"}`: "active holds none !",
		`{"type":"user.created","user_id":1,` + london + `}`:                       "active - holds london",
		`{"type":"user.created","email":null,` + london + `}`:                      "active - holds london",
		`{"type":"user.created","user_id":1,"email":"junk",` + london + `}`:        "nothing",
		`{"type":"user.created","user_id":1,"phone":"12"}`:                         "nothing",
		`{"type":"user.deleted",` + london + `}`:                                   "left - - london",
		`{"type":"user.deleted","phone":"7946"}`:                                   "unreadable removal",
		`{"type":"user.deleted","email":"junk",` + london + `}`:                    "unreadable removal",
		`{"type":"user.updated","consent":false,` + london + `}`:                   "- - holds london",
		`{"type":"user.updated",` + london + `}`:                                   "unreadable",

		row + `"email":"a@example.com","phone":null}}`:                           "active holds none",
		row + `"email":null,` + london + `}}`:                                    "active none holds london",
		row + london + `}}`:                                                      "active - holds london",
		row + `"email":"a@example.com","phone":"__debezium_unavailable_value"}}`: "active holds -",
		`{"op":"d","source":{"ts_ms":1},"before":{"email":null,` + london + `}}`: "left - - london",
	} {
		if got := number(t, on, event.Record{Value: []byte(value)}); got != want {
			t.Errorf("%s: %q, want %q", value, got, want)
		}
	}
	on.PhoneField = "contact.mobile"
	own := event.Record{Value: []byte(update + `"phone":"12","contact":{"mobile":"+442079460018"}}`)}
	if got, off := number(t, on, own), number(t, event.Config{}, own); got != "- - holds london" || off != "nothing" {
		t.Errorf("with a path: %q; with numbers off: %q", got, off)
	}
}

func TestEachSourceGivesItsVendorsNumber(t *testing.T) {
	const n = `"+442079460018"`
	for source, c := range map[string][2]string{
		"auth0":      {`{"type":"user.created","data":{"object":{"user_id":"1","phone_number":` + n + `}}}`, "active none holds london"},
		"clerk":      {`{"type":"user.created","data":{"id":"1","primary_phone_number_id":"b","phone_numbers":[{"id":"a","phone_number":"1"},{"id":"b","phone_number":` + n + `}]}}`, "active none holds london"},
		"firebase":   {`{"type":"google.firebase.auth.user.v1.created","data":{"uid":"1","phoneNumber":` + n + `}}`, "active none holds london"},
		"fusionauth": {`{"event":{"type":"user.create","user":{"id":"1","mobilePhone":` + n + `}}}`, "active none holds london"},
		"segment":    {`{"type":"identify","userId":"1","traits":{"phone":` + n + `}}`, "implied - holds london"},
		"shopify":    {`{"id":1,"email":null,"phone":` + n + `}`, "active none holds london"},
		"stripe":     {`{"type":"customer.created","data":{"object":{"id":"1","phone":` + n + `}}}`, "active none holds london"},
		"supabase":   {`{"table":"users","type":"INSERT","record":{"id":"1","phone":"442079460018"}}`, "active none holds london"},
	} {
		r := event.Record{Value: []byte(c[0]), Headers: []event.Header{{Key: "X-Shopify-Topic", Value: []byte("customers/create")}}}
		on, off := number(t, event.Config{Source: source, Phones: true}, r), number(t, event.Config{Source: source}, r)
		if on != c[1] || strings.Contains(off, "london") || strings.Contains(off, "unreadable") {
			t.Errorf("%s: %q, want %q; with numbers off, %q", source, on, c[1], off)
		}
	}
}
