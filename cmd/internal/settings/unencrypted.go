package settings

import (
	"log/slog"
	"net/url"

	"connectsync/cmd/internal/kafkaauth"
	"connectsync/worker"
)

// warnIfUnencrypted logs each credential of cfg that others on the network could read.
func (s *Settings) warnIfUnencrypted(cfg *worker.Config, log *slog.Logger) {
	if u, err := url.Parse(cfg.Events.Registry.URL); err == nil && cfg.Events.Registry.Username != "" {
		s.HTTP.Warn(log, "--schema-registry-url", u)
	}
	// SCRAM never sends the password itself.
	if name := s.sasl.name(); cfg.TLS == nil && (name == kafkaauth.Plain || name == kafkaauth.OAuthBearer) {
		for _, broker := range cfg.Brokers {
			if s.HTTP.Warn(log, "--kafka-tls", &url.URL{Scheme: "http", Host: broker}) {
				return
			}
		}
	}
}
