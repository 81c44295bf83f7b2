package audiences_test

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/internal/wire"
)

const usageHeader = "X-Business-Use-Case-Usage"

// expand writes out $A and $B, the digests sent, and $C, another.
var expand = strings.NewReplacer(
	"$A", digests(3)[0], "$B", digests(3)[1], "$C", digests(3)[2], "$UPPER", strings.ToUpper(digests(1)[0]),
).Replace

func answer(status int, body, usage string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set(usageHeader, usage)
		w.WriteHeader(status)
		_, _ = io.WriteString(w, expand(body))
	}
}

var goodReplies = map[string]audiences.Result{
	`{"session_id":"9","num_received":2,"num_invalid_entries":0,"invalid_entry_samples":{}}`: {Received: 2},
	`{"session_id":9,"num_received":"2","invalid_entry_samples":[],"error":null}`:            {Received: 2},
	`{"num_received":0,"num_invalid_entries":null}`:                                          {},
	`{"num_received":1,"num_invalid_entries":"1","invalid_entry_samples":"none"}`:            {Received: 1, Invalid: 1},
	`{"num_received":1,"num_invalid_entries":1,"invalid_entry_samples":["$C","$A00"]}`:       {Received: 1, Invalid: 1},
	`{"num_received":1,"num_invalid_entries":1,"invalid_entry_samples":["$UPPER","$A"]}`:     {Received: 1, Invalid: 1, InvalidDigests: digests(1)},
	`{"num_received":2,"invalid_entry_samples":{"$B":"bad","0":"[\u0022$A\u0022]"}}`:         {Received: 2, Invalid: 2, InvalidDigests: digests(2)},
}

var badReplies = []string{
	``, `{}`, `[]`, `null`, `true`, `{"success":true}`, `{"num_received":null}`, `{"num_received":-1}`,
	`{"num_received":2,"num_invalid_entries":"some"}`, `{"num_received":2`, `<html>` + serverText, `Service Unavailable`,
	`{"num_received":2,"error":"` + serverText + `"}`, `{"error":{"code":100,"error_subcode":[]}}`,
}

func TestRepliesAreReadLeniently(t *testing.T) {
	for reply, want := range goodReplies {
		if got, err := dial(t, answer(200, reply, "")).Add(t.Context(), digests(2)); err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s: got %+v, %v", reply, got, err)
		}
	}
}

func TestWrongShapeIsAFailedCall(t *testing.T) {
	for _, reply := range badReplies {
		t.Run(reply, func(t *testing.T) {
			_, err := dial(t, answer(200, reply, "")).Add(t.Context(), digests(2))
			_ = wantFailure(t, err, fbapi.Transient, "")
		})
	}
}

