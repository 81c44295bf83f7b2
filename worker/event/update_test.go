package event_test

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"connectsync/hashing"
	"connectsync/worker/event"
)

// updates words what a record says to the directory.
func updates(t *testing.T, d *event.Decoder, r event.Record) string {
	t.Helper()
	list, err := d.AppendUpdates(t.Context(), nil, r)
	if err != nil {
		return failure(t, err)
	}
	var all []string
	for _, u := range list {
		s := "account " + cmp.Or(addresses[u.AccountID], u.AccountID, "unknown")
		s += [...]string{"", ", active", ", inactive", ", active if new"}[u.Activity]
		switch {
		case u.Address == event.Holds:
			s += ", holds " + addresses[u.Hash]
		case u.Address == event.GivesUp:
			s += ", has no address"
		case u.Hash != "":
			s += ", names " + addresses[u.Hash]
		}
		if u.PreviousHash != "" {
			s += ", gave up " + addresses[u.PreviousHash]
		}
		all = append(all, s)
	}
	return strings.Join(all, "; ")
}

// TestBothReadings gives each record's outcome without the directory, and with it.
func TestBothReadings(t *testing.T) {
	const (
		updated  = `{"type":"user.updated","user_id":7,`
		previous = `"previous_email":"mary@example.com"`
		needsIt  = "!--directory"
		holds    = ", holds mary@example.com"
		gone     = "account 7, inactive"
		pk       = `key: {"schema":{"name":"db.users.Key"},"payload":{"id":7}}` + "\n"
	)
	row := func(op, before, after string) string {
		return `{"op":"` + op + `","before":` + before + `,"after":` + after + `}`
	}
	for _, c := range []struct{ in, without, with string }{
		{signup + `,"user_id":7}`, registered + ", ID 7", "account 7, active" + holds},
		{signup + `}`, registered, "account unknown, active" + holds},
		{signup + `,"user_id":7,"occurred_at":"then"}`, "!--field-occurred-at", "!--field-occurred-at"},
		{`{"type":"user.created","user_id":7}`, "!--field-email", "!--field-email"},
		{`{"type":"user.created","user_id":7,"email":false,"previous_email":false}`, "skipped", "account 7, active, has no address"},

		{`{"type":"user.deleted","user_id":7}`, needsIt, gone},
		{`{"type":"UserDeleted","user_id":7,"email":"[erased]"}`, needsIt, gone},
		{`{"type":"user.deleted"}`, "!--field-email", "!--field-user-id"},
		{leave + `,"user_id":7}`, unregistered, gone + ", names mary@example.com"},
		{leave + `,"user_id":{}}`, unregistered, "account unknown, inactive, names mary@example.com"},
		{`{"type":"user.deleted","user_id":7,"email":null,` + previous + `}`, unregistered, gone + ", gave up mary@example.com"},
		{`{"type":"user.deleted","user_id":7,` + previous + `}`, needsIt, gone + ", gave up mary@example.com"},
		{`{"type":"user.deleted",` + previous + `}`, "!--field-email", "!--field-email"},
		{updated + `"active":false,` + previous + `}`, needsIt, gone + ", gave up mary@example.com"},
		{`{"type":"user.deleted","email":false,"previous_email":false,"email_hash":"` + maryHash + `"}`, unregistered, "account unknown, inactive, names mary@example.com"},
		{"topic: prod.user-deleted\n{" + mary + `}`, unregistered, "account unknown, inactive, names mary@example.com"},
		{"ce_type: com.example.user.deleted\n" + `{"user_id":7}`, needsIt, gone},

		{change + `,"user_id":7}`, needsIt, "account 7, active if new, holds mary@example.org"},
		{change + `}`, "!--field-previous-email", "!--field-previous-email"},
		{`{"type":"user.email_changed","email":"erased",` + previous + `}`, unregistered, "account unknown, active if new, has no address, gave up mary@example.com"},
		{`{"type":"user.email_changed","user_id":7,` + previous + `}`, "!--field-email", "!--field-email"},

		{updated + mary + `}`, "skipped", "account 7" + holds},
		{updated + maryOrg + `,` + previous + `}`, "skipped", "account 7, holds mary@example.org, gave up mary@example.com"},
		{updated + `"email":null,"name":"Mary"}`, "skipped", "skipped"},
		{updated + previous + `}`, "skipped", "account 7, gave up mary@example.com"},
		{`{"type":"user.email_changed","email":null,"email_hash":"` + maryHash + `",` + previous + `}`, unregistered, "account unknown, active if new, has no address, gave up mary@example.com"},
		{updated + `"email":false}`, "skipped", "account 7, has no address"},
		{updated + `"email":""}`, "skipped", "account 7, has no address"},
		{updated + `"email":"erased","email_hash":"` + maryHash + `"}`, "skipped", "account 7, has no address"},
		{updated + `"email_hash":"` + maryHash + `"}`, "skipped", "account 7" + holds},
		{updated + `"active":true,` + mary + `}`, registered + ", ID 7", "account 7, active" + holds},
		{updated + `"active":true}`, needsIt, "account 7, active"},
		{updated + `"active":true,"email":false,` + previous + `}`, unregistered, "account 7, active, has no address, gave up mary@example.com"},
		{updated + `"active":false,` + mary + `,"occurred_at":"then"}`, unregistered, gone + holds},
		{updated + `"active":"false"}`, needsIt, gone},
		{updated + `"active":"perhaps",` + mary + `}`, "!neither true nor false", "!neither true nor false"},
		{updated + `"active":true,"active":false,` + mary + `}`, "!twice", "!twice"},
		{`{"type":"user.updated",` + mary + `}`, "skipped", "!--field-user-id"},

		{"key: 7\n", "skipped", gone},
		{"key: \"7\"\n", "skipped", gone},
		{`key: {"uid": "7"}` + "\n", "skipped", gone},
		{`key: {"tenant": 1, "id": 7}` + "\n", "skipped", gone},
		{pk + `{"schema":{},"payload":null}`, "skipped", gone},
		{`key: {"a": 1, "b": 7}` + "\n", "skipped", "!its key"},
		{"key: \x00\x00\x00\x00\x00\x00\x00\x07\n", "skipped", "!its key"},
		{"", "skipped", "!its key"},
		{"key: 7\nce_type: order.paid\n", "skipped", "skipped"},
		{"key: mary@example.com\n", "skipped", "account mary@example.com, inactive, names mary@example.com; account mary@example.com, inactive, names mary@example.com; " +
			"account unknown, inactive, names mary@example.com"},
		{"key: Struct{id=7}\n", "skipped", gone},
		{"key: Struct{tenant=1,id=7}\n", "skipped", gone},

		{pk + row("d", `{"id":7,"email":""}`, `null`), needsIt, gone},
		{pk + row("d", `{"id":7,"user_id":0,"email":""}`, `null`), needsIt, gone},
		{pk + row("c", `null`, `{"id":7,"user_id":9,`+mary+`}`), registered + ", ID 9", "account 7, active" + holds},
		{pk + row("u", `null`, `{"id":7,"email":null}`), needsIt, "account 7, active, has no address"},
		{pk + row("u", `null`, `{"id":7,"email":"erased"}`), needsIt, "account 7, active, has no address"},
		{pk + row("u", `null`, `{"id":7,"email":"__debezium_unavailable_value"}`), "skipped", "account 7, active"},
		{"key: table\n" + row("r", `null`, `{"id":7,`+mary+`}`), registered + ", ID 7", "account 7, active" + holds},
		{row("u", `{"id":7,`+mary+`}`, `{"id":7,"email":null,"email_hash":"`+maryHash+`"}`), unregistered, "account 7, active, has no address, gave up mary@example.com"},
		{row("u", `{"id":7,"email_hash":"`+maryHash+`"}`, `{"id":7,"email_hash":"`+maryHash+`"}`), registered + ", ID 7", "account 7, active" + holds},
		{row("u", `null`, `{"id":7,"email":null,"email_hash":"`+maryHash+`"}`), unregistered, "account 7, active, has no address, gave up mary@example.com"},
		{row("r", `null`, `{"id":7,"email":"erased","email_hash":"`+maryHash+`"}`), "!--field-email", "account 7, active, has no address"},
		{"$ --field-email-hash email_hash\n" + row("u", `null`, `{"id":7,"email":null,"email_hash":"`+maryHash+`"}`), registered + ", ID 7", "account 7, active" + holds},
		{"$ --field-user-id uuid\n" + pk, "skipped", "skipped"},
		{"$ --field-user-id uuid\n" + pk + row("d", `{"id":7,"uuid":0,"email":""}`, `null`), "!REPLICA IDENTITY", "!REPLICA IDENTITY"},
		{"$ --field-user-id id\n" + pk, "skipped", gone},
		{"$ --soft-delete-field active=false\n" + row("d", `{"id":0,"active":false,`+mary+`}`, `null`), unregistered, "account unknown, inactive, names mary@example.com"},
		{`{"id":7,"__deleted":"true",` + mary + `}`, unregistered, gone + ", names mary@example.com"},
		{leave + `,"__op":"c","__deleted":"false"}`, unregistered, "account unknown, inactive, names mary@example.com"},
		{`{"type":"login","__op":"c",` + mary + `}`, "skipped", "skipped"},
		{"topic: user-deleted\n" + `{"__op":"c",` + mary + `}`, unregistered, "account unknown, inactive, names mary@example.com"},
		{"topic: user-deleted\neventType: Gone\n{" + mary + `}`, unregistered, "account unknown, inactive, names mary@example.com"},
		{"eventType: OrderPaid\n{" + mary + `}`, "skipped", "skipped"},
		{"$ --event-format rows\n" + `{"id":7,"__deleted":"false","type":"admin",` + mary + `}`, registered + ", ID 7", "account 7, active" + holds},
		{"__op: d\n" + `{"id":7,"email":""}`, needsIt, gone},
	} {
		config, r := parseExample(t, c.in)
		checkOutcome(t, c.in, outcome(t, newDecoder(t, config), r), c.without)
		config.Directory = true
		checkOutcome(t, c.in, updates(t, newDecoder(t, config), r), c.with)
	}
}

