package audiences_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

const (
	token    = "the-t0ken"
	secret   = "the-s3cret"
	audience = "6001"
	// serverText stands for whatever a server says, which no error may repeat.
	serverText = "from-the-server"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func digests(n int) []string {
	list := make([]string, n)
	for i := range list {
		list[i], _ = hashing.Audiences.Hash(fmt.Sprintf("user%d@example.com", i))
	}
	return list
}

func dial(t testing.TB, handler http.Handler, edits ...func(*audiences.Config)) *audiences.Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	cfg := audiences.Config{
		URL: server.URL + "/v26.0/", AudienceID: audience,
		AccessToken: fbapi.StaticSecret(token), AppSecret: fbapi.StaticSecret(secret),
	}
	for _, edit := range edits {
		edit(&cfg)
	}
	client, err := audiences.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func newSim() *fbsim.Server {
	return fbsim.New(fbsim.Config{Secret: secret, AccessToken: token, AudienceID: audience, RequireProof: true})
}

// wantFailure also checks that the error is safe to log.
func wantFailure(t *testing.T, err error, class fbapi.Class, advice string) *fbapi.Error {
	t.Helper()
	var failure *fbapi.Error
	if !errors.As(err, &failure) || failure.Class != class || !strings.Contains(err.Error(), advice) {
		t.Fatalf("got %v, want a failure of class %v with %q", err, class, advice)
	}
	for _, private := range []string{token, secret, serverText, "@"} {
		if strings.Contains(err.Error(), private) {
			t.Errorf("%q shows in: %v", private, err)
		}
	}
	return failure
}

func TestAddAndRemove(t *testing.T) {
	sim, all := newSim(), digests(audiences.MaxBatch)
	client := dial(t, sim, func(c *audiences.Config) { c.LimitedDataUse = true })
	result, err := client.Add(t.Context(), all)
	if err != nil || !cmp.Equal(result, audiences.Result{Received: len(all)}) || sim.Count() != len(all) {
		t.Fatalf("%+v, %v, %d members", result, err, sim.Count())
	}

	sim.SetFaults(fbsim.Faults{
		Omit:    func(_ fbsim.Op, d string) bool { return d == all[0] },
		Invalid: func(_ fbsim.Op, d string) bool { return slices.Contains(all[1:151], d) },
	})
	result, err = client.Remove(t.Context(), all)
	want := audiences.Result{Received: len(all) - 1, Invalid: 150, InvalidDigests: all[1:101]}
	if diff := cmp.Diff(want, result); err != nil || diff != "" || sim.Count() != 151 {
		t.Errorf("%v, %d members\n%s", err, sim.Count(), diff)
	}
}

type request struct {
	Line, Authorization string
	Form                url.Values
}

func record(requests chan<- request) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		form, _ := url.ParseQuery(string(body))
		requests <- request{r.Method + " " + r.RequestURI, r.Header.Get("Authorization"), form}
		_, _ = io.WriteString(w, `{"num_received":2}`)
	}
}

func TestRequests(t *testing.T) {
	const (
		plain   = `{"schema":["EMAIL"],"is_raw":true,"data":[["$A"],["$B"]]}`
		limited = `{"schema":["EMAIL","DATA_PROCESSING_OPTIONS"],"is_raw":true,"data":[["$A",["LDU"]],["$B",["LDU"]]]}`
	)
	for _, c := range []struct {
		method  string
		ldu     bool
		payload string
	}{{"POST", false, plain}, {"POST", true, limited}, {"DELETE", false, plain}, {"DELETE", true, plain}} {
		requests := make(chan request, 1)
		client := dial(t, record(requests), func(cfg *audiences.Config) { cfg.LimitedDataUse, cfg.AppSecret = c.ldu, fbapi.Secret{} })
		call := client.Add
		if c.method == "DELETE" {
			call = client.Remove
		}
		if _, err := call(t.Context(), digests(2)); err != nil {
			t.Fatal(err)
		}
		want := request{c.method + " /v26.0/6001/users", "Bearer " + token, url.Values{"payload": {expand(c.payload)}}}
		if diff := cmp.Diff(want, <-requests); diff != "" {
			t.Error(diff)
		}
	}
}

