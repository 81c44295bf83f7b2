package event_test

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/avro"

	"connectsync/worker/event"
)

type reply struct {
	Schema     string          `json:"schema"`
	SchemaType string          `json:"schemaType,omitempty"`
	References json.RawMessage `json:"references,omitempty"`
}

type fakeRegistry struct {
	*httptest.Server
	calls atomic.Int32
	fault atomic.Pointer[http.HandlerFunc]
}

func newRegistry(t *testing.T, replies map[string]reply) *fakeRegistry {
	t.Helper()
	f := &fakeRegistry{}
	f.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.calls.Add(1)
		user, password, _ := r.BasicAuth()
		switch answer, ok := replies[r.URL.EscapedPath()]; {
		case f.fault.Load() != nil:
			(*f.fault.Load())(w, r)
		case user != "" && password != "right":
			w.WriteHeader(http.StatusUnauthorized)
		case !ok:
			http.Error(w, `{"error_code":40403}`, http.StatusNotFound)
		default:
			_ = json.NewEncoder(w).Encode(answer)
		}
	}))
	t.Cleanup(f.Close)
	return f
}

const emailSchema = `{"type":"record","name":"U","fields":[{"name":"email","type":"string"}]}`

func framed(id uint32, body string) event.Record {
	return event.Record{Topic: "user-created", Value: append(binary.BigEndian.AppendUint32([]byte{0}, id), body...)}
}

const avroMary = "\x20mary@example.com"

func TestFraming(t *testing.T) {
	registry := newRegistry(t, map[string]reply{
		"/schemas/ids/1": {Schema: emailSchema},
		"/schemas/ids/2": {Schema: `{}`, SchemaType: "JSON"},
		"/schemas/ids/3": {Schema: `syntax = "proto3";`, SchemaType: "PROTOBUF"},
		"/schemas/ids/4": {Schema: `{"type":"nonsense"}`},
		"/schemas/ids/5": {Schema: `"string"`},
		"/schemas/ids/6": {
			Schema: `{"type":"record","name":"Envelope","fields":[{"name":"before","type":["null","U"]},` +
				`{"name":"after","type":["null","U"]},{"name":"op","type":"string"}]}`,
			References: json.RawMessage(`[{"name":"U","subject":"a/b","version":2}]`),
		},
		"/schemas/ids/7":             {Schema: `{"type":"record","name":"N","fields":[{"name":"next","type":["null","N"]}]}`},
		"/subjects/a%2Fb/versions/2": {Schema: emailSchema},

		"/schemas/guids/30313233-3435-3637-3839-616263646566": {Schema: emailSchema},
	})
	byHeader := func(id string) event.Record {
		return event.Record{Topic: "user-created", Value: []byte(avroMary), Headers: []event.Header{{Key: "__value_schema_id", Value: []byte(id)}}}
	}
	deep := framed(7, "")
	for range 1 << 20 {
		deep.Value = append(deep.Value, 2)
	}
	d := newDecoder(t, event.Config{Registry: event.RegistryConfig{URL: registry.URL + "/"}})
	for round := range 2 {
		before := registry.calls.Load()
		for name, c := range map[string]struct {
			record event.Record
			want   string
		}{
			"Avro":            {framed(1, avroMary), registered},
			"ID in a header":  {byHeader("\x00\x00\x00\x00\x01"), registered},
			"GUID":            {byHeader("\x010123456789abcdef"), registered},
			"Debezium":        {framed(6, "\x02"+avroMary+"\x00\x02d"), unregistered},
			"JSON":            {framed(99, `{`+mary+`}`), registered},
			"bad JSON":        {framed(2, `{`+mary), "!not valid JSON"},
			"cut-off Avro":    {framed(1, avroMary[:9]), "!does not fit"},
			"trailing bytes":  {framed(1, avroMary+"x"), "!does not fit"},
			"deep Avro":       {deep, "!too deeply"},
			"Protobuf":        {framed(3, avroMary), "!Protobuf"},
			"bad schema":      {framed(4, avroMary), "!not valid Avro"},
			"not a record":    {framed(5, avroMary), "!not a record"},
			"unknown schema":  {framed(99, avroMary), "!/schemas/ids/99: the registry lacks it"},
			"cut-off framing": {event.Record{Value: []byte{0, 0}}, "!not valid JSON"},
		} {
			checkOutcome(t, name, outcome(t, d, c.record), c.want)
		}
		// Only a refusal may be asked about again, once it has expired.
		if calls := registry.calls.Load() - before; round > 0 && calls > 4 {
			t.Errorf("%d calls for cached schemas", calls)
		}
	}
	bare := newDecoder(t, event.Config{})
	checkOutcome(t, "JSON, no registry", outcome(t, bare, framed(2, `{`+mary+`}`)), registered)
	checkOutcome(t, "Avro, no registry", outcome(t, bare, framed(1, avroMary)), "!--schema-registry-url")
}