func TestListsTakePrecedence(t *testing.T) {
	typed := func(name string) string { return `{"type":"` + name + `",` + mary + `}` }
	check(t, []example{
		{"$ --created-types user.created,user.updated\n" + typed("UserUpdated"), registered},
		{"$ --deactivated-types UserCreated\n" + typed("user.created"), unregistered},
		{"$ --deactivated-types user.created\ntopic: produsercreated\n{" + mary + `}`, unregistered},
		{"$ --deactivated-types user.deleted\n" + typed("user.deactivated"), "skipped"},
		{"$ --deactivated-types account_closed\n" + typed("user.deleted"), unregistered},
	})
}

func TestSoftDeletesOutsideTheEnvelope(t *testing.T) {
	const both = "$ --soft-delete-field deleted_at,banned_until\n"
	check(t, []example{
		{both + `{"deleted_at":null,"banned_until":null,` + mary + `}`, registered},
		{both + `{"deleted_at":5,"banned_until":null,` + mary + `}`, unregistered},
		{both + `{"deleted_at":"what","banned_until":"9999-12-31",` + mary + `}`, unregistered},
		{both + `{"deleted_at":null,` + mary + `}`, `!"banned_until"`},
		{both + signup + `}`, registered},
		{both + signup + `,"banned_until":5}`, unregistered},
		{both + `{"type":"user.updated","deleted_at":5,` + mary + `}`, unregistered},
		{both + `{"specversion":"1.0","type":"user.created","data":{"deleted_at":5,` + mary + `}}`, unregistered},
	})
}

