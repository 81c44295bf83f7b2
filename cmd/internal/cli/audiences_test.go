package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/worker"
)

var metaCredentials = fbsim.Config{AccessToken: "token-5c1e", Secret: "secret-77aa", AudienceID: "77", RequireProof: true}

// askMeta runs a command against a handler in Meta's place. It has no Kafka.
func askMeta(t *testing.T, meta http.Handler, args ...string) (code int, stdout, stderr string) {
	t.Helper()
	server := httptest.NewServer(meta)
	defer server.Close()
	env := map[string]string{
		"DESTINATION": "audiences", "API_URL": server.URL + "/v26.0", "AUDIENCE_ID": metaCredentials.AudienceID,
		"ACCESS_TOKEN": metaCredentials.AccessToken, "API_SECRET": metaCredentials.Secret,
	}
	var out, log strings.Builder
	code = Main(t.Context(), Process{
		Args: args, Stdout: &out, Stderr: &log,
		Getenv: func(name string) string { return env[strings.TrimPrefix(name, "CONNECTSYNC_")] },
	})
	if all := out.String() + log.String(); strings.Contains(all, metaCredentials.AccessToken) || strings.Contains(all, "\x1b") {
		t.Errorf("the token or an escape shows in: %q", all)
	}
	return code, out.String(), log.String()
}

func simulated(faults fbsim.Faults) *fbsim.Server {
	sim := fbsim.New(metaCredentials)
	sim.SetFaults(faults)
	return sim
}

// replacing answers one path itself, and leaves the rest to the simulator.
func replacing(sim *fbsim.Server, pattern, body string) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", sim)
	mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) })
	return mux
}

func TestPreflight(t *testing.T) {
	sound := simulated(fbsim.Faults{})
	setup := func(s fbsim.Setup) http.Handler { return simulated(fbsim.Faults{Setup: s}) }
	failing := func(f fbsim.Failure) http.Handler { return simulated(fbsim.Faults{Fail: f}) }
	for _, c := range []struct {
		meta  http.Handler
		flags string
		worst worker.Level
		want  string
	}{
		{sound, "", worker.OK, `"Simulated audience" (77): customer list, status normal (200), size about 0`},
		{setup(fbsim.Setup{TokenExpires: time.Now().AddDate(0, 2, 0)}), "", worker.OK, "expires at"},
		{setup(fbsim.Setup{TokenExpires: time.Now().AddDate(0, 0, 3)}), "", worker.Warning, "replace it before"},
		{setup(fbsim.Setup{Status: 411}), "", worker.Warning, "few matches"},
		{setup(fbsim.Setup{UpgradeTo: "v27.0"}), "", worker.Warning, "answered as v27.0"},
		{setup(fbsim.Setup{Subtype: "LOOKALIKE"}), "", worker.Failure, "not a customer list"},
		{setup(fbsim.Setup{ValueBased: true}), "", worker.Failure, "no customer value"},
		{setup(fbsim.Setup{ReadOnly: true}), "", worker.Failure, "may not edit"},
		{setup(fbsim.Setup{Status: 471}), "", worker.Failure, "has flagged"},
		{setup(fbsim.Setup{TermsPending: true}), "", worker.Failure, "terms are not accepted"},
		{failing(fbsim.Failure{Code: 190, Subcode: 463}), "", worker.Failure, "replace it"},
		{failing(fbsim.Failure{Code: 2635}), "", worker.Failure, "version has expired"},
		{failing(fbsim.Failure{Code: 100}), "", worker.Failure, "not read this ID as an audience"},
		{failing(fbsim.Failure{Drop: true}), "", worker.Warning, "unreachable"},
		{failing(fbsim.Failure{HTTPStatus: 400}), "", worker.Warning, "unreachable"},
		{failing(fbsim.Failure{Code: 17}), "", worker.Warning, "rate limit"},
		{failing(fbsim.Failure{Code: 190}), "--offline", worker.OK, "not asked"},
		{sound, "--audience-id 78", worker.Failure, "does not exist"},
		{sound, "--offline --audience-id act_1001", worker.Failure, "ad account's ID"},
		{sound, "--offline --api-url http://127.0.0.1:1", worker.Failure, "must end in the Graph API's version"},
		{replacing(sound, "/v26.0/debug_token", `{"error":{"code":100,"message":"token-5c1e"}}`), "", worker.Warning, "expiry is unknown"},
		{replacing(sound, "/v26.0/debug_token", `{"data":{"is_valid":false}}`), "", worker.Failure, "replace it"},
		{replacing(sound, "/v26.0/debug_token", `{"data":{"is_valid":true,"scopes":["ads_read"]}}`), "", worker.Failure, "ads_management"},
		{replacing(sound, "/v26.0/act_1001", `{"error":{"code":200}}`), "", worker.Warning, "could not be read"},
		{replacing(sound, "/v26.0/act_1001", `{"id":"act_1001"}`), "", worker.Failure, "terms are not accepted"},
		{replacing(sound, "/v26.0/77", `{"id":"23849182047670582","name":"Group 1","subtype":"CUSTOM"}`), "", worker.Warning, "size unknown"},
	} {
		_, out, _ := askMeta(t, c.meta, strings.Fields("check --json "+c.flags)...)
		var report worker.Report
		if err := json.Unmarshal([]byte(out), &report); err != nil {
			t.Fatal(err)
		}
		found := slices.DeleteFunc(report.Findings, func(f worker.Finding) bool { return strings.Contains(f.Detail, "--brokers") })
		worst := worker.OK
		for _, f := range found {
			if f.Level != worker.OK && worst != worker.Failure {
				worst = f.Level
			}
		}
		if worst != c.worst || !strings.Contains(fmt.Sprint(found), c.want) {
			t.Errorf("want %s with %q, got %v", c.worst, c.want, found)
		}
	}
	if calls := sound.Stats().Calls; calls != 0 {
		t.Errorf("check made %d writes", calls)
	}
}

