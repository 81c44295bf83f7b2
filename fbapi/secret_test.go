package fbapi_test

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"connectsync/fbapi"
)

func TestSecretPrintsMasked(t *testing.T) {
	s := fbapi.StaticSecret(secret)
	holder := struct{ Exported, unexported fbapi.Secret }{s, s}

	var out strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		if got := fmt.Sprintf(verb, s); got != "[redacted]" {
			t.Errorf("%s gives %s", verb, got)
		}
		fmt.Fprintf(&out, verb, holder)
	}
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "s", s, "holder", holder)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "s", s, "holder", holder)
	if err := json.NewEncoder(&out).Encode(holder); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(out.String(), secret) {
		t.Errorf("the secret shows in %s", &out)
	}
	if s.Reveal() != secret || (fbapi.Secret{}).Reveal() != "" {
		t.Error("Reveal does not return the value")
	}
}
