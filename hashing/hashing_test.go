package hashing_test

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"
	"unsafe"

	"connectsync/hashing"
)

const (
	maryConnect = "4228600737_c96da02bba97aedfd26136e980ae3761"
	maryDigest  = "f1904cf1a9d73a55fa5de0ac823c4403ded71afd4c3248d00bdcd0866552bb79"
)

var schemes = []hashing.Scheme{hashing.Connect, hashing.Audiences}

func load[T any](t *testing.T, name string) (vectors T) {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(data, &vectors); err != nil {
		t.Fatal(err)
	}
	return vectors
}

func TestConnectVectors(t *testing.T) {
	type result struct {
		Hash string `json:"email_hash"`
	}
	vectors := load[struct {
		Cases []struct {
			result
			Name, Email string
			Portable    bool
			Python, Go  result
		}
	}](t, "connect-hashes.json")
	if len(vectors.Cases) != 46 {
		t.Fatalf("read %d cases, want 46", len(vectors.Cases))
	}
	for _, c := range vectors.Cases {
		// Where clients differ, we trim NUL and keep U+001F like PHP, and
		// otherwise follow Unicode like Python.
		want := c.Hash
		if !c.Portable && !strings.ContainsAny(c.Email, "\x00\x1f") {
			want = c.Python.Hash
		}
		if got, err := hashing.Connect.Hash(c.Email); got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", c.Name, got, err, want)
		}
	}
}

func TestAudiencesVectors(t *testing.T) {
	vectors := load[struct {
		Emails []struct{ Name, Input, SHA256 string }
	}](t, "audiences.json")
	if len(vectors.Emails) != 28 {
		t.Fatalf("read %d cases, want 28", len(vectors.Emails))
	}
	// The SDK's digests for these match no one. An empty value is a refusal.
	departures := map[string]string{
		"form feed not trimmed":          sha256Hex("nia@example.com"),
		"no-break space not trimmed":     sha256Hex("oto@example.com"),
		"byte order mark not trimmed":    sha256Hex("pia@example.com"),
		"already a digest, hashed again": maryDigest,
		"display name not parsed":        "",
		"no at sign, still hashed":       "",
		"empty, still hashed":            "",
		"blank, still hashed":            "",
	}
	for _, c := range vectors.Emails {
		want, departs := departures[c.Name]
		if !departs {
			want = c.SHA256
		}
		if got, err := hashing.Audiences.Hash(c.Input); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", c.Name, got, err, want)
		}
	}
}

func TestHashRefusals(t *testing.T) {
	for input, cause := range map[string]string{
		"":                                 "empty",
		" \x00\u00a0":                      "empty",
		"mary":                             "no @",
		maryConnect:                        "no @",
		"@example.com":                     "both sides",
		"mary@ ":                           "both sides",
		"mary@example.com,bob@example.com": "more than one",
		"Mary <mary@example.com>":          "display name",
		"mary@example.com (work)":          "space",
		"mary\xe9@example.com":             "UTF-8",
		strings.Repeat("m", 309) + "@example.com": "320 bytes",
	} {
		for _, s := range schemes {
			got, err := s.Hash(input)
			if got != "" || !errors.Is(err, hashing.ErrInvalidAddress) || !strings.Contains(err.Error(), cause) {
				t.Errorf("%v.Hash(%q) = %q, %v; want an error with %q", s, input, got, err, cause)
			} else if strings.Contains(strings.ToLower(err.Error()), "mary") {
				t.Errorf("error quotes the input: %v", err)
			}
		}
	}
}

func TestHashAcceptsUnusualAddresses(t *testing.T) {
	for input, normal := range map[string]string{
		`"a@b"@example.com`: `"a@b"@example.com`,
		"root@LOCALHOST":    "root@localhost",
		" " + strings.Repeat("M", 308) + "@example.com ": strings.Repeat("m", 308) + "@example.com",
		// Lower-casing takes this one past 320 bytes.
		strings.Repeat("İ", 150) + "@example.com": strings.Repeat("i\u0307", 150) + "@example.com",
	} {
		if got, err := hashing.Audiences.Hash(input); got != sha256Hex(normal) {
			t.Errorf("Hash(%q) = %q, %v", input, got, err)
		}
	}
}

func TestParse(t *testing.T) {
	const sum = "_c96da02bba97aedfd26136e980ae3761"
	for _, c := range []struct {
		scheme      hashing.Scheme
		input, want string
	}{
		{hashing.Connect, maryConnect, maryConnect},
		{hashing.Connect, " " + strings.ToUpper(maryConnect) + "\n", maryConnect},
		{hashing.Connect, "007" + sum, "7" + sum},
		{hashing.Connect, "00" + sum, "0" + sum},
		{hashing.Connect, "4294967295" + sum, "4294967295" + sum},
		{hashing.Connect, "4294967296" + sum, ""},
		{hashing.Connect, "-66366559" + sum, ""},
		{hashing.Connect, sum, ""},
		{hashing.Connect, maryConnect + "0", ""},
		{hashing.Connect, maryConnect[:42] + "g", ""},
		{hashing.Connect, maryDigest, ""},
		{hashing.Connect, "", ""},
		{hashing.Audiences, maryDigest, maryDigest},
		{hashing.Audiences, "\ufeff" + strings.ToUpper(maryDigest), maryDigest},
		{hashing.Audiences, maryDigest[1:], ""},
		{hashing.Audiences, maryDigest[1:] + "g", ""},
		{hashing.Audiences, maryConnect, ""},
	} {
		got, err := c.scheme.Parse(c.input)
		if got != c.want || errors.Is(err, hashing.ErrInvalidHash) != (c.want == "") {
			t.Errorf("%v.Parse(%q) = %q, %v; want %q", c.scheme, c.input, got, err, c.want)
		}
		if want := c.want != "" && c.want == c.input; c.scheme.Valid(c.input) != want {
			t.Errorf("%v.Valid(%q) = %v", c.scheme, c.input, !want)
		}
	}
}

func TestResultsSurviveBufferReuse(t *testing.T) {
	for _, c := range []struct {
		call  func(string) (string, error)
		input string
	}{
		{hashing.Connect.Parse, maryConnect},
		{hashing.Audiences.Parse, maryDigest},
		{hashing.Audiences.Hash, maryDigest},
	} {
		buf := []byte(c.input)
		got, _ := c.call(unsafe.String(&buf[0], len(buf)))
		clear(buf)
		if got != c.input {
			t.Errorf("result changed with the buffer: %q", got)
		}
	}
}

func TestHashAllocatesOnlyItsResult(t *testing.T) {
	for _, s := range schemes {
		if n := testing.AllocsPerRun(100, func() { _, _ = s.Hash(" Mary@Example.com") }); n != 1 {
			t.Errorf("%v: %v allocations, want 1", s, n)
		}
	}
}

func FuzzHash(f *testing.F) {
	for _, seed := range []string{"Mary@Example.com", " İ@x ", maryDigest, "0" + maryConnect, "\xff"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		for _, s := range schemes {
			for _, call := range []func(string) (string, error){s.Hash, s.Parse} {
				hash, err := call(input)
				if err != nil {
					continue
				}
				if again, _ := s.Parse(hash); again != hash || !s.Valid(hash) {
					t.Errorf("%v: %q is not canonical", s, hash)
				}
			}
		}
	})
}

func BenchmarkHash(b *testing.B) {
	for _, s := range schemes {
		b.Run(s.String(), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				_, _ = s.Hash("Mary.Smith1234@Example.com")
			}
		})
	}
}

func sha256Hex(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:])
}
