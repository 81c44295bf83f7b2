package fbapi_test

import (
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"connectsync/fbapi"
	"connectsync/fbapi/fbsim"
)

func TestRegisterAndUnregister(t *testing.T) {
	inBothFormats(t, func(t *testing.T, sim *fbsim.Server, client *fbapi.Client) {
		list, all := accounts(fbapi.MaxBatch), hashes(fbapi.MaxBatch)
		list[0].AccountID, list[1].AccountURL = "", ""
		list[2].AccountURL = "https://example.com/a+b c?d=100%&sig=\"\\<\x01\n日本😀"
		if result, err := client.RegisterUsers(t.Context(), list); err != nil || result.Missing != nil {
			t.Fatal(result, err)
		}
		want := map[string]fbapi.Account{}
		for _, a := range list {
			want[a.EmailHash] = a
		}
		if diff := cmp.Diff(want, sim.Registered()); diff != "" {
			t.Error(diff)
		}

		sim.SetFaults(fbsim.Faults{Omit: func(_ fbsim.Op, hash string) bool { return hash == all[7] }})
		result, err := client.UnregisterUsers(t.Context(), all)
		if err != nil || !cmp.Equal(result.Missing, all[7:8]) || sim.Count() != 1 || !sim.Has(all[7]) {
			t.Errorf("one omitted: %v, %v, %d left", result, err, sim.Count())
		}
		if result, err = client.UnregisterUsers(t.Context(), all[7:8]); err != nil || !cmp.Equal(result.Missing, all[7:8]) {
			t.Errorf("all omitted: %v, %v", result, err)
		}
	})
}

// FuzzRequest reads the request with the standard library, which shares nothing
// with the client or the simulator.
func FuzzRequest(f *testing.F) {
	f.Add("004321", "https://example.com/a+b c?d=100%&e=\"\\\x00\x7f\u2028é")
	f.Add("", "")
	var form url.Values
	client := dial(f, nil, fbapi.Config{URL: "http://127.0.0.1/", WrapTransport: replaceTransport(func(r *http.Request) string {
		if r.ParseForm() == nil {
			form = r.PostForm
		}
		return "{}"
	})})
	f.Fuzz(func(t *testing.T, id, link string) {
		id, link, form = strings.ToValidUTF8(id, "?"), strings.ToValidUTF8(link, "?"), nil
		hash := hashes(1)[0]
		if _, err := client.RegisterUsers(t.Context(), []fbapi.Account{{EmailHash: hash, AccountID: id, AccountURL: link}}); err != nil {
			t.Fatal(err)
		}
		want := map[string]string{"email_hash": hash, "account_id": id, "account_url": link}
		maps.DeleteFunc(want, func(_, value string) bool { return value == "" })
		var got []map[string]string
		if err := json.Unmarshal([]byte(form.Get("accounts")), &got); err != nil || !cmp.Equal(got, []map[string]string{want}) {
			t.Errorf("sent %v, %v; want %v", got, err, want)
		}
		params := map[string]string{
			"accounts": form.Get("accounts"), "api_key": apiKey, "format": "JSON", "method": "facebook.connect.registerUsers", "v": "1.0",
		}
		if len(form) != len(params)+1 || form.Get("sig") != fbapi.Sign(params, fbapi.StaticSecret(secret)) {
			t.Errorf("wrong parameters or signature: %v", form)
		}
	})
}

// replaceTransport answers in memory, with no connection.
func replaceTransport(reply func(*http.Request) string) func(http.RoundTripper) http.RoundTripper {
	return func(http.RoundTripper) http.RoundTripper { return transportFunc(reply) }
}

type transportFunc func(*http.Request) string

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(f(r)))}, nil
}

func TestBadBatchesAreNotSent(t *testing.T) {
	sim := newSim()
	client := dial(t, sim, fbapi.Config{})
	for _, list := range [][]fbapi.Account{
		accounts(fbapi.MaxBatch + 1),
		{{EmailHash: "mary@example.com"}},
		{{}},
		{{EmailHash: hashes(1)[0], AccountID: "\xff"}},
	} {
		_, err := client.RegisterUsers(t.Context(), list)
		_ = wantFailure(t, err, fbapi.BadData)
	}
	_, err := client.UnregisterUsers(t.Context(), []string{`","`})
	_ = wantFailure(t, err, fbapi.BadData)
	if _, err := client.RegisterUsers(t.Context(), nil); err != nil || sim.Stats().Calls != 0 {
		t.Errorf("%v, after %d calls", err, sim.Stats().Calls)
	}
}

