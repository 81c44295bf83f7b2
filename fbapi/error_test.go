package fbapi_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/fbsim"
)

func register(t *testing.T, handler http.Handler, cfg fbapi.Config) error {
	t.Helper()
	_, err := dial(t, handler, cfg).RegisterUsers(t.Context(), accounts(2))
	return err
}

func TestErrorCodes(t *testing.T) {
	inBothFormats(t, func(t *testing.T, sim *fbsim.Server, client *fbapi.Client) {
		for class, codes := range map[fbapi.Class][]int{
			fbapi.Transient: {1, 2, 18, 103, 9999},
			fbapi.Throttled: {4, 9, 17},
			fbapi.Setup:     {3, 5, 6, 7, 8, 10, 11, 12, 15, 101, 102, 104, 200, 450, 451, 452, 453, 454, 455},
			fbapi.BadData:   {100, 105, 144},
		} {
			for _, code := range codes {
				sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: code}})
				_, err := client.RegisterUsers(t.Context(), accounts(2))
				if failure := wantFailure(t, err, class); failure.Code != code || failure.HTTPStatus != 200 {
					t.Errorf("code %d: got %#v", code, failure)
				}
			}
		}
	})
}

func TestFailuresOfHTTP(t *testing.T) {
	inBothFormats(t, func(t *testing.T, sim *fbsim.Server, client *fbapi.Client) {
		for fail, class := range map[fbsim.Failure]fbapi.Class{
			{HTML: true}:                  fbapi.Transient,
			{CutOff: true}:                fbapi.Transient,
			{CutOff: true, Applied: true}: fbapi.Transient,
			{Drop: true}:                  fbapi.Transient,
			{HTTPStatus: 204}:             fbapi.Transient,
			{HTTPStatus: 408}:             fbapi.Transient,
			{HTTPStatus: 500, Code: 100}:  fbapi.Transient,
			{HTTPStatus: 503, RetryAfter: 9 * time.Second}: fbapi.Transient,
			{HTTPStatus: 429, RetryAfter: time.Minute}:     fbapi.Throttled,
			{HTTPStatus: 429, CutOff: true}:                fbapi.Throttled,
			{HTTPStatus: 503, Code: 4}:                     fbapi.Throttled,
			{HTTPStatus: 429, Code: 2}:                     fbapi.Throttled,
			{Code: 4, RetryAfter: time.Second}:             fbapi.Throttled,
			{HTTPStatus: 400}:                              fbapi.Setup,
			{HTTPStatus: 403}:                              fbapi.Setup,
			{HTTPStatus: 404}:                              fbapi.Setup,
			{HTTPStatus: 422, Code: 9999}:                  fbapi.Setup,
			{HTTPStatus: 400, Code: 100}:                   fbapi.BadData,
			{HTTPStatus: 413}:                              fbapi.BadData,
		} {
			t.Run(fmt.Sprint(fail), func(t *testing.T) {
				sim.SetFaults(fbsim.Faults{Fail: fail})
				_, err := client.RegisterUsers(t.Context(), accounts(2))
				if failure := wantFailure(t, err, class); failure.RetryAfter != fail.RetryAfter {
					t.Errorf("RetryAfter is %v", failure.RetryAfter)
				}
			})
		}
	})
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"120":                           2 * time.Minute,
		"99999999999999999999":          time.Hour,
		"-5":                            0,
		"soon":                          0,
		"Mon, 05 Jan 2026 10:00:30 GMT": 30 * time.Second,
		"Mon, 05 Jan 2026 09:00:00 GMT": 0,
		"Fri, 31 Dec 9999 23:59:59 GMT": time.Hour,
	} {
		err := register(t, answer(429, serverText, "Retry-After", value, "Date", "Mon, 05 Jan 2026 10:00:00 GMT"), fbapi.Config{})
		if got := wantFailure(t, err, fbapi.Throttled).RetryAfter; got != want {
			t.Errorf("%q: got %v, want %v", value, got, want)
		}
	}
}

func TestRedirectIsNotFollowed(t *testing.T) {
	sim := newSim()
	target := httptest.NewServer(sim)
	defer target.Close()
	err := register(t, answer(307, "", "Location", target.URL+"/restserver.php?"+serverText), fbapi.Config{})
	_ = wantFailure(t, err, fbapi.Setup)
	if sim.Stats().Calls != 0 {
		t.Error("the redirect was followed")
	}
}

