package record

import "testing"

func TestWithoutAddress(t *testing.T) {
	for field, kept := range map[string]bool{
		"42": true, "https://example.com/@mary.jane": true, "100%": true,
		"mary@example.com": false, "https://example.com/u?e=mary%40example.com": false,
	} {
		if got := WithoutAddress(field); (got == field) != kept {
			t.Errorf("%q gives %q", field, got)
		}
	}
}
