package settings

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"connectsync/fbapi"
)

type kafkaSettings struct {
	tls                       bool
	caFile, certFile, keyFile string
	mechanism, username       string
}

func (k *kafkaSettings) tlsConfig() (*tls.Config, error) {
	if !k.tls && k.caFile+k.certFile+k.keyFile == "" {
		return nil, nil
	}
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	if k.caFile != "" {
		pem, err := os.ReadFile(k.caFile)
		if err != nil {
			return nil, fmt.Errorf("--kafka-tls-ca-file: %w", err)
		}
		if cfg.RootCAs = x509.NewCertPool(); !cfg.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--kafka-tls-ca-file: %s holds no PEM certificate", k.caFile)
		}
	}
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
	_, err := cfg.GetClientCertificate(nil)
	return cfg, err
}

func (s *Settings) saslMechanism() (sasl.Mechanism, error) {
	m := rotatingSASL{name: strings.ToUpper(s.kafka.mechanism), username: s.kafka.username}
	switch {
	case m.name == "" && m.username == "":
		return nil, nil
	case m.name != "PLAIN" && m.name != "SCRAM-SHA-256" && m.name != "SCRAM-SHA-512":
		return nil, fmt.Errorf("--kafka-sasl-mechanism is %q, but must be plain, scram-sha-256 or scram-sha-512", s.kafka.mechanism)
	case m.username == "":
		return nil, errors.New("--kafka-sasl-username is required with a SASL mechanism")
	}
	var err error
	m.password, err = s.RequiredSecret(KafkaSASLPassword)
	return m, err
}

// rotatingSASL reads the password for each connection.
type rotatingSASL struct {
	name, username string
	password       fbapi.Secret
}

func (m rotatingSASL) Name() string { return m.name }

func (m rotatingSASL) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	if m.name == "PLAIN" {
		return plain.Mechanism{Username: m.username, Password: m.password.Reveal()}.Start(ctx)
	}
	algorithm := scram.SHA256
	if m.name == "SCRAM-SHA-512" {
		algorithm = scram.SHA512
	}
	mechanism, err := scram.Mechanism(algorithm, m.username, m.password.Reveal())
	if err != nil {
		// The library's own message quotes the password.
		return nil, nil, errors.New("the SASL user or password has a character that SCRAM forbids")
	}
	return mechanism.Start(ctx)
}
