package kafkaauth

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"connectsync/fbapi"
)

func TestBearerMessage(t *testing.T) {
	mechanism, err := Bearer(GivenToken(fbapi.StaticSecret("a.b.c")), []string{"logicalCluster=lkc-1", "identityPoolId=pool=1"})
	if err != nil {
		t.Fatal(err)
	}
	steps, message, err := mechanism.Start(t.Context())
	if want := "n,,\x01auth=Bearer a.b.c\x01logicalCluster=lkc-1\x01identityPoolId=pool=1\x01\x01"; string(message) != want || err != nil {
		t.Fatalf("got %q and %v, want %q", message, err, want)
	}
	if done, _, err := steps.Next(t.Context(), []byte(`{"status":"a.b.c"}`)); done || err == nil || strings.Contains(err.Error(), "a.b.c") {
		t.Errorf("a refusal gave %t and %v", done, err)
	}
	mechanism, _ = Bearer(GivenToken(fbapi.StaticSecret("Bearer a.b.c")), nil)
	if _, _, err := mechanism.Start(t.Context()); err == nil || strings.Contains(err.Error(), "a.b.c") {
		t.Errorf("a token with a space gave %v", err)
	}
}

func TestTokenEndpointsFailuresHoldNoSecret(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") }))
	defer elsewhere.Close()
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{401, `{"error":"invalid_client","error_description":"hunter2","error_uri":"hunter2"}`, "HTTP 401 (invalid_client); check --kafka-oauth-client-id"},
		{400, `{"error":"hunter2"}`, "HTTP 400; check"},
		{404, `hunter2`, "check --kafka-oauth-token-url"},
		{503, `<html>hunter2</html>`, "HTTP 503"},
		{307, ``, "a redirect"},
		{200, `{"access_token":"a","expires_in":"hunter2"}`, "no access token"},
		{200, `{"access_token":"hunter2","expires_in":-1.25}`, "has expired"},
		{200, `{"id_token":"hunter2"}`, "no access token"},
		{200, `{"access_token":"hunter2","expires_in":-1}`, "has expired"},
		{0, "hunter2 is no HTTP\r\n\r\n", "no access token"},
	} {
		endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if c.status == 0 {
				conn, _, _ := http.NewResponseController(w).Hijack()
				defer conn.Close()
				fmt.Fprint(conn, c.body)
				return
			}
			w.Header().Set("Content-Type", "application/json")
			w.Header().Set("Location", elsewhere.URL)
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		}))
		_, err := Client{TokenURL: endpoint.URL + "?key=hunter2", ID: "me", Secret: fbapi.StaticSecret("hunter2")}.Tokens(quiet).token(t.Context())
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%d %s: got %v, want %q", c.status, c.body, err, c.want)
		}
		endpoint.Close()
	}
}

func TestRotatedSecretReachesAnEndpointThatWantsItInTheForm(t *testing.T) {
	endpoint := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token":%q}`, r.PostFormValue("client_secret"))
	}))
	defer endpoint.Close()
	var secret atomic.Pointer[string]
	tokens := Client{TokenURL: endpoint.URL, ID: "me", Secret: fbapi.SecretFunc(func() string { return *secret.Load() })}.Tokens(quiet)
	for _, want := range []string{"old", "new"} {
		secret.Store(&want)
		if got, err := tokens.(*renewingTokens).fetch(t.Context()); got.value != want || got.expires.IsZero() || err != nil {
			t.Errorf("got %v and %v, want %s with an expiry", got, err, want)
		}
	}
}
