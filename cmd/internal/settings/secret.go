package settings

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"connectsync/cmd/internal/export"
	"connectsync/fbapi"
)

// The secrets' variables. Each may instead name a file, with _FILE at its end.
const (
	APISecret              = "CONNECTSYNC_API_SECRET"
	AccessToken            = "CONNECTSYNC_ACCESS_TOKEN"
	SessionKey             = "CONNECTSYNC_SESSION_KEY"
	KafkaSASLPassword      = "CONNECTSYNC_KAFKA_SASL_PASSWORD"
	KafkaOAuthClientSecret = "CONNECTSYNC_KAFKA_OAUTH_CLIENT_SECRET"
	KafkaOAuthToken        = "CONNECTSYNC_KAFKA_OAUTH_TOKEN"
	SchemaRegistryPassword = "CONNECTSYNC_SCHEMA_REGISTRY_PASSWORD"
)

// Secrets lists them.
var Secrets = []string{APISecret, AccessToken, SessionKey, KafkaSASLPassword, KafkaOAuthClientSecret, KafkaOAuthToken, SchemaRegistryPassword}

// Secret returns a secret, which is empty if it is not given. One from a file
// follows that file's changes.
func (s *Settings) Secret(variable string) (fbapi.Secret, error) {
	value, path := strings.TrimSpace(s.getenv(variable)), s.getenv(variable+"_FILE")
	switch {
	case path == "":
		return fbapi.StaticSecret(value), nil
	case value != "":
		return fbapi.Secret{}, fmt.Errorf("both %s and %[1]s_FILE are set", variable)
	}
	file := &secretFile{path: path}
	if err := file.refresh(); err != nil {
		return fbapi.Secret{}, fmt.Errorf("%s_FILE: %w", variable, err)
	}
	return fbapi.SecretFunc(file.current), nil
}

// UseSecretFile names a secret's file, as its variable would. It changes nothing if the file is unusable.
func (s *Settings) UseSecretFile(variable, path string) error {
	if err := (&secretFile{path: path}).refresh(); err != nil {
		return err
	}
	getenv := s.getenv
	s.getenv = func(name string) string {
		if name == variable+"_FILE" {
			return path
		}
		return getenv(name)
	}
	return nil
}

// RequiredSecret is Secret, for one that must be given.
func (s *Settings) RequiredSecret(variable string) (fbapi.Secret, error) {
	secret, err := s.Secret(variable)
	if err == nil && secret.Reveal() == "" {
		err = fmt.Errorf("%s or %[1]s_FILE is required", variable)
	}
	return secret, err
}

const maxSecretBytes = 64 << 10

type secretFile struct {
	path string

	mu    sync.Mutex
	raw   []byte
	value string
}

// current keeps the last good value, as a file that is being replaced may be
// missing or empty for a moment.
func (f *secretFile) current() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	_ = f.refresh()
	return f.value
}

func (f *secretFile) refresh() error {
	file, err := os.Open(f.path)
	if err != nil {
		// The path is left out: it may be the secret itself, put in the wrong variable.
		return fmt.Errorf("cannot open the file: %w", errors.Unwrap(err))
	}
	defer func() { _ = file.Close() }()
	raw, err := io.ReadAll(io.LimitReader(file, maxSecretBytes+1))
	switch {
	case err != nil:
		return err
	case len(raw) > maxSecretBytes:
		return fmt.Errorf("%s is larger than %d bytes", f.path, maxSecretBytes)
	case f.value != "" && bytes.Equal(raw, f.raw):
		return nil
	}
	var lines []string
	for line, err := range export.Lines(bytes.NewReader(raw)) {
		if err != nil {
			return fmt.Errorf("%s: %w", f.path, err)
		}
		lines = append(lines, line.Text)
	}
	if len(lines) != 1 {
		return fmt.Errorf("%s must hold one line, but holds %d", f.path, len(lines))
	}
	f.raw, f.value = raw, lines[0]
	return nil
}
