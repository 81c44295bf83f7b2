package fbsim_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"connectsync/fbapi"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

const formType = "application/x-www-form-urlencoded"

var config = fbsim.Config{APIKey: "key", Secret: "secret", AccessToken: "token", AudienceID: "6001"}

func hashes(scheme hashing.Scheme, n int) []string {
	list := make([]string, n)
	for i := range list {
		list[i], _ = scheme.Hash(fmt.Sprintf("user%d@example.com", i))
	}
	return list
}

func send(sim *fbsim.Server, method, target, contentType, body string) string {
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Content-Type", contentType)
	sim.ServeHTTP(w, r)
	return w.Body.String()
}

func post(sim *fbsim.Server, body string) string {
	return send(sim, http.MethodPost, "/restserver.php", formType, body)
}

// registration is a signed request. changes are pairs of names and values.
func registration(list []string, changes ...string) string {
	params := map[string]string{
		"api_key": "key", "v": "1.0", "format": "json", "method": "connect.registerUsers",
		"accounts": `[{"account_id":7,"email_hash":"` + strings.Join(list, `"},{"account_id":7,"email_hash":"`) + `"}]`,
	}
	for i := 0; i < len(changes); i += 2 {
		params[changes[i]] = changes[i+1]
	}
	form := url.Values{"sig": {fbapi.Sign(params, fbapi.StaticSecret("secret"))}}
	for name, value := range params {
		form.Set(name, value)
	}
	return form.Encode()
}

func restCode(reply string) int {
	var e struct {
		Code int `json:"error_code"`
	}
	_ = json.Unmarshal([]byte(reply), &e) // A success is an array, and has no code.
	return e.Code
}

func TestAcceptsRequestsOfFacebooksOwnClient(t *testing.T) {
	data, err := os.ReadFile("../testdata/connect-signatures.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors struct {
		Cases []struct {
			Name, Secret, Body string
			Params             map[string]string
		}
	}
	if err := json.Unmarshal(data, &vectors); err != nil {
		t.Fatal(err)
	}
	replayed := 0
	for _, c := range vectors.Cases {
		if c.Body == "" {
			continue
		}
		replayed++
		sim := fbsim.New(fbsim.Config{APIKey: c.Params["api_key"], Secret: c.Secret})
		reply, stats := post(sim, c.Body), sim.Stats()
		wantXML := !strings.EqualFold(c.Params["format"], "json")
		if stats.Failed != 0 || stats.Applied != stats.Rows || strings.HasPrefix(reply, "<?xml") != wantXML {
			t.Errorf("%s: %s", c.Name, reply)
		}
	}
	if replayed != 18 {
		t.Errorf("replayed %d requests, want 18", replayed)
	}
}

func TestRESTChecks(t *testing.T) {
	one := hashes(hashing.Connect, 1)
	for _, c := range []struct {
		body string
		code int
	}{
		{registration(one, "api_key", "other", "sig", "x"), 101},
		{registration(one, "session_key", "stale", "sig", "x"), 102},
		{registration(one, "sig", "x", "method", "other"), 104},
		{registration(one) + "&unsigned=1", 104},
		{registration(one, "v", "2.0"), 12},
		{registration(one, "v", ""), 100},
		{registration(one, "method", "other"), 3},
		{registration(one, "accounts", ""), 100},
		{registration(one, "accounts", `[{"account_id":"1"}]`), 100},
		{registration(one, "accounts", `[{"email_hash":"\q"}]`), 144},
		{registration(one, "accounts", strings.Repeat("[", 100000)), 144},
		{registration(hashes(hashing.Connect, 1001)), 105},
		{registration(one, "method", "users.getInfo", "uids", "1", "fields", "name"), 100},
		{registration(one, "method", "fql.query", "query", "SELECT name FROM user"), 601},
		{registration(one, "method", "connect.getUnconnectedFriendsCount"), 102},
		{registration(one, "method", "connect.getUnconnectedFriendsCount", "session_key", "s"), 103},
	} {
		sim := fbsim.New(config)
		sim.AddUser(fbsim.User{UID: "1", SessionKey: "s"})
		reply := post(sim, c.body)
		if restCode(reply) != c.code || !strings.Contains(reply, `{"key":"sig"`) || sim.Count() != 0 || sim.Stats().Failed != 1 {
			t.Errorf("got %.200s, want code %d", reply, c.code)
		}
	}
}

