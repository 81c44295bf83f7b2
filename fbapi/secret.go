package fbapi

import (
	"fmt"
	"io"
	"log/slog"
)

const masked = "[redacted]"

// Secret is a credential that prints masked through fmt, slog and the encoding
// packages. Clients read it on every call, so its value may change. The zero
// Secret is empty.
type Secret struct{ current func() string }

// StaticSecret returns a Secret that never changes.
func StaticSecret(value string) Secret { return Secret{func() string { return value }} }

// SecretFunc returns a Secret that asks current for each use. The function must
// be safe for concurrent use.
func SecretFunc(current func() string) Secret { return Secret{current} }

// Reveal returns the current value.
func (s Secret) Reveal() string {
	if s.current == nil {
		return ""
	}
	return s.current()
}

// String returns the mask.
func (Secret) String() string { return masked }

// Format writes the mask, whatever the verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, masked) }

// LogValue returns the mask.
func (Secret) LogValue() slog.Value { return slog.StringValue(masked) }

// MarshalText returns the mask.
func (Secret) MarshalText() ([]byte, error) { return []byte(masked), nil }
