package event_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"strings"
	"testing"
	"time"

	"connectsync/hashing"
	"connectsync/worker/event"
)

const (
	maryHash = "4228600737_c96da02bba97aedfd26136e980ae3761"
	mary     = `"email":"mary@example.com"`
	maryOrg  = `"email":"mary@example.org"`
	signup   = `{"type":"user.created",` + mary
	leave    = `{"type":"user.deactivated",` + mary
	change   = `{"type":"user.email_changed",` + maryOrg

	registered   = "register mary@example.com"
	unregistered = "unregister mary@example.com"
	moved        = "register mary@example.org, and unregister mary@example.com"
	atTen        = ", at 2026-01-05T10:00:00Z"
)

var recordTime = time.Date(2026, 2, 1, 0, 0, 0, 0, time.UTC)

func newDecoder(t testing.TB, c event.Config) *event.Decoder {
	t.Helper()
	f, err := event.NewFormat(c, hashing.Connect)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return f.NewDecoder()
}

// outcome decodes r and words the result as the documentation does. It wipes
// the record first, so that a result which aliases it comes out wrong.
func outcome(t *testing.T, d *event.Decoder, r event.Record) string {
	t.Helper()
	original := r.Value
	r.Value = bytes.Clone(original)
	events, err := d.AppendEvents(t.Context(), nil, r)
	if !bytes.Equal(r.Value, original) {
		t.Error("the record was changed")
	}
	clear(r.Value)
	if err != nil {
		return failure(t, err)
	}
	var all []string
	for _, e := range events {
		all = append(all, describe(e, r))
	}
	return strings.Join(all, "; ")
}

func failure(t *testing.T, err error) string {
	t.Helper()
	if strings.Contains(err.Error(), "mary") || len(err.Error()) > 400 {
		t.Errorf("the reason quotes the record or is long: %.500s", err)
	}
	switch {
	case errors.Is(err, event.ErrSkipped):
		return "skipped"
	case errors.Is(err, event.ErrUnavailable):
		return err.Error()
	}
	return "dead letter: " + err.Error()
}

var (
	orgHash, _ = hashing.Connect.Hash("mary@example.org")
	addresses  = map[string]string{maryHash: "mary@example.com", orgHash: "mary@example.org"}
)

func describe(e event.Event, r event.Record) string {
	s := e.Op.String() + " " + addresses[e.Hash]
	if e.AccountID != "" {
		s += ", ID " + e.AccountID
	}
	if e.AccountURL != "" {
		s += ", URL " + e.AccountURL
	}
	if !e.Time.Equal(r.Time) {
		s += ", at " + e.Time.Format(time.RFC3339Nano)
	}
	if e.PreviousHash != "" {
		s += ", and unregister " + addresses[e.PreviousHash]
	}
	return s
}

// example is a record and its outcome; "!text" is a dead letter that mentions text.
type example struct{ in, want string }

func checkOutcome(t *testing.T, in, got, want string) {
	t.Helper()
	part, dead := strings.CutPrefix(want, "!")
	if got != want && (!dead || !strings.HasPrefix(got, "dead letter") || !strings.Contains(got, part)) {
		t.Errorf("%.300s\ngot  %s\nwant %s", in, got, want)
	}
}

func check(t *testing.T, examples []example) {
	t.Helper()
	for _, e := range examples {
		c, r := parseExample(t, e.in)
		checkOutcome(t, e.in, outcome(t, newDecoder(t, c), r), e.want)
	}
}

func TestTypes(t *testing.T) {
	const own = "$ --created-types subscribed --deactivated-types account_closed\n"
	check(t, []example{
		{``, "skipped"},
		{`{"type":"UserCreated",` + mary + `}`, registered},
		{`{"type":"USER_DEACTIVATED",` + mary + `}`, unregistered},
		{`{"type":"order.created","email":5}`, "skipped"},
		{`{"type":"admin.user.created",` + mary + `}`, "skipped"},
		{`{"type":{},` + mary + `}`, "!--field-type"},
		{`{` + mary + `}`, "!topic's name"},
		{"topic: user-created\n" + leave + `}`, unregistered},
		{"topic: user-created\n" + `{"type":"user.updated",` + mary + `}`, "skipped"},
		{"topic: ProdUserCreated\n" + `{"type":null,` + mary + `}`, registered},
		{"topic: user-created-old\n{" + mary + `}`, "!topic's name"},
		{own + `{"type":"AccountClosed",` + mary + `}`, unregistered},
		{own + signup + `}`, "skipped"},
		{own + "topic: news.subscribed\n{" + mary + `}`, registered},
		{own + "topic: news.unsubscribed\n{" + mary + `}`, "!topic's name"},
		{own + "topic: user-deactivated\n{" + mary + `}`, unregistered},
		{"$ --field-type code --created-types 1\n" + `{"code":1,` + mary + `}`, registered},
		{"$ --type-header Kind\nkind: user.deactivated\n" + signup + `}`, unregistered},
		{"$ --type-header kind\nkind: order.paid\nnot JSON", "skipped"},
		{"$ --type-header kind\n" + signup + `}`, registered},
	})
}

