package event

import (
	"strings"
	"testing"

	"connectsync/hashing"
)

func TestHugeScratchIsNotKept(t *testing.T) {
	f, err := NewFormat(Config{}, hashing.Connect)
	if err != nil {
		t.Fatal(err)
	}
	d := f.NewDecoder()
	value := `{"type":"user.deactivated","email":"a@example.com","account_url":"\/` + strings.Repeat("x", 1<<20) + `"}`
	if _, err := d.Decode(t.Context(), Record{Value: []byte(value)}); err != nil {
		t.Fatal(err)
	}
	if cap(d.scratch) > maxKept {
		t.Errorf("kept %d bytes", cap(d.scratch))
	}
}
