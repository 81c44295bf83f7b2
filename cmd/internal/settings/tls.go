package settings

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
)

type tlsSettings struct {
	on                        bool
	caFile, certFile, keyFile string
}

// tlsConfig returns nil if the connections to Kafka are without TLS.
func (s *Settings) tlsConfig() (*tls.Config, error) {
	k := s.tls
	if !k.on && k.caFile+k.certFile+k.keyFile == "" && s.sasl.name() != mskIAM {
		return nil, nil
	}
	roots, err := authorities("kafka-tls-ca-file", k.caFile)
	if err != nil {
		return nil, err
	}
	cfg := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}
	if k.certFile+k.keyFile == "" {
		return cfg, nil
	}
	if k.certFile == "" || k.keyFile == "" {
		return nil, errors.New("--kafka-tls-cert-file and --kafka-tls-key-file go together")
	}
	// Reading it for each connection picks up a renewed certificate.
	cfg.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(k.certFile, k.keyFile)
		if err != nil {
			return nil, fmt.Errorf("--kafka-tls-cert-file and its key: %w", err)
		}
		return &pair, nil
	}
	_, err = cfg.GetClientCertificate(nil)
	return cfg, err
}

// authorities reads a file of certificates. Without a path it returns nil, for the system's.
func authorities(flag, path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("--%s: %s holds no PEM certificate", flag, path)
	}
	return pool, nil
}