func TestADigestInARowIsNoAddress(t *testing.T) {
	digest, _ := hashing.Audiences.Hash("mary@example.com")
	for flags, want := range map[string]string{"": "", "--field-email-hash email": "mary"} {
		for _, value := range []string{
			`{"op":"r","after":{"id":1,"email":"%s"}}`,
			`{"op":"u","before":null,"after":{"id":1,"email":"%s"}}`,
			`{"op":"u","before":{"id":1,"email":"%s"},"after":{"id":1,"email":"%[1]s"}}`,
		} {
			config := parseFlags(t, flags+" --directory")
			if got := play(t, config, hashing.Audiences, []event.Record{{Value: fmt.Appendf(nil, value, digest)}}); got != want {
				t.Errorf("%s %s: got %q, want %q", flags, value, got, want)
			}
		}
	}
}

func TestPrecision(t *testing.T) {
	d := newDecoder(t, event.Config{})
	for value, want := range map[string]time.Duration{
		`"2026-01-05T10:00:00Z"`: time.Second, `1767607200`: time.Second, `1.7676072E9`: time.Second,
		`"2026-01-05T10:00:00.000Z"`: 0, `1767607200.0`: 0, `1767607200000`: 0, `null`: 0, `"then"`: 0,
	} {
		r := event.Record{Value: []byte(leave + `,"occurred_at":` + value + `}`), Time: recordTime}
		e, _ := d.Decode(t.Context(), r)
		u, _ := d.AppendUpdates(t.Context(), nil, r)
		if own := !e.Time.Equal(recordTime); e.Precision != want || e.OwnTime != own || u[0].Precision != want || u[0].OwnTime != own {
			t.Errorf("%s: %+v, %+v", value, e, u)
		}
	}
}

