package event_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"connectsync/hashing"
	"connectsync/worker/event"
)

var seeds = []string{
	typical, leave + `}`, change + `,"previous_email":"a@b.co"}`,
	`{"email":"a\u0040b.co","user_id":-1.5e3,"x":[{"y":"\"}\\"},true,null],"account_url":"\ud83d\ude00\/"}`,
	`{"specversion":"1.0","type":"a.user.created","data_base64":"e30=","data":{` + mary + `}}`,
	`{"schema":{},"payload":{"op":"u","before":{` + mary + `},"after":{"id":1,"gone":0,` + maryOrg + `},"source":{"ts_ms":5}}}`,
	"\x00\x00\x00\x00\x01" + typical,
	`{"type":"user.updated","user_id":1,"active":false,"email":false,"previous_email":"a@b.co"}`,
	`{"id":1,"__op":"u","__deleted":"false","gone":null,` + mary + `}`,
}

// FuzzDecode checks what callers rely on, whatever the shape.
func FuzzDecode(f *testing.F) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	d := newDecoder(f, event.Config{SoftDeleteField: "gone", AccountURLTemplate: "https://x.io/{user_id}"})
	f.Fuzz(func(t *testing.T, value []byte) {
		r := event.Record{Topic: "user-created", Key: value[len(value)/2:], Value: value, Time: recordTime}
		updates, _ := d.AppendUpdates(t.Context(), nil, r)
		for _, u := range updates {
			if u.AccountID+u.Hash+u.PreviousHash == "" || u.Address == event.Holds && !hashing.Connect.Valid(u.Hash) ||
				u.Address == event.GivesUp && u.Hash != "" || u.Hash != "" && u.Hash == u.PreviousHash || len(u.AccountID) > event.MaxAccountID {
				t.Fatalf("%+v", u)
			}
		}
		e, err := d.Decode(t.Context(), r)
		if err != nil {
			if len(err.Error()) > 400 || errors.Is(err, event.ErrUnavailable) {
				t.Fatal(err)
			}
			return
		}
		if !hashing.Connect.Valid(e.Hash) || e.Hash == e.PreviousHash || e.Time.UnixNano() <= 0 ||
			len(e.AccountID) > event.MaxAccountID || len(e.AccountURL) > event.MaxAccountURL {
			t.Fatalf("%+v", e)
		}
	})
}

// FuzzAgainstEncodingJSON checks that both agree on what is JSON, and on what it says.
func FuzzAgainstEncodingJSON(f *testing.F) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	d := newDecoder(f, event.Config{Format: "json"})
	f.Fuzz(func(t *testing.T, value []byte) { agreeWithEncodingJSON(t, d, value) })
}

func TestEveryEditOfOneByteIsReadAsEncodingJSONReadsIt(t *testing.T) {
	d := newDecoder(t, event.Config{Format: "json"})
	const sample = `{ "source" : {"ts_ms":5,"x":{}},"em\u0061il":"a@b.co","user_id":-1.5,"":[1,"}"],"account_url":"\/u\"","n":null}`
	if e, err := d.Decode(t.Context(), event.Record{Topic: "user-created", Value: []byte(sample)}); err != nil || e.AccountURL != `/u"` {
		t.Fatalf("the sample is read as %+v, %v", e, err)
	}
	for at := range len(sample) + 1 {
		before, after := sample[:at], sample[min(at+1, len(sample)):]
		agreeWithEncodingJSON(t, d, []byte(before))
		for _, b := range append(strings.Split("{}[]:,\"\\0a \t\r\n\v\x00\x1f", ""), "") {
			agreeWithEncodingJSON(t, d, []byte(before+b+after))
			agreeWithEncodingJSON(t, d, []byte(before+b+sample[at:]))
		}
	}
}

func agreeWithEncodingJSON(t *testing.T, d *event.Decoder, value []byte) {
	if len(value) == 0 || value[0] <= 1 {
		return // a tombstone, or framed
	}
	e, err := d.Decode(t.Context(), event.Record{Topic: "user-created", Value: value})
	value = bytes.TrimPrefix(value, []byte("\uFEFF"))
	if malformed := err != nil && (strings.Contains(err.Error(), "valid JSON") || strings.Contains(err.Error(), "nested")); malformed == json.Valid(value) {
		t.Fatalf("encoding/json disagrees about the validity of %q: %v", value, err)
	}
	var object map[string]json.RawMessage
	if err != nil || json.Unmarshal(value, &object) != nil || object["payload"] != nil {
		return
	}
	text := func(key string) (s string) {
		if json.Unmarshal(object[key], &s) != nil {
			s = string(object[key])
		}
		return strings.TrimSpace(s)
	}
	if want, _ := hashing.Connect.Hash(text("email")); object["email_hash"] == nil && object["previous_email"] == nil && e.Hash != want {
		t.Errorf("hash %s, want %s", e.Hash, want)
	}
	if e.Op == event.Register && e.PreviousHash == "" && (e.AccountID != text("user_id") || e.AccountURL != text("account_url")) {
		t.Errorf("got %+v from %s", e, object)
	}
}