func TestOversizedReply(t *testing.T) {
	err := register(t, answer(200, "[]"+strings.Repeat(" ", 5<<20)), fbapi.Config{})
	_ = wantFailure(t, err, fbapi.Transient)
	if !strings.Contains(err.Error(), "too large") {
		t.Error(err)
	}
}

// The error for a very long account must still be read, or that account would
// look like an outage.
func TestErrorLargerThanAnySuccess(t *testing.T) {
	sim := newSim()
	sim.SetFaults(fbsim.Faults{Fail: fbsim.Failure{Code: 100}})
	list := accounts(1)
	list[0].AccountURL = strings.Repeat("x", 5<<20)
	_, err := dial(t, sim, fbapi.Config{}).RegisterUsers(t.Context(), list)
	_ = wantFailure(t, err, fbapi.BadData)
}

func TestTimeoutCoversTheBody(t *testing.T) {
	stall := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	err := register(t, stall, fbapi.Config{Timeout: 50 * time.Millisecond})
	_ = wantFailure(t, err, fbapi.Transient)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Error(err)
	}
}

func TestCancellation(t *testing.T) {
	sim := newSim()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	sim.SetFaults(fbsim.Faults{Latency: time.Hour, After: func(fbsim.Op, []string) { cancel() }})
	_, err := dial(t, sim, fbapi.Config{}).RegisterUsers(ctx, accounts(1))
	_ = wantFailure(t, err, fbapi.Transient)
	if !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestReplyThatIsNotHTTP(t *testing.T) {
	garbage := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, serverText+"\r\n\r\n")
			_ = conn.Close()
		}
	})
	_ = wantFailure(t, register(t, garbage, fbapi.Config{}), fbapi.Transient)
}

func TestUntrustedCertificate(t *testing.T) {
	server := httptest.NewUnstartedServer(newSim())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	err := register(t, nil, fbapi.Config{URL: server.URL})
	_ = wantFailure(t, err, fbapi.Setup)
	if !strings.Contains(err.Error(), "certificate") {
		t.Error(err)
	}
}

// New opens no connection, so these URLs are only parsed.
func TestNew(t *testing.T) {
	for problem, edits := range map[string][]func(*fbapi.Config){
		"": {
			func(*fbapi.Config) {},
			func(c *fbapi.Config) { c.URL = "http://localhost:1/restserver.php" },
			func(c *fbapi.Config) { c.URL = "http://[::1]:1/restserver.php" },
			func(c *fbapi.Config) { c.URL, c.AllowHTTP = "http://api.example/", true },
		},
		"plain HTTP": {
			func(c *fbapi.Config) { c.URL = "http://api.example/" },
			func(c *fbapi.Config) { c.URL = "http://127.0.0.1.example/" },
		},
		"absolute": {
			func(c *fbapi.Config) { c.URL = "api.example/restserver.php" },
			func(c *fbapi.Config) { c.URL = "https://api.example/%zz" + secret },
		},
		"no user name, query": {
			func(c *fbapi.Config) { c.URL += "?token=" + secret },
			func(c *fbapi.Config) { c.URL = "https://me:" + secret + "@api.example/" },
		},
		"URL is not set":    {func(c *fbapi.Config) { c.URL = "" }},
		"key is not set":    {func(c *fbapi.Config) { c.APIKey = "" }},
		"secret is not set": {func(c *fbapi.Config) { c.Secret = fbapi.Secret{} }},
		"negative":          {func(c *fbapi.Config) { c.Timeout = -1 }},
	} {
		for _, edit := range edits {
			cfg := fbapi.Config{URL: "https://api.example/restserver.php", APIKey: apiKey, Secret: fbapi.StaticSecret(secret)}
			edit(&cfg)
			_, err := fbapi.New(cfg)
			if text := fmt.Sprint(err); (err == nil) != (problem == "") || !strings.Contains(text, problem) || strings.Contains(text, secret) {
				t.Errorf("%+v: got %v, want %q", cfg, err, problem)
			}
		}
	}
}
