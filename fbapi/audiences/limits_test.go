package audiences_test

import (
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
)

func withHeader(next http.Handler, name, value string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(name, value)
		next.ServeHTTP(w, r)
	}
}

const accountHeader, appHeader = "X-Ad-Account-Usage", "X-App-Usage"

func TestLimitsOfAdditionsHoldOnlyAdditions(t *testing.T) {
	for _, c := range []struct {
		header, value string
		want          time.Duration
	}{
		{accountHeader, `{"acc_id_util_pct":9.67,"reset_time_duration":100,"ads_api_access_tier":"standard_access"}`, 0},
		{accountHeader, `{"acc_id_util_pct":90,"reset_time_duration":300}`, 21600 * time.Millisecond},
		{accountHeader, `{"acc_id_util_pct":100}`, time.Minute},
		{accountHeader, `{"acc_id_util_pct":100,"reset_time_duration":3}`, 3 * time.Second},
		{accountHeader, `{"acc_id_util_pct":"115","reset_time_duration":280}`, 280 * time.Second},
		{accountHeader, `{"acc_id_util_pct":100,"reset_time_duration":1e999}`, 24 * time.Hour},
		{accountHeader, `[`, 0},
		{appHeader, `{"call_count":1,"total_cputime":80,"total_time":0}`, 2400 * time.Millisecond},
		{appHeader, `{"call_count":100}`, time.Minute},
	} {
		got, err := dial(t, withHeader(answer(200, `{"num_received":1}`, ""), c.header, c.value)).Add(t.Context(), digests(1))
		if err != nil || got.OperationWait != c.want || got.Wait != 0 {
			t.Errorf("%s: got %+v, %v; want %v", c.value, got, err, c.want)
		}
	}
}

func TestWhichFailuresConcernOneOperation(t *testing.T) {
	const full = `{"acc_id_util_pct":100,"reset_time_duration":90}`
	for _, c := range []struct {
		removal                  bool
		error, account, business string
		class                    fbapi.Class
		advice                   string
		only                     bool
		wait                     time.Duration
	}{
		{false, `"code":17,"error_subcode":2446079`, full, "", fbapi.Throttled, "rate limit", true, 90 * time.Second},
		{false, `"code":4`, "", "", fbapi.Throttled, "rate limit", true, 0},
		{false, `"code":80003`, "", "", fbapi.Throttled, "rate limit", false, 0},
		{false, `"code":17`, full, `{"1":[{"estimated_time_to_regain_access":5}]}`, fbapi.Throttled, "rate limit", false, 5 * time.Minute},
		{true, `"code":17`, "", "", fbapi.Throttled, "rate limit", false, 0},
		{false, `"code":2`, full, "", fbapi.Transient, "temporary", false, 0},
		{true, `"code":200,"error_subcode":1870047`, "", "", fbapi.Setup, "too small", true, 0},
		{false, `"code":100,"message":"(#100) needs LOOKALIKE_VALUE"`, "", "", fbapi.Setup, "value-based", true, 0},
		{false, `"code":190`, "", "", fbapi.Setup, "replace it", false, 0},
	} {
		client := dial(t, withHeader(answer(400, `{"error":{`+c.error+`}}`, c.business), accountHeader, c.account))
		call := client.Add
		if c.removal {
			call = client.Remove
		}
		_, err := call(t.Context(), digests(1))
		if got := wantFailure(t, err, c.class, c.advice); got.OperationOnly != c.only || got.RetryAfter != c.wait {
			t.Errorf("%s: got %#v", c.error, got)
		}
	}
}

func TestSimulatorSendsTheRecordedHeaders(t *testing.T) {
	sim := newSim()
	sim.SetFaults(fbsim.Faults{Usage: fbsim.Usage{AccountPercent: 100, ResetSeconds: 200}})
	client := dial(t, sim)
	if got, err := client.Add(t.Context(), digests(1)); err != nil || got.OperationWait != 200*time.Second {
		t.Errorf("addition: %+v, %v", got, err)
	}
	if got, err := client.Remove(t.Context(), digests(1)); err != nil || got.OperationWait+got.Wait != 0 {
		t.Errorf("removal: %+v, %v", got, err)
	}
}

func TestWebPageUnder400IsTransient(t *testing.T) {
	_, err := dial(t, answer(400, "<html>"+serverText, "")).Add(t.Context(), digests(1))
	_ = wantFailure(t, err, fbapi.Transient, "not the API's")
}

func TestVersionWarningIsLoggedOnce(t *testing.T) {
	var log strings.Builder
	sim := newSim()
	client := dial(t, sim, func(c *audiences.Config) { c.Logger = slog.New(slog.NewTextHandler(&log, nil)) })
	for i, upgradeTo := range []string{"", "v27.0", "v27.0"} {
		sim.SetFaults(fbsim.Faults{Setup: fbsim.Setup{UpgradeTo: upgradeTo}})
		if _, err := client.Add(t.Context(), digests(1)); err != nil || strings.Count(log.String(), "deprecated") != min(i, 1) {
			t.Errorf("call %d: %v, log %q", i, err, &log)
		}
	}
}