func TestSecretRotation(t *testing.T) {
	sim, current := newSim(), secret
	client := dial(t, sim, fbapi.Config{Secret: fbapi.SecretFunc(func() string { return current })})
	sim.SetSecret("next")
	_, err := client.RegisterUsers(t.Context(), accounts(1))
	if failure := wantFailure(t, err, fbapi.Setup); failure.Code != 104 {
		t.Errorf("code %d, want 104", failure.Code)
	}
	current = "next"
	if _, err := client.RegisterUsers(t.Context(), accounts(1)); err != nil {
		t.Error(err)
	}
}

func TestConcurrentCallsKeepTheirOwnBytes(t *testing.T) {
	sim, list := newSim(), accounts(4000)
	client := dial(t, sim, fbapi.Config{})
	var wg sync.WaitGroup
	for part := range slices.Chunk(list, 500) {
		wg.Go(func() {
			for batch := range slices.Chunk(part, 50) {
				if result, err := client.RegisterUsers(t.Context(), batch); err != nil || result.Missing != nil {
					t.Error(result, err)
				}
			}
		})
	}
	wg.Wait()
	if sim.Count() != len(list) {
		t.Errorf("%d registered, want %d", sim.Count(), len(list))
	}
}

func TestBodyCannotBeReadAfterTheCall(t *testing.T) {
	var body io.Reader
	client := dial(t, nil, fbapi.Config{URL: "http://127.0.0.1/", WrapTransport: replaceTransport(func(r *http.Request) string {
		body = r.Body
		return "{}"
	})})
	if _, err := client.RegisterUsers(t.Context(), accounts(1)); err != nil {
		t.Fatal(err)
	}
	if data, err := io.ReadAll(body); len(data) > 0 || err == nil {
		t.Errorf("read %q, %v from a buffer that another call may own", data, err)
	}
}

func TestConnectionIsKeptAcrossErrors(t *testing.T) {
	sim := newSim()
	var opened atomic.Int32
	server := httptest.NewUnstartedServer(sim)
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			opened.Add(1)
		}
	}
	server.Start()
	defer server.Close()
	client := dial(t, nil, fbapi.Config{URL: server.URL + "/restserver.php"})
	const rounds = 10
	for range rounds {
		for _, fail := range []fbsim.Failure{{}, {Code: 100}, {HTTPStatus: 503}} {
			sim.SetFaults(fbsim.Faults{Fail: fail})
			if _, err := client.RegisterUsers(t.Context(), accounts(10)); (err == nil) != (fail == fbsim.Failure{}) {
				t.Fatal(fail, err)
			}
		}
	}
	// On a starved machine net/http may give up a connection now and then.
	if opened.Load() >= rounds {
		t.Errorf("%d connections for %d calls", opened.Load(), 3*rounds)
	}
}

// BenchmarkRegisterUsers is the client's whole cost for a full call, without the
// network.
func BenchmarkRegisterUsers(b *testing.B) {
	list := accounts(fbapi.MaxBatch)
	for _, c := range []struct {
		name     string
		format   fbapi.Format
		omitRate float64
	}{{"json", fbapi.JSON, 0}, {"json-omissions", fbapi.JSON, 0.1}, {"xml", fbapi.XML, 0}, {"xml-omissions", fbapi.XML, 0.1}} {
		b.Run(c.name, func(b *testing.B) {
			sim, reply := newSim(), ""
			sim.SetFaults(fbsim.Faults{OmitRate: c.omitRate})
			client := dial(b, nil, fbapi.Config{URL: "http://127.0.0.1/restserver.php", Format: c.format, WrapTransport: replaceTransport(func(r *http.Request) string {
				if reply == "" {
					recorder := httptest.NewRecorder()
					sim.ServeHTTP(recorder, r)
					reply = recorder.Body.String()
				}
				_, _ = io.Copy(io.Discard, r.Body)
				return reply
			})})
			b.ReportAllocs()
			for b.Loop() {
				if _, err := client.RegisterUsers(b.Context(), list); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
