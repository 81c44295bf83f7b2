package audiences_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/hashing"
)

func TestANumberHasARowOfItsOwn(t *testing.T) {
	all := digests(2)
	keys := []string{all[0], hashing.PhoneKey(all[1])}
	var payload string
	client := dial(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Method = http.MethodPost // or the form is not read
		payload = r.FormValue("payload")
		_, _ = fmt.Fprintf(w, `{"num_received":2,"num_invalid_entries":1,"invalid_entry_samples":[%q]}`, all[1])
	}), func(c *audiences.Config) { c.LimitedDataUse = true })

	result, err := client.Add(t.Context(), keys)
	want := fmt.Sprintf(`{"schema":["EMAIL","PHONE","DATA_PROCESSING_OPTIONS"],"is_raw":true,"data":[[%q,"",["LDU"]],["",%q,["LDU"]]]}`, all[0], all[1])
	if err != nil || payload != want || !slices.Equal(result.InvalidDigests, keys[1:]) {
		t.Errorf("an addition sends %s, and gives %+v, %v", payload, result, err)
	}
	_, err = client.Remove(t.Context(), keys)
	if want := fmt.Sprintf(`{"schema":["EMAIL","PHONE"],"is_raw":true,"data":[[%q,""],["",%q]]}`, all[0], all[1]); err != nil || payload != want {
		t.Errorf("a removal sends %s, and gives %v", payload, err)
	}
	_, err = client.Add(t.Context(), []string{hashing.PhoneKey("442079460018")})
	_ = wantFailure(t, err, fbapi.BadData, "not a lower-case SHA-256")
}