func TestProofVectors(t *testing.T) {
	data, err := os.ReadFile("testdata/proofs.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors struct {
		Cases []map[string]string `json:"appsecret_proofs"`
	}
	if err := json.Unmarshal(data, &vectors); err != nil || len(vectors.Cases) != 5 {
		t.Fatalf("read %d cases, want 5: %v", len(vectors.Cases), err)
	}
	for _, c := range vectors.Cases {
		requests := make(chan request, 1)
		client := dial(t, record(requests), func(cfg *audiences.Config) {
			cfg.AccessToken, cfg.AppSecret = fbapi.StaticSecret(c["access_token"]), fbapi.StaticSecret(c["app_secret"])
		})
		if _, err := client.Add(t.Context(), digests(2)); err != nil {
			t.Fatal(err)
		}
		if got := (<-requests).Form.Get("appsecret_proof"); got != c["appsecret_proof"] {
			t.Errorf("%s: got %s", c["name"], got)
		}
	}
}

func TestBadRowsAreNotSent(t *testing.T) {
	sim := newSim()
	client := dial(t, sim)
	for _, rows := range [][]string{{""}, {"mary@example.com"}, {strings.ToUpper(digests(1)[0])}, digests(audiences.MaxBatch + 1)} {
		_, err := client.Add(t.Context(), rows)
		_ = wantFailure(t, err, fbapi.BadData, "row")
	}
	if _, err := client.Remove(t.Context(), nil); err != nil || sim.Stats().Calls != 0 {
		t.Errorf("%v, after %d calls", err, sim.Stats().Calls)
	}
}

func TestWrongSettingsDoNotBlameTheRows(t *testing.T) {
	for _, c := range []struct {
		advice string
		edit   func(*audiences.Config)
	}{
		{"audience ID", func(c *audiences.Config) { c.AudienceID = "7" }},
		{"API secret", func(c *audiences.Config) { c.AppSecret = fbapi.StaticSecret("other") }},
		{"API secret", func(c *audiences.Config) { c.AppSecret = fbapi.Secret{} }},
		{"control character", func(c *audiences.Config) { c.AccessToken = fbapi.StaticSecret(token + "\n") }},
		{"API URL", func(c *audiences.Config) { c.URL += "extra" }},
	} {
		_, err := dial(t, newSim(), c.edit).Add(t.Context(), digests(1))
		_ = wantFailure(t, err, fbapi.Setup, c.advice)
	}
}

func TestTokenRotation(t *testing.T) {
	sim, current := newSim(), token
	client := dial(t, sim, func(c *audiences.Config) { c.AccessToken = fbapi.SecretFunc(func() string { return current }) })
	sim.SetAccessToken("next")
	_, err := client.Add(t.Context(), digests(1))
	_ = wantFailure(t, err, fbapi.Setup, "token is expired")
	current = "next"
	if _, err := client.Add(t.Context(), digests(1)); err != nil {
		t.Error(err)
	}
}

func TestQuotaSlowsAndThenBlocks(t *testing.T) {
	sim := newSim()
	sim.SetFaults(fbsim.Faults{Quota: 5, QuotaWindow: time.Hour})
	client := dial(t, sim)
	for _, want := range []time.Duration{0, 0, 0, 2400 * time.Millisecond, time.Minute} {
		if result, err := client.Add(t.Context(), digests(1)); err != nil || result.Wait != want {
			t.Fatalf("%+v, %v; want a wait of %v", result, err, want)
		}
	}
	_, err := client.Add(t.Context(), digests(1))
	if failure := wantFailure(t, err, fbapi.Throttled, "rate limit"); failure.RetryAfter < 30*time.Minute {
		t.Errorf("RetryAfter is %v, want the rest of the hour", failure.RetryAfter)
	}
}

func TestNew(t *testing.T) {
	for id, problem := range map[string]string{"": "not set", "act_1": "ad account", "1/../2": "malformed", "1": "token is not set"} {
		_, err := audiences.New(audiences.Config{URL: "https://graph.example/v26.0", AudienceID: id})
		if err == nil || !strings.Contains(err.Error(), problem) {
			t.Errorf("%q: got %v, want %q", id, err, problem)
		}
	}
}

// BenchmarkAdd is a full call over loopback to a server that discards it.
func BenchmarkAdd(b *testing.B) {
	client, rows := dial(b, answer(200, `{"num_received":10000}`, "")), digests(audiences.MaxBatch)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := client.Add(b.Context(), rows); err != nil {
			b.Fatal(err)
		}
	}
}