func TestGraphChecksAndCarriers(t *testing.T) {
	const path = "/v26.0/6001/users?access_token=token"
	digest := hashes(hashing.Audiences, 1)[0]
	row := `["` + digest + `"]`
	payload := func(schema, rows string) string { return `{"schema":` + schema + `,"data":[` + rows + `]}` }
	form := func(schema, rows string) string { return "payload=" + url.QueryEscape(payload(schema, rows)) }
	good := form(`["EMAIL"]`, row)

	sim := fbsim.New(config)
	for _, step := range []struct {
		method, target, contentType, body, want string
		member                                  bool
	}{
		{"POST", "/v26.0/6001/users", formType, good, `"code":190`, false},
		{"POST", "/v26.0/7/users?access_token=token", formType, good, `"error_subcode":33`, false},
		{"POST", path + "&appsecret_proof=0", formType, good, `appsecret_proof`, false},
		{"GET", path, formType, good, `"code":100`, false},
		{"POST", path, formType, "", `"code":100`, false},
		{"POST", path, "application/json", "{", `"code":100`, false},
		{"POST", path, formType, form(`"EMAIL_SHA256"`, `"`+digest+`"`), `"code":100`, false},
		{"POST", path, formType, form(`["EMAIL","DATA_PROCESSING_OPTIONS"]`, row), `"code":100`, false},
		{"POST", path, formType, form(`["EMAIL"]`, strings.Repeat(row+",", 10000)+row), `"code":100`, false},
		{"POST", path, formType, form(`["EMAIL"]`, `["x"]`), `"num_invalid_entries":1`, false},
		{"POST", path, formType, good, `"num_received":1`, true},
		{"POST", path, formType, good + "&method=DELETE", `"num_received":1`, false},
		{"POST", path, "application/json", `{"payload":` + payload(`["EMAIL"]`, row) + `}`, `"num_received":1`, true},
		{"DELETE", path, formType, good, `"num_received":1`, false},
	} {
		reply := send(sim, step.method, step.target, step.contentType, step.body)
		if !strings.Contains(reply, step.want) || sim.Has(digest) != step.member {
			t.Errorf("%s %s %.80s: got %s", step.method, step.target, step.body, reply)
		}
	}
	sim.SetFaults(fbsim.Faults{Invalid: func(fbsim.Op, string) bool { return true }, HideSamples: true})
	if reply := send(sim, "POST", path, formType, good); !strings.Contains(reply, `"num_invalid_entries":1,"invalid_entry_samples":{}`) {
		t.Errorf("hidden samples: got %s", reply)
	}
}

func TestStatsSeeOverlappingCalls(t *testing.T) {
	sim, h := fbsim.New(config), hashes(hashing.Connect, 3)
	var arrived, done sync.WaitGroup
	arrived.Add(2)
	sim.SetFaults(fbsim.Faults{Before: func(fbsim.Op, []string) {
		if sim.Count() != 0 {
			t.Error("a write took effect before its hook")
		}
		arrived.Done()
		arrived.Wait()
	}})
	done.Go(func() { post(sim, registration(h[:2])) })
	done.Go(func() { post(sim, registration(h[1:])) })
	done.Wait()
	// Neither an earlier call nor a repeat within one call is an overlap.
	sim.SetFaults(fbsim.Faults{})
	post(sim, registration([]string{h[1], h[1], "malformed"}))

	want := fbsim.Stats{
		Calls: 3, ByMethod: map[string]int{"connect.registerUsers": 3},
		Rows: 7, Applied: 6, LargestCall: 3, MaxInFlight: 2, Overlaps: 1,
	}
	if diff := cmp.Diff(want, sim.Stats()); diff != "" {
		t.Error(diff)
	}
}

func TestFailedWrites(t *testing.T) {
	h := hashes(hashing.Connect, 3)
	for _, c := range []struct {
		faults        fbsim.Faults
		code, applied int
	}{
		{fbsim.Faults{Refuse: func(op fbsim.Op, hash string) bool { return op == fbsim.Register && hash == h[2] }}, 100, 0},
		{fbsim.Faults{Refuse: func(op fbsim.Op, _ string) bool { return op == fbsim.Unregister }}, 0, 3},
		{fbsim.Faults{Fail: fbsim.Failure{Code: 2}}, 2, 0},
		{fbsim.Faults{Fail: fbsim.Failure{Code: 2, Applied: true}}, 2, 3},
	} {
		sim, seen := fbsim.New(config), 0
		c.faults.After = func(fbsim.Op, []string) { seen = sim.Count() }
		sim.SetFaults(c.faults)
		if code := restCode(post(sim, registration(h))); code != c.code || sim.Count() != c.applied || seen != c.applied {
			t.Errorf("code %d, %d applied, %d at the hook; want %d, %d", code, sim.Count(), seen, c.code, c.applied)
		}
	}
}

func TestOmitRateWithoutState(t *testing.T) {
	stateless := config
	stateless.Stateless = true
	sim := fbsim.New(stateless)
	sim.SetFaults(fbsim.Faults{OmitRate: 0.25})
	listed := strings.Count(post(sim, registration(hashes(hashing.Connect, 1000))), "_")
	if listed < 700 || listed > 800 || sim.Stats().Applied != listed || sim.Count() != 0 {
		t.Errorf("%d listed, %d kept, %+v", listed, sim.Count(), sim.Stats())
	}
}

func TestLatencyAndQuotaWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sim, start := fbsim.New(config), time.Now()
		sim.SetFaults(fbsim.Faults{Latency: 20 * time.Second, Quota: 2})
		var codes []int
		for range 4 {
			codes = append(codes, restCode(post(sim, registration(hashes(hashing.Connect, 1)))))
		}
		if !cmp.Equal(codes, []int{0, 0, 4, 0}) || time.Since(start) != 80*time.Second {
			t.Errorf("codes %v after %v", codes, time.Since(start))
		}
	})
}

func BenchmarkStatelessCall(b *testing.B) {
	stateless := config
	stateless.Stateless = true
	sim, body := fbsim.New(stateless), registration(hashes(hashing.Connect, 1000))
	b.ReportAllocs()
	for b.Loop() {
		post(sim, body)
	}
	if sim.Stats().Failed != 0 {
		b.Fatal("calls failed")
	}
}