func TestErrorCodes(t *testing.T) {
	for _, c := range []struct {
		status, code, subcode int
		transient             bool
		class                 fbapi.Class
		advice                string
	}{
		{500, 1, 99, false, fbapi.Transient, "smaller batches"},
		{400, 1, 99, false, fbapi.Transient, "smaller batches"},
		{400, 2, 0, false, fbapi.Transient, "temporary"},
		{400, 100, 0, true, fbapi.Transient, "temporary"},
		{500, 100, 0, false, fbapi.Transient, "unavailable"},
		{400, 2650, 1870145, false, fbapi.Transient, "under way"},
		{200, 9999, 0, false, fbapi.Transient, "look up"},
		{400, 80003, 2446079, true, fbapi.Throttled, "rate limit"},
		{400, 17, 2446079, false, fbapi.Throttled, "rate limit"},
		{400, 613, 1487742, false, fbapi.Throttled, "rate limit"},
		{403, 4, 0, false, fbapi.Throttled, "rate limit"},
		{400, 341, 0, false, fbapi.Throttled, "rate limit"},
		{200, 190, 463, false, fbapi.Setup, "replace it"},
		{400, 102, 0, false, fbapi.Setup, "replace it"},
		{403, 10, 0, false, fbapi.Setup, "ads_management"},
		{403, 294, 0, false, fbapi.Setup, "ads_management"},
		{400, 200, 1870090, false, fbapi.Setup, "terms"},
		{400, 200, 1870034, false, fbapi.Setup, "terms"},
		{400, 200, 1870092, false, fbapi.Setup, "terms"},
		{400, 200, 1870047, false, fbapi.Setup, "too small"},
		{400, 2635, 0, false, fbapi.Setup, "version has expired"},
		{400, 368, 0, true, fbapi.Setup, "policies"},
		{400, -1, 1870090, false, fbapi.Setup, "terms"},
		{400, -2, 100, false, fbapi.Transient, "internal error"},
		{400, -1, -7, false, fbapi.Transient, "code -1, subcode -7"},
		{400, 200, 1870050, false, fbapi.Setup, "no business"},
		{400, 100, 33, false, fbapi.Setup, "audience ID"},
		{400, 100, 1487366, false, fbapi.Setup, "deleted"},
		{400, 1487366, 0, false, fbapi.Setup, "deleted"},
		{400, 100, 1487301, false, fbapi.Setup, "not shared"},
		{400, 100, 1713230, false, fbapi.Setup, "flagged"},
		{400, 2655, 0, false, fbapi.Setup, "terms"},
		{400, 2650, 0, false, fbapi.Setup, "EMAIL schema"},
		{400, 9999, 0, false, fbapi.Setup, "look up"},
		{400, 100, 0, false, fbapi.BadData, "invalid"},
		{400, 105, 0, false, fbapi.BadData, "too many"},
	} {
		t.Run(fmt.Sprint(c.status, c.code, c.subcode), func(t *testing.T) {
			body := fmt.Sprintf(`{"error":{"message":%q,"type":"OAuthException","code":%d,"error_subcode":"%d","is_transient":%t,"error_data":"{}"}}`,
				serverText, c.code, c.subcode, c.transient)
			_, err := dial(t, answer(c.status, body, `{"1":[{"estimated_time_to_regain_access":7}]}`)).Remove(t.Context(), digests(1))
			got := wantFailure(t, err, c.class, c.advice)
			if got.Code != c.code || got.Subcode != c.subcode || got.HTTPStatus != c.status || got.RetryAfter != 7*time.Minute {
				t.Errorf("got %#v", got)
			}
		})
	}
}

func TestUsageHeader(t *testing.T) {
	for usage, want := range map[string]time.Duration{
		``:                                  0,
		`not JSON`:                          0,
		`{"1":[{"call_count":75}]}`:         0,
		`{"1":[{"call_count":80}]}`:         2400 * time.Millisecond,
		`{"1":[{"total_cputime":"90"}]}`:    21600 * time.Millisecond,
		`{"1":[],"2":[{"total_time":250}]}`: time.Minute,
		`{"1":[{"call_count":100,"estimated_time_to_regain_access":19}]}`:                           19 * time.Minute,
		`{"1":[{"estimated_time_to_regain_access":1e999}]}`:                                         24 * time.Hour,
		`{"1":[{"type":"ads_insights","call_count":99},{"type":"custom_audience","call_count":5}]}`: 0,
	} {
		if got, err := dial(t, answer(200, `{"num_received":1}`, usage)).Add(t.Context(), digests(1)); err != nil || got.Wait != want {
			t.Errorf("%s: got %v, %v; want %v", usage, got.Wait, err, want)
		}
	}
}

func FuzzReply(f *testing.F) {
	for _, reply := range slices.AppendSeq(badReplies, maps.Keys(goodReplies)) {
		f.Add([]byte(expand(reply)), `{"1":[{"call_count":80,"estimated_time_to_regain_access":1}]}`)
	}
	sent := digests(2)
	f.Fuzz(func(t *testing.T, body []byte, usage string) {
		got, err := audiences.ReadReply(wire.Response{Status: 200, Header: http.Header{usageHeader: {usage}}, Body: body}, true, sent)
		if _, typed := errors.AsType[*fbapi.Error](err); err != nil && !typed {
			t.Errorf("untyped error %v", err)
		}
		stranger := slices.ContainsFunc(got.InvalidDigests, func(d string) bool { return !slices.Contains(sent, d) })
		if stranger || got.Received < 0 || got.Invalid < len(got.InvalidDigests) || got.Wait < 0 || got.Wait > 24*time.Hour {
			t.Errorf("impossible result %+v", got)
		}
	})
}