func TestSkipsAreNamed(t *testing.T) {
	f, err := event.NewFormat(event.Config{}, hashing.Connect)
	if err != nil {
		t.Fatal(err)
	}
	d := f.NewDecoder()
	for _, c := range []struct {
		types   []string
		unnamed bool
		intent  event.Intent
	}{
		{[]string{"login", "order.cancelled", "Cart Item Removed", "user.unblocked", "user.session.revoked", "user.updated"}, false, event.NoRemoval},
		{[]string{"user.banned", "AccountClosed", "com.example.v1.customer.erased", "DELETE", "newsletter/unsubscribed"}, false, event.LikelyRemoval},
		{[]string{"mary@example.com", "mary%40example.com", "555 0100", maryHash, `\u001b[2J`, strings.Repeat("x", 81)}, true, event.NoRemoval},
	} {
		for _, name := range c.types {
			r := event.Record{Value: []byte(`{"type":"` + name + `"}`)}
			_, err := d.Decode(t.Context(), r)
			if c.unnamed {
				name = event.Unnamed
			}
			if skip, ok := errors.AsType[*event.SkipError](err); !ok || skip.Type != name || f.Intent(err) != c.intent {
				t.Errorf("%s: %v, intent %d", r.Value, err, f.Intent(err))
			}
			if n := testing.AllocsPerRun(10, func() { _, _ = d.Decode(t.Context(), r) }); n > 0 {
				t.Errorf("%s: %v allocations", r.Value, n)
			}
		}
	}
	for value, want := range map[string]event.Intent{
		``: event.NoRemoval, `{"type":"user.created"}`: event.NoRemoval, `{"type":"user.deleted"}`: event.LikelyRemoval,
		change + `}`: event.LikelyRemoval, `{`: event.UnknownIntent, `{}`: event.UnknownIntent, `{"op":"t","source":{"ts_ms":1}}`: event.LikelyRemoval,
	} {
		if _, err := d.Decode(t.Context(), event.Record{Value: []byte(value)}); f.Intent(err) != want {
			t.Errorf("%s: intent %d, want %d", value, f.Intent(err), want)
		}
	}
}

// The decoder passes over a schema that it has seen, which must change no result.
func TestARememberedSchemaChangesNothing(t *testing.T) {
	const start = `{"schema":{"type":"struct"},"payload":`
	warm := newDecoder(t, event.Config{})
	for _, rest := range []string{
		leave + `}}`, leave + `} }`, leave + `}`, leave + `}}}`, leave + `},}`, `null}`, `{}}`, `"{}"}`,
		leave + `},"payload":` + signup + `}}`, leave + `},` + signup[1:] + `}`,
	} {
		checkOutcome(t, "first", outcome(t, warm, event.Record{Value: []byte(start + signup + `}}`)}), registered)
		r := event.Record{Value: []byte(start + rest)}
		checkOutcome(t, rest, outcome(t, warm, r), outcome(t, newDecoder(t, event.Config{}), r))
	}
}
