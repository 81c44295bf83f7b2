package directory_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"connectsync/hashing"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/pipeline/read"
)

// reader takes one partition's records through a decoder and the rules.
type reader struct {
	rules.Rules
	t         *testing.T
	decoder   *event.Decoder
	accounts  map[rules.Key]*rules.Account
	addresses map[string]*rules.Address
	offset    int64
	letters   int
	doubts    string
}

var published = time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)

func newReader(t *testing.T, c event.Config) *reader {
	t.Helper()
	c.Directory = true
	f, err := event.NewFormat(c, hashing.Audiences)
	if err != nil {
		t.Fatal(err)
	}
	r := &reader{t: t, decoder: f.NewDecoder(), accounts: map[rules.Key]*rules.Account{}, addresses: map[string]*rules.Address{}}
	r.Records, r.Policy.Consent = r, c.Consent
	return r
}

func (r *reader) Account(key rules.Key) *rules.Account {
	r.accounts[key] = cmp.Or(r.accounts[key], new(rules.Account))
	return r.accounts[key]
}

func (r *reader) Address(hash string) *rules.Address {
	r.addresses[hash] = cmp.Or(r.addresses[hash], new(rules.Address))
	return r.addresses[hash]
}

// read takes records as "header: text|key|value", in which only the value is needed.
// Each account is stored and loaded again in between.
func (r *reader) read(records ...string) *reader {
	for _, text := range records {
		r.offset++
		parts := append([]string{"", ""}, strings.Split(text, "|")...)
		parts = parts[len(parts)-3:]
		record := event.Record{Topic: "users", Key: []byte(parts[1]), Value: []byte(parts[2]), Time: published.Add(time.Duration(r.offset) * time.Millisecond)}
		for header := range strings.SplitSeq(parts[0], ";") {
			name, value, _ := strings.Cut(header, ": ")
			record.Headers = append(record.Headers, event.Header{Key: name, Value: []byte(value)})
		}
		updates, err := r.decoder.AppendUpdates(r.t.Context(), nil, record)
		if err != nil && !errors.Is(err, event.ErrSkipped) {
			r.letters++
		}
		origin := fact.Fact{Rank: fact.Rank{Partition: fact.PartitionOf("users", 0)}, Offset: r.offset, Published: record.Time.UnixNano()}
		for i := range updates {
			r.doubts += updates[i].Doubt
			r.Apply(new(ledger.UpdateOf(&origin, new(read.Clock).Update(&origin, i, &updates[i], record.Time))), origin.Published)
		}
		for _, a := range r.accounts {
			body := format.AppendAccount(nil, a)
			*a = rules.Account{}
			if err := format.ReadAccount(body, a); err != nil {
				r.t.Fatal(err)
			}
		}
	}
	return r
}

// wanted names who is wanted, with a "!" for each dead letter.
func (r *reader) wanted() string {
	names := slices.Repeat([]string{"!"}, r.letters)
	for _, name := range []string{"ann", "bob", "cy"} {
		if hash, _ := hashing.Audiences.Hash(name + "@example.com"); r.Address(hash).Wanted() {
			names = append(names, name)
		}
	}
	return strings.Join(names, " ")
}

