package broker

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

const username = "connectsync"

// Principal is how ACLs name the client, whether it comes by certificate or by SASL.
const Principal = "User:" + username

// Security holds a cluster's protected listeners and the means to enter them.
type Security struct {
	TLSAddrs       []string // TLS, any client
	MutualTLSAddrs []string // TLS, with CertFile and KeyFile
	SASLAddrs      []string // TLS, with Username and Password by PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512

	CAFile, CertFile, KeyFile string // PEM
	Username, Password        string

	keystoreFile string
}

func newSecurity(dir string) (*Security, error) {
	ca, err := newCertificate("connectsync test CA", nil)
	if err != nil {
		return nil, err
	}
	server, err := newCertificate("broker", ca)
	if err != nil {
		return nil, err
	}
	client, err := newCertificate(username, ca)
	if err != nil {
		return nil, err
	}
	s := &Security{
		CAFile:       filepath.Join(dir, "ca.crt"),
		CertFile:     filepath.Join(dir, "client.crt"),
		KeyFile:      filepath.Join(dir, "client.key"),
		Username:     username,
		Password:     rand.Text(),
		keystoreFile: filepath.Join(dir, "broker.pem"),
	}
	for path, content := range map[string][]byte{
		s.CAFile:       ca.certPEM,
		s.CertFile:     client.certPEM,
		s.KeyFile:      client.keyPEM,
		s.keystoreFile: slices.Concat(server.keyPEM, server.certPEM),
	} {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *Security) listeners() []listener {
	return []listener{{"TLS", "SSL", &s.TLSAddrs}, {"MTLS", "SSL", &s.MutualTLSAddrs}, {"SASL", "SASL_SSL", &s.SASLAddrs}}
}

func (s *Security) properties(acls bool) properties {
	const scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
	plain := fmt.Sprintf("org.apache.kafka.common.security.plain.PlainLoginModule required user_%s=%q;", s.Username, s.Password)
	props := properties{
		"ssl.keystore.type":                  "PEM",
		"ssl.keystore.location":              s.keystoreFile,
		"ssl.truststore.type":                "PEM",
		"ssl.truststore.location":            s.CAFile,
		"ssl.principal.mapping.rules":        "RULE:^CN=(.*)$/$1/",
		"listener.name.mtls.ssl.client.auth": "required",

		"sasl.enabled.mechanisms":                           "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
		"listener.name.sasl.plain.sasl.jaas.config":         plain,
		"listener.name.sasl.scram-sha-256.sasl.jaas.config": scram,
		"listener.name.sasl.scram-sha-512.sasl.jaas.config": scram,
	}
	if acls {
		props["authorizer.class.name"] = "org.apache.kafka.metadata.authorizer.StandardAuthorizer"
		props["super.users"] = "User:ANONYMOUS"
	}
	return props
}

// formatArgs stores the SCRAM credentials, which live in the cluster's metadata.
func (s *Security) formatArgs() []string {
	user := fmt.Sprintf("=[name=%s,password=%s]", s.Username, s.Password)
	return []string{"--add-scram", "SCRAM-SHA-256" + user, "--add-scram", "SCRAM-SHA-512" + user}
}