func TestFields(t *testing.T) {
	const template = "$ --account-url-template https://x.io/u/{user_id}\n"
	id := strings.Repeat("7", event.MaxAccountID)
	check(t, []example{
		{"\uFEFF " + signup + "}\n", registered},
		{`{"typ\u0065":"user.created","email":" MARY\u0040example.com","account_url":"http:\/\/u"}`, registered + ", URL http://u"},
		{signup + `,"user_id":123456789012345678901234567890}`, registered + ", ID 123456789012345678901234567890"},
		{signup + `,"user_id":"004321","account_url":null}`, registered + ", ID 004321"},
		{signup + `,"user_id":` + id + `}`, registered + ", ID " + id},
		{signup + ",\"name\":\"\xff\\ud800\",\"x\":{\"email\":1},\"\":0}", registered},
		{signup + `,` + mary + `}`, registered},
		{signup + `,"op":"d","before":{},"schema":1,"payload":null,"data":5}`, registered},
		{`{"schema":{},"payload":` + signup + `}}`, registered},
		{`{"type":"user.created","email":null,"email_hash":"` + strings.ToUpper(maryHash) + `"}`, registered},
		{`{"type":"user.deactivated","email":"[erased]","email_hash":"` + maryHash + `"}`, unregistered},
		{signup + `,"email_hash":"junk"}`, registered},
		{template + signup + `,"user_id":"a b/c&d"}`, registered + ", ID a b/c&d, URL https://x.io/u/a%20b%2Fc%26d"},
		{template + signup + `,"user_id":1,"account_url":"http://u"}`, registered + ", ID 1, URL http://u"},
		{template + signup + `}`, registered},
		{"$ --field-email a.b.c\n" + `{"type":"user.created","a":{"bc":1,"b.c":"mary@example.com"}}`, registered},

		{"$ --field-email a.b\n" + `{"type":"user.created","a":[{"b":"mary@example.com"}]}`, `!"a.b" (--field-email): is missing`},
		{`{"type":"user.created","email":"mary"}`, "!not an email address"},
		{`{"type":"user.created","email":["mary@example.com"]}`, "!neither text"},
		{`{"type":"user.created","email_hash":"mary"}`, "!--field-email-hash"},
		{"{\"type\":\"user.created\",\"email\":\"mary\xe9@example.com\"}", "!--field-email"},
		{`{"type":"user.created","email":"mary\ud800@example.com"}`, "!UTF-8"},
		{signup + `,` + maryOrg + `}`, "!twice"},
		{signup + `,"type":"user.deactivated"}`, "!twice"},
		{signup, "!not valid JSON at byte"},
		{signup + `}{}`, "!not valid JSON"},
		{signup + `,"x":01}`, "!not valid JSON"},
		{`[` + signup + `}]`, "!not an object"},
		{`null`, "!not an object"},
		{"\xff\xfe{\x00}\x00", "!UTF-16"},

		{change + `,"previous_email":"mary@example.com"}`, moved},
		{change + `,"previous_email":"` + maryHash + `"}`, moved},
		{change + `,"previous_email":"MARY@example.org"}`, "register mary@example.org"},
		{change + `,"previous_email":null}`, "register mary@example.org"},
		{change + `,"previous_email":"mary"}`, "!--field-previous-email"},
		{change + `}`, "!--field-previous-email"},
		{signup + `,"previous_email":"mary@example.org"}`, registered},
	})
}

func TestOptionalFaultsStopNoRemoval(t *testing.T) {
	for _, fault := range []example{
		{`"user_id":"` + strings.Repeat("x", event.MaxAccountID+1) + `"`, "!--field-user-id"},
		{`"user_id":true`, "!--field-user-id"},
		{`"user_id":"a\u0000"`, "!--field-user-id"},
		{`"user_id":1,"user_id":2`, "!--field-user-id"},
		{"\"user_id\":\"\xff\"", "!--field-user-id"},
		{`"account_url":"` + strings.Repeat("x", event.MaxAccountURL+1) + `"`, "!--field-account-url"},
		{`"occurred_at":"yesterday"`, "!--field-occurred-at"},
		{`"occurred_at":"2026-01-05T10:00:00"`, "!offset"},
		{`"occurred_at":"9999-01-05T10:00:00Z"`, "!2262"},
		{`"occurred_at":1e30`, "!--field-occurred-at"},
		{`"occurred_at":-5`, "!--field-occurred-at"},
	} {
		check(t, []example{
			{signup + "," + fault.in + "}", fault.want},
			{leave + "," + fault.in + "}", unregistered},
			{change + `,"previous_email":"mary@example.com",` + fault.in + "}", moved},
		})
	}
}