// webhooks has, for each source with a server's time, a signup as ann, a move to bob, a departure and,
// if there is such a thing, a return. TIME is in RFC 3339, MILLIS and SECS are since 1970.
var webhooks = map[string][]string{
	"auth0": {
		`{"type":"user.created","time":"TIME","data":{"object":{"user_id":"1","email":"ann@example.com"}}}`,
		`{"offset":"c","event":{"type":"user.updated","time":"TIME","data":{"object":{"user_id":"1","email":"bob@example.com"}}}}`,
		`{"type":"user.updated","time":"TIME","data":{"object":{"user_id":"1","email":"bob@example.com","blocked":true}}}`,
		`{"type":"user.updated","time":"TIME","data":{"object":{"user_id":"1","email":"bob@example.com"}}}`,
	},
	"clerk": {
		`{"type":"user.created","timestamp":MILLIS,"data":{"id":"1","email_addresses":[{"email_address":"ann@example.com"}]}}`,
		`{"type":"user.updated","timestamp":MILLIS,"data":{"id":"1","email_addresses":[{"email_address":"bob@example.com"}]}}`,
		`{"type":"user.updated","timestamp":MILLIS,"data":{"id":"1","deprovisioned":true}}`,
		`{"type":"user.updated","timestamp":MILLIS,"data":{"id":"1","email_addresses":[{"email_address":"bob@example.com"}]}}`,
	},
	"workos": {
		`{"event":"user.created","created_at":"TIME","data":{"id":"1","email":"ann@example.com"}}`,
		`{"event":"user.updated","created_at":"TIME","data":{"id":"1","email":"bob@example.com"}}`,
		`{"event":"user.deleted","created_at":"TIME","data":{"id":"1","email":"bob@example.com"}}`,
	},
	"fusionauth": {
		`{"event":{"type":"user.create","createInstant":MILLIS,"user":{"id":"1","email":"ann@example.com"}}}`,
		`{"event":{"type":"user.update","createInstant":MILLIS,"user":{"id":"1","email":"bob@example.com"}}}`,
		`{"event":{"type":"user.update","createInstant":MILLIS,"user":{"id":"1","email":"bob@example.com","expiry":5}}}`,
		`{"event":{"type":"user.update","createInstant":MILLIS,"original":{"expiry":5},"user":{"id":"1","email":"bob@example.com"}}}`,
	},
	"keycloak": {
		`{"type":"REGISTER","time":MILLIS,"userId":"1","details":{"email":"ann@example.com"}}`,
		`{"operationType":"UPDATE","resourceType":"USER","time":MILLIS,"resourcePath":"scim/v2/Users/1",` +
			`"representation":{"active":true,"emails":[{"value":"cy@example.com"},{"value":"bob@example.com","primary":true}]}}`,
		`{"operationType":"UPDATE","resourceType":"USER","time":MILLIS,"resourcePath":"users/1","details":{"updated_enabled":"false"}}`,
		`{"operationType":"UPDATE","resourceType":"USER","time":MILLIS,"resourcePath":"users/1","details":{"updated_enabled":"true"}}`,
	},
	"firebase": {
		`{"type":"google.firebase.auth.user.v1.created","time":"TIME","data":{"uid":"1","email":"ann@example.com"}}`,
		`{"type":"google.firebase.auth.user.v2.updated","time":"TIME","data":{"value":{"uid":"1","email":"bob@example.com"}}}`,
		`{"type":"google.firebase.auth.user.v2.deleted","time":"TIME","data":{"oldValue":{"uid":"1"}}}`,
		`{"type":"google.firebase.auth.user.v2.created","time":"TIME","data":{"value":{"uid":"1","email":"bob@example.com"}}}`,
	},
	"shopify": {
		`x-shopify-topic: customers/create;x-shopify-triggered-at: TIME||{"id":1,"email":"ann@example.com"}`,
		`x-shopify-topic: customers/update;x-shopify-triggered-at: TIME||{"id":1,"email":"bob@example.com"}`,
		`x-shopify-topic: customers/merge;x-shopify-triggered-at: TIME||{"admin_graphql_api_customer_deleted_id":"gid://shopify/Customer/1","status":"completed"}`,
		`x-shopify-topic: customers/enable;x-shopify-triggered-at: TIME||{"id":1,"email":"bob@example.com"}`,
	},
	"stripe": {
		`{"type":"customer.created","created":SECS,"data":{"object":{"id":"1","email":"ann@example.com"}}}`,
		`{"type":"customer.updated","created":SECS,"data":{"object":{"id":"1","email":"bob@example.com"},"previous_attributes":{"email":null}}}`,
		`{"type":"customer.deleted","created":SECS,"data":{"object":{"id":"1"}}}`,
	},
	"supabase": {
		`{"type":"INSERT","table":"users","record":{"id":"1","email":"ann@example.com","updated_at":"TIME"}}`,
		`{"type":"UPDATE","table":"users","old_record":{},"record":{"id":"1","email":"bob@example.com","updated_at":"TIME"}}`,
		`{"type":"UPDATE","table":"users","old_record":{},"record":{"id":"1","email":"bob@example.com","banned_until":"2999","updated_at":"TIME"}}`,
		`{"type":"UPDATE","table":"users","old_record":{},"record":{"id":"1","email":"bob@example.com","updated_at":"TIME"}}`,
	},
	"": {
		`{"type":"user.created","occurred_at":"TIME","user_id":1,"email":"ann@example.com"}`,
		`{"type":"user.updated","occurred_at":"TIME","user_id":1,"email":"bob@example.com","active":true}`,
		`{"type":"user.deleted","occurred_at":"TIME","user_id":1}`,
		`{"type":"user.created","occurred_at":"TIME","user_id":1,"email":"bob@example.com"}`,
	},
}

