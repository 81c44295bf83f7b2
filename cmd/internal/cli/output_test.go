package cli

import (
	"io"
	"strings"
	"testing"
	"time"
)

func TestJSONEscapesControlAndDirectionCharacters(t *testing.T) {
	var out strings.Builder
	err := writeJSON(&out, "é <\x1b\x7f\u009b\u202e\U000e0041")
	if want := `"é <\u001b\u007f\u009b\u202e\udb40\udc41"` + "\n"; err != nil || out.String() != want {
		t.Errorf("got %q, %v; want %q", &out, err, want)
	}
}

// A producer that stamps its records in microseconds gives such times.
func TestTimeThatJSONCannotHoldIsAnError(t *testing.T) {
	if err := writeJSON(io.Discard, time.UnixMilli(1_800_000_000_000_000)); err == nil {
		t.Error("it was written")
	}
}
