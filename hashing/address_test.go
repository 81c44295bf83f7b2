package hashing

import (
	"strings"
	"testing"
)

// FuzzOrdinary holds the short cut to the full rules.
func FuzzOrdinary(f *testing.F) {
	for _, address := range []string{
		"Mary.1+x@Example.com", ".mary@example.com", "mary@example.com.", "a@b@c", "@b", "a@", " a@b", "a@b,c", "a@" + strings.Repeat("b", maxAddress),
	} {
		f.Add(address)
	}
	f.Fuzz(func(t *testing.T, address string) {
		if isOrdinary(address) && (Connect.trim(address) != address || Audiences.trim(address) != address || checkAddress(address) != nil) {
			t.Errorf("%q is taken as it is", address)
		}
	})
}