func TestTimes(t *testing.T) {
	at := func(format, value string) string {
		return "$ --time-format " + format + "\n" + signup + `,"occurred_at":` + value + `}`
	}
	for _, value := range []string{
		`1767607200`, `"1767607200"`, `1767607200000`, `1767607200000000`, `1767607200000000000`, `1.7676072E9`,
		`"2026-01-05T11:00:00+01:00"`, `"2026-01-05t10:00:00z"`, `"2026-01-05 10:00:00+00"`, `"2026-01-05T05:00:00.000-0500"`, `"2026-01-05T09:59:60Z"`,
	} {
		check(t, []example{{at("auto", value), registered + atTen}})
	}
	check(t, []example{
		{at("auto", `1767607200.123456`), registered + ", at 2026-01-05T10:00:00.123456Z"},
		{at("auto", `0`), registered},
		{at("auto", `"0001-01-01T00:00:00Z"`), registered},
		{at("milliseconds", `5000`), registered + ", at 1970-01-01T00:00:05Z"},
		{at("microseconds", `5000000`), registered + ", at 1970-01-01T00:00:05Z"},
		{at("seconds", `1767607200000`), "!--time-format"},
		{at("rfc3339", `1767607200`), "!--time-format"},
	})
}

func TestSizeAndDepth(t *testing.T) {
	nested := func(depth int) string {
		return `,"x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1)
	}
	for _, bulk := range []string{"", `,"bulk":"` + strings.Repeat("x", 2<<20) + `"`} {
		check(t, []example{
			{signup + bulk + nested(event.MaxDepth) + `}`, registered},
			{signup + bulk + nested(event.MaxDepth+1) + `}`, "!nested more than 10000"},
		})
	}
	check(t, []example{{strings.Repeat(`{"a":`, 1<<20), "!nested"}})
}

func TestCloudEvents(t *testing.T) {
	const (
		head   = `{"specversion":"1.0","id":"e1","time":"2026-01-05T10:00:00Z","type":"com.example.user.created",`
		binary = "ce_type: com.example.user.deactivated\n"
	)
	check(t, []example{
		{head + `"data":{"type":"premium",` + mary + `}}`, registered + atTen},
		{head + `"data_base64":"` + base64.StdEncoding.EncodeToString([]byte(`{`+mary+`}`)) + `"}`, registered + atTen},
		{head + `"data":"{\"email\":\"mary@example.com\"}"}`, registered + atTen},
		{head + `"data":{"occurred_at":5,` + mary + `}}`, registered + ", at 1970-01-01T00:00:05Z"},
		{"$ --field-user-id id\n" + head + `"data":{"id":42,` + mary + `}}`, registered + ", ID 42" + atTen},
		{"$ --field-user-id subject --field-email data.u.email\n" + head + `"subject":"42","data":{"u":{` + mary + `}}}`, registered + ", ID 42" + atTen},
		{"$ --field-type data.action\n" + head + `"data":{"action":"user.deactivated",` + mary + `}}`, unregistered + atTen},
		{"$ --created-types org.other.user.created\n" + head + `"data":{` + mary + `}}`, "skipped"},
		{"ce_type: user.created\n" + head + `"data":{` + mary + `}}`, registered + atTen},
		{"Content-Type: Application/CloudEvents+JSON; charset=UTF-8\nce_type: user.created\n" + head + `"data":{` + mary + `}}`, registered + atTen},
		{`{"specversion":"1.0","type":"com.example.superuser.created","data":"<xml/>"}`, "skipped"},
		{head + `"source":"/"}`, "!--field-email"},
		{head + `"data":"<xml/>"}`, "!data: not valid JSON"},
		{head + `"data_base64":"*"}`, "!base64"},
		{"content-type: application/cloudevents-batch+json\n[]", "!batch"},
		{"$ --event-format cloudevents\n" + signup + `}`, "!not a CloudEvent"},
		{"$ --event-format json\n" + binary + signup + `}`, registered},
		{binary + `{"type":"premium",` + mary + `}`, unregistered},
		{binary, "skipped"},
		{"ce_type: com.example.order.paid\n<xml/>", "skipped"},
	})
}

func TestDebezium(t *testing.T) {
	row := func(op, before, after string) string {
		return `{"before":` + before + `,"after":` + after + `,"source":{"ts_ms":1767607200000},"op":"` + op + `","ts_ms":1767607209999}`
	}
	const (
		com, org  = `{` + mary + `}`, `{` + maryOrg + `}`
		withheld  = `{"email":"__debezium_unavailable_value"}`
		fixSource = "!REPLICA IDENTITY FULL"
		soft      = "$ --soft-delete-field gone\n"
	)
	check(t, []example{
		{row("c", `null`, `{"id":42,"type":"admin",`+mary+`}`), registered + ", ID 42" + atTen},
		{row("r", `null`, `{"id":1,"user_id":42,`+mary+`}`), registered + ", ID 42" + atTen},
		{`{"schema":{},"payload":` + row("d", com, `null`) + `}`, unregistered + atTen},
		{`{"schema":null,"payload":null}`, "skipped"},
		{"$ --field-email after.mail\n" + row("d", `{"mail":"mary@example.com"}`, `null`), unregistered + atTen},
		{row("u", com, `{"email":"MARY@example.com"}`), registered + atTen},
		{row("u", `null`, com), registered + atTen},
		{row("u", com, `{"id":[],`+maryOrg+`}`), "register mary@example.org" + atTen + ", and unregister mary@example.com"},
		{row("u", com, withheld), registered + atTen},
		{row("u", `null`, withheld), "skipped"},
		{row("u", `null`, `{"account_url":"__debezium_unavailable_value",`+mary+`}`), registered + atTen},
		{row("u", com, `{"email":null}`), unregistered + atTen},
		{row("u", com, `{"email":"erased-42"}`), unregistered + atTen},
		{row("u", `null`, `{"email":null}`), fixSource},
		{row("u", `{"email":null}`, `{"email":null}`), "skipped"},
		{row("c", `null`, `{"email":null}`), "skipped"},
		{row("c", `null`, `{"email":"mary"}`), "!not an email address"},
		{row("c", `null`, `{"mail":"mary@example.com"}`), "!--field-email"},
		{row("c", `null`, `"{}"`), "!not one object"},
		{row("d", `null`, `null`), fixSource},
		{row("d", `{"id":42,"email":""}`, `null`), fixSource},
		{row("d", withheld, `null`), fixSource},
		{"__debezium.newkey: 2\n" + row("d", com, `null`), unregistered + atTen},
		{"__debezium.oldkey: 1\n" + row("c", `null`, com), registered + ", at 2026-01-05T10:00:00.001Z"},
		{`{"op":"t","source":{"ts_ms":1}}`, "!truncated"},
		{`{"op":"m","source":{"ts_ms":1},"message":{}}`, "skipped"},
		{`{"op":"r","after":` + com + `,"source":{"ts_ms":0}}`, registered},
		{"$ --event-format debezium\n" + signup + `}`, "!not a Debezium"},
		{"$ --field-type __op --created-types c,r,u --deactivated-types d\n" + `{"__op":"d",` + mary + `}`, unregistered},

		{soft + row("u", com, `{"gone":true,`+maryOrg+`}`), "unregister mary@example.org" + atTen + ", and unregister mary@example.com"},
		{soft + row("u", `null`, `{"gone":true,"email":"erased"}`), fixSource},
		{soft + row("c", `null`, org), "!--soft-delete-field"},
	})
	for _, c := range []struct{ rule, live, deleted string }{
		{"gone", `null false 0 "" "f" "N" "0" "0000-00-00" "1970-01-01T00:00:00Z" "9999-12-31"`, `true 1 "t" "Y" 1767607200000 "2026-01-05T10:00:00Z"`},
		{"gone=closed|Banned", `null "active"`, `"CLOSED" "banned"`},
		{"gone=false", `true 1`, `false 0`},
	} {
		for values, want := range map[string]string{c.live: registered, c.deleted: unregistered} {
			for v := range strings.FieldsSeq(values) {
				check(t, []example{{"$ --soft-delete-field " + c.rule + "\n" + row("r", `null`, `{"gone":`+v+`,`+mary+`}`), want + atTen}})
			}
		}
	}
	check(t, []example{{soft + row("r", `null`, `{"gone":"active",`+mary+`}`), "!status=closed"}})
}

func TestConfigErrorsNameTheFlag(t *testing.T) {
	for _, args := range []string{
		"--event-format xml", "--time-format days", "--field-email a..b", "--field-type $.type", "--field-user-id ids[0]",
		"--field-user-id email", "--created-types .", "--deactivated-types UserCreated --created-types user.created",
		"--account-url-template https://x.io/u", "--account-url-template /u/{user_id}", "--account-url-template https://x.io/{user_id}/{id}",
		"--soft-delete-field status=", "--soft-delete-field a,b,c,d,e,f,g,h,i",
		"--schema-registry-url registry:8081", "--schema-registry-url https://me:hunter2@x.io", "--schema-registry-username me",
	} {
		_, err := event.NewFormat(parseFlags(t, args), hashing.Connect)
		if err == nil || !strings.Contains(err.Error(), strings.Fields(args)[0]) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", args, err)
		}
	}
}