func TestCreateMakesNoDuplicate(t *testing.T) {
	sim := simulated(fbsim.Faults{})
	create := func(meta http.Handler, name string) string {
		t.Helper()
		code, id, log := askMeta(t, meta, "audiences", "create", name)
		if code != 0 {
			t.Fatal(log)
		}
		return id
	}
	var last string
	for i := range 30 { // more than a page
		last = create(sim, fmt.Sprint("List \x1b[2J", i))
	}
	if again := create(sim, " list \x1b[2J29"); again != last {
		t.Errorf("got %s, want %s", again, last)
	}
	losesReplies := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			sim.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		sim.ServeHTTP(w, r)
	})
	id := strings.TrimSpace(create(losesReplies, "Lost"))

	_, out, _ := askMeta(t, sim, "audiences", "list", "--json", "--ad-account", fbsim.AdAccountID)
	var lists []audiences.Audience
	if err := json.Unmarshal([]byte(out), &lists); err != nil || len(lists) != 32 || lists[31].ID != id {
		t.Errorf("%v, %d lists; want 32, ending in %s", err, len(lists), id)
	}
	if _, table, _ := askMeta(t, sim, "audiences", "list"); strings.Count(table, "customer list") != 32 {
		t.Error(table)
	}
}

func TestCreateRefuses(t *testing.T) {
	sound := simulated(fbsim.Faults{})
	const lists, twin = "GET /v26.0/act_1001/customaudiences", `{"id":"1","name":"New","subtype":"CUSTOM"}`
	for _, c := range []struct {
		meta       http.Handler
		args, want string
	}{
		{sound, "New --ad-account 5", "ad account does not exist"},
		{sound, "New --ad-account 5/../6", "digits"},
		{sound, "New --customer-file-source found", "must be one of"},
		{simulated(fbsim.Faults{Setup: fbsim.Setup{TermsPending: true}}), "New", "terms"},
		{replacing(sound, lists, `{"data":[{"id":"1","name":"New","subtype":"CUSTOM","is_value_based":true}]}`), "New", "value-based"},
		{replacing(sound, lists, `{"data":[`+twin+`,`+twin+`]}`), "New", "2 lists"},
		{replacing(sound, lists, `{}`), "New", "not the API's"},
		{replacing(sound, "/v26.0/me/adaccounts", `{"data":[]}`), "New", "no ad account"},
		{replacing(sound, "/v26.0/me/adaccounts", `{"data":[{"id":"act_1"},{"id":"act_2"}]}`), "New", "act_2"},
	} {
		if code, out, log := askMeta(t, c.meta, strings.Fields("audiences create "+c.args)...); code == 0 || out != "" || !strings.Contains(log, c.want) {
			t.Errorf("want a refusal with %q, got exit %d: %s%s", c.want, code, out, log)
		}
	}
	if _, table, _ := askMeta(t, sound, "audiences", "list"); strings.Contains(table, "New") {
		t.Errorf("a list was made:\n%s", table)
	}
}

func TestTokenWatchAsksRarelyAndFollowsARotation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rotated atomic.Bool
		var reads atomic.Int32
		expires := time.Now().Add(30 * time.Hour)
		w := &tokenWatch{
			log:   slog.New(slog.DiscardHandler),
			token: fbapi.SecretFunc(func() string { return fmt.Sprint(rotated.Load()) }),
			inspect: func(context.Context) (audiences.Token, error) {
				reads.Add(1)
				if rotated.Load() {
					return audiences.Token{Valid: true}, nil
				} else if time.Now().After(expires) {
					return audiences.Token{}, errors.New("expired")
				}
				return audiences.Token{Valid: true, Expires: expires}, nil
			},
		}
		go w.run(t.Context())
		after := func(d time.Duration, wantReads int32, want time.Time) {
			t.Helper()
			time.Sleep(d)
			synctest.Wait()
			if got := w.known.Load(); reads.Load() != wantReads || got == nil || !got.Expires.Equal(want) {
				t.Errorf("%d reads and %v, want %d and %v", reads.Load(), got, wantReads, want)
			}
		}
		after(24*time.Hour, 3, expires)
		after(13*time.Hour, 5, expires)
		rotated.Store(true)
		after(time.Minute, 6, time.Time{})
	})
}