// dated fills in a time, some seconds from when the records are published.
func dated(record string, seconds int) string {
	at := published.Add(time.Duration(seconds) * time.Second)
	return strings.NewReplacer("TIME", at.Format("2006-01-02T15:04:05.000Z"), "MILLIS", fmt.Sprint(at.UnixMilli()), "SECS", fmt.Sprint(at.Unix())).Replace(record)
}

func TestWebhooksInAnyOrderAndRepeated(t *testing.T) {
	for _, s := range event.Sources() {
		if _, tested := webhooks[s.Name]; tested != s.ByTime() {
			t.Errorf("%s is ordered by time: %t", s.Name, s.ByTime())
		}
	}
	for source, templates := range webhooks {
		config := event.Config{Source: source}
		switch source {
		case "":
			config.Order = "time"
		case "clerk": // a copy is ordered as the source is
			s, _ := event.FindSource(source)
			config = event.Config{Mapping: filepath.Join(t.TempDir(), "copy.jq")}
			if err := os.WriteFile(config.Mapping, []byte(s.Program()), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		for seed := range uint64(60) {
			rng := rand.New(rand.NewPCG(seed, 0))
			// The server's clock is behind or ahead, and the departure ties with the move.
			start, count := []int{-600, 20}[seed%2], 1+rng.IntN(len(templates))
			var records []string
			for i, second := range []int{0, 1, 1, 2}[:count] {
				records = append(records, slices.Repeat([]string{dated(templates[i], start+second)}, 1+rng.IntN(2))...)
			}
			rng.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
			if got, want := newReader(t, config).read(records...).wanted(), []string{"ann", "bob", "", "bob"}[count-1]; got != want {
				t.Fatalf("%s: got %q, want %q, after\n%s", source, got, want, strings.Join(records, "\n"))
			}
		}
	}
}

func TestWhoIsWantedAfterAFewRecords(t *testing.T) {
	const (
		ann, bob = `"email":"ann@example.com"`, `"email":"bob@example.com"`
		identify = `{"type":"identify","userId":"old","traits":{` + ann + `}}`
		alias    = `{"type":"alias","previousId":"old","userId":"new"}`
		debezium = "__debezium.context.connectorName: postgresql"
		created  = `{"id":1}|{"op":"c","source":{"ts_ms":5},"after":{"id":1,` + ann + `,"deleted_at":null}}`
	)
	own, supabase := webhooks[""], webhooks["supabase"]
	byTime, segment, table := event.Config{Order: "time"}, event.Config{Source: "segment", Consent: true}, event.Config{SoftDeleteField: "deleted_at"}
	for name, c := range map[string]struct {
		config  event.Config
		records []string
		want    string
	}{
		"by default the later record wins":  {event.Config{}, []string{dated(own[2], -1), dated(own[0], -2)}, "ann"},
		"a tombstone after a clock's lead":  {byTime, []string{dated(own[0], 30), "1|"}, ""},
		"a removal after an undated signup": {byTime, []string{`{"type":"user.created","user_id":1,` + ann + `}`, dated(own[2], -9)}, ""},
		"the same with no ID":               {byTime, []string{`{"type":"user.created",` + ann + `}`, `{"type":"user.deleted","occurred_at":5,` + ann + `}`}, ""},
		"a clock that is an hour ahead":     {byTime, []string{dated(own[0], 3600), dated(own[2], -1)}, ""},
		"a row's deletion, and a late update": {event.Config{Source: "supabase"}, []string{
			dated(`{"type":"DELETE","table":"users","old_record":{"id":"1","updated_at":"TIME"}}`, 30), dated(supabase[1], 30),
		}, ""},
		"a merge that failed": {event.Config{Source: "shopify"}, []string{
			dated(webhooks["shopify"][0], -2), strings.Replace(dated(webhooks["shopify"][2], -1), "completed", "failed", 1),
		}, "ann"},
		"a heartbeat":              {event.Config{Source: "auth0"}, []string{`{"offset":"c"}`}, ""},
		"an alias keeps the user":  {segment, []string{identify, alias, alias}, "ann"},
		"the new ID deletes them":  {segment, []string{identify, alias, `{"type":"delete","userId":"new"}`}, ""},
		"the old ID is read late":  {segment, []string{alias, identify}, ""},
		"an alias revives nobody":  {segment, []string{identify, `{"type":"delete","userId":"old"}`, alias}, ""},
		"an alias of an anonymous": {segment, []string{identify, `{"type":"alias","previousId":"a","anonymousId":"a","userId":"old"}`}, "ann"},
		"an alias hands on a no": {segment, []string{
			identify, `{"type":"track","userId":"old","context":{"consent":{"categoryPreferences":{"Advertising":false}}}}`, alias,
			`{"type":"identify","userId":"new","traits":{` + bob + `}}`,
		}, ""},
		"an unknown key":           {table, []string{created, `{"id":9}|{"op":"d","before":{"id":9,` + ann + `,"deleted_at":null}}`}, ""},
		"the purge of an old row":  {table, []string{created, `{"id":9}|{"op":"d","before":{"id":9,` + ann + `,"deleted_at":7}}`}, "ann"},
		"a padded key and nothing": {table, []string{created, `{"id":0}|{"op":"d","before":{"id":0,"email":"","name":"ann"}}`, debezium + `|{"id":0}|`}, "! ann"},
		"a padded tombstone alone": {table, []string{created, debezium + `|{"id":0}|`}, "! ann"},
		"a key that is truly zero": {table, []string{
			strings.ReplaceAll(created, `"id":1`, `"id":0`), `{"id":0}|{"op":"d","before":{"id":0,"email":"","born":"1970-01-01T00:00:00Z"}}`,
		}, ""},
		"a key that changes twice at once": {table, []string{
			created, `__debezium.newkey|{"id":1}|{"op":"d","source":{"ts_ms":9},"before":{"id":1,` + ann + `}}`,
			`__debezium.oldkey|{"id":2}|{"op":"c","source":{"ts_ms":9},"after":{"id":2,` + ann + `,"deleted_at":null}}`,
			`__debezium.newkey|{"id":2}|{"op":"d","source":{"ts_ms":9},"before":{"id":2,` + ann + `}}`,
		}, ""},
		"a column of --row-id is missing": {event.Config{RowID: []string{"shard", "id"}}, []string{created}, "!"},
	} {
		if got := newReader(t, c.config).read(c.records...).wanted(); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAnUpdateThatCannotTellActivatesNobodyWhoMayBeForgotten(t *testing.T) {
	const update = `x-shopify-topic: customers/update||{"id":1,"email":"ann@example.com",`
	for _, c := range []struct{ source, record, before, after string }{
		{"shopify", update + `"state":"disabled"}`, "ann", ""},
		{"shopify", update + `"state":"disabled","created_at":"2020-01-01T00:00:00Z"}`, "ann", ""},
		{"shopify", update + `"state":"disabled","created_at":"2026-03-02T08:59:59Z"}`, "ann", "ann"},
		{"shopify", update + `"state":"enabled"}`, "ann", "ann"},
		{"segment", `{"type":"identify","userId":"1","traits":{"email":"ann@example.com","createdAt":"2020-01-01T00:00:00Z"}}`, "ann", ""},
	} {
		for horizon, want := range map[int64]string{0: c.before, published.Add(-time.Hour).UnixNano(): c.after} {
			r := newReader(t, event.Config{Source: c.source})
			r.Horizon = horizon
			if got := r.read(c.record, c.record).wanted(); got != want {
				t.Errorf("%s, horizon %d: got %q, want %q", c.record, horizon, got, want)
			}
		}
	}
}

func TestDoubtsAboutARowsID(t *testing.T) {
	row := func(key, db string) string {
		return key + `|{"op":"c","source":{"db":"` + db + `","table":"users"},"after":{"id":1,"email":"ann@example.com"}}`
	}
	const uuid = `{"id":"8b1f0c1e-5d2a-4c3b-9e7f-0a1b2c3d4e5f"}`
	for _, c := range []struct {
		id      string
		records []string
		want    string
	}{
		{"", []string{row(`{"id":1}`, "eu"), row(`{"id":1}`, "us")}, "key.enforce.uniqueness"},
		{"", []string{row(`{"id":1,"__dbz__physicalTableIdentifier":"eu"}`, "eu")}, "--row-id id,__dbz__physicalTableIdentifier "},
		{"", []string{row(`{"id":1}`, "eu"), row(`{"id":2}`, "eu")}, ""},
		{"", []string{row(uuid, "eu"), row(uuid, "us")}, ""},
		{"id", []string{row(`{"id":1,"region":"eu"}`, "eu")}, ""},
	} {
		got := newReader(t, event.Config{Fields: event.Fields{UserID: c.id}}).read(c.records...).doubts
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%v: got %q, want %q", c.records, got, c.want)
		}
	}
}
