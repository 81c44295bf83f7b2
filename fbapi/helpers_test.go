package fbapi_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"connectsync/fbapi"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
)

const (
	apiKey = "the-key"
	secret = "the-s3cret"
	// serverText stands for whatever a server says, which no error may repeat.
	serverText = "from-the-server"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// hashes returns the hashes of user1@example.com and so on.
func hashes(n int) []string {
	list := make([]string, n)
	for i := range list {
		list[i], _ = hashing.Connect.Hash(fmt.Sprintf("user%d@example.com", i+1))
	}
	return list
}

func accounts(n int) []fbapi.Account {
	list := make([]fbapi.Account, n)
	for i, hash := range hashes(n) {
		list[i] = fbapi.Account{EmailHash: hash, AccountID: fmt.Sprint(i), AccountURL: fmt.Sprint("https://www.example.com/u/", i)}
	}
	return list
}

// dial fills in what cfg leaves out, with a server for handler unless it has a URL.
func dial(t testing.TB, handler http.Handler, cfg fbapi.Config) *fbapi.Client {
	t.Helper()
	if cfg.URL == "" {
		server := httptest.NewServer(handler)
		t.Cleanup(server.Close)
		cfg.URL = server.URL + "/restserver.php"
	}
	if cfg.APIKey == "" {
		cfg.APIKey = apiKey
	}
	if cfg.Secret.Reveal() == "" {
		cfg.Secret = fbapi.StaticSecret(secret)
	}
	client, err := fbapi.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func newSim() *fbsim.Server { return fbsim.New(fbsim.Config{APIKey: apiKey, Secret: secret}) }

func inBothFormats(t *testing.T, test func(*testing.T, *fbsim.Server, *fbapi.Client)) {
	for _, format := range []fbapi.Format{fbapi.JSON, fbapi.XML} {
		t.Run(format.String(), func(t *testing.T) {
			sim := newSim()
			test(t, sim, dial(t, sim, fbapi.Config{Format: format}))
		})
	}
}

// answer replies with a fixed status, body and pairs of header names and values.
func answer(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// wantFailure also checks that the error is safe to log.
func wantFailure(t *testing.T, err error, class fbapi.Class) *fbapi.Error {
	t.Helper()
	var failure *fbapi.Error
	if !errors.As(err, &failure) || failure.Class != class {
		t.Fatalf("got %v, want a failure of class %v", err, class)
	}
	for _, private := range []string{secret, apiKey, serverText, hashes(1)[0], "@"} {
		if strings.Contains(fmt.Sprintf("%+v", err), private) {
			t.Errorf("%q shows in: %v", private, err)
		}
	}
	return failure
}