func TestAvroRecordNamesAsTypes(t *testing.T) {
	named := func(name string) string {
		return strings.Replace(emailSchema, `"U"`, `"`+name+`","namespace":"com.example"`, 1)
	}
	registry := newRegistry(t, map[string]reply{
		"/schemas/ids/1": {Schema: named("UserDeleted")},
		"/schemas/ids/2": {Schema: named("UserLoggedIn")},
		"/schemas/ids/3": {Schema: named("User")},
		"/schemas/ids/4": {
			Schema:     `[` + named("UserCreated") + `,"com.example.UserDeleted"]`,
			References: json.RawMessage(`[{"name":"com.example.UserDeleted","subject":"deleted","version":1}]`),
		},
		"/subjects/deleted/versions/1": {Schema: named("UserDeleted")},
		"/schemas/ids/5":               {Schema: `"long"`},
		"/schemas/ids/6":               {Schema: `{"type":"record","name":"UserDeleted","fields":[{"name":"all","type":{"type":"array","items":"string"}}]}`},
	})
	config := event.Config{Registry: event.RegistryConfig{URL: registry.URL}}
	d := newDecoder(t, config)
	for _, c := range []struct {
		id                uint32
		topic, body, want string
	}{
		{1, "users", avroMary, unregistered},
		{1, "user-created", avroMary, unregistered},
		{2, "users", avroMary, "skipped"},
		{3, "users", avroMary, "!--field-type"},
		{4, "users", "\x00" + avroMary, registered},
		{4, "user-deactivated", "\x00" + avroMary, unregistered},
		{4, "users", "\x02" + avroMary, unregistered},
	} {
		r := framed(c.id, c.body)
		r.Topic = c.topic
		checkOutcome(t, fmt.Sprint(c.id, c.topic), outcome(t, d, r), c.want)
	}
	checkOutcome(t, "key", updates(t, d, event.Record{Key: framed(5, "\x0e").Value}), "account 7, inactive")
	config.Mapping = writeMapping(t, `{email: .all[]}`)
	checkOutcome(t, "mapped", outcome(t, newDecoder(t, config), framed(6, "\x02"+avroMary+"\x00")), unregistered)
}

func TestAvroLogicalTypes(t *testing.T) {
	for _, c := range []struct {
		schema string
		id     any
		want   string
	}{
		{`"long"`, int64(math.MaxInt64), "9223372036854775807"},
		{`{"type":"bytes","logicalType":"decimal","precision":20}`, big.NewRat(42, 1), "42"},
		{`{"type":"fixed","name":"I","size":16,"logicalType":"uuid"}`, [16]byte{15: 1}, "00000000-0000-0000-0000-000000000001"},
	} {
		schema := `{"type":"record","name":"U","fields":[{"name":"user_id","type":` + c.schema + `},{"name":"email","type":"string"},
			{"name":"score","type":"float"},{"name":"occurred_at","type":{"type":"long","logicalType":"timestamp-micros"}}]}`
		body, err := avro.MustParse(schema).Encode(map[string]any{
			"user_id": c.id, "email": "mary@example.com", "score": float32(math.NaN()), "occurred_at": time.Unix(1767607200, 0),
		})
		if err != nil {
			t.Fatal(err)
		}
		registry := newRegistry(t, map[string]reply{"/schemas/ids/1": {Schema: schema}})
		d := newDecoder(t, event.Config{Registry: event.RegistryConfig{URL: registry.URL}})
		checkOutcome(t, c.schema, outcome(t, d, framed(1, string(body))), registered+", ID "+c.want+atTen)
	}
}

func TestRegistryFailuresMakeNoDeadLetters(t *testing.T) {
	registry := newRegistry(t, map[string]reply{"/schemas/ids/1": {Schema: emailSchema}})
	password := "right"
	d := newDecoder(t, event.Config{Registry: event.RegistryConfig{URL: registry.URL, Username: "me", Password: func() string { return password }}})
	wantUnavailable := func(ctx context.Context, name string) {
		t.Helper()
		if _, err := d.Decode(ctx, framed(1, avroMary)); !errors.Is(err, event.ErrUnavailable) {
			t.Errorf("%s: %v", name, err)
		}
	}
	for name, fault := range map[string]http.HandlerFunc{
		"down":      func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) },
		"throttled": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusTooManyRequests) },
		"wrong URL": http.NotFound,
		"a page":    func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
		"cut off":   func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, `{"schema":"{`) },
		"redirect":  func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) },
		"hang-up":   func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		registry.fault.Store(&fault)
		wantUnavailable(t.Context(), name)
	}
	registry.fault.Store(nil)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	wantUnavailable(cancelled, "shutdown")
	password = "stale"
	wantUnavailable(t.Context(), "wrong password")

	password = "right"
	checkOutcome(t, "after recovery", outcome(t, d, framed(1, avroMary)), registered)
	registry.Close()
	checkOutcome(t, "from the cache", outcome(t, d, framed(1, avroMary)), registered)
}
