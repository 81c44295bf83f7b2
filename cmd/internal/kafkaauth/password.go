// Package kafkaauth holds the SASL mechanisms with which the commands sign in to
// Kafka. None of their errors holds a password, a secret or a token.
package kafkaauth

import (
	"context"
	"errors"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"connectsync/fbapi"
)

// The mechanisms' names in the protocol.
const (
	Plain       = "PLAIN"
	SCRAM256    = "SCRAM-SHA-256"
	SCRAM512    = "SCRAM-SHA-512"
	OAuthBearer = "OAUTHBEARER"
)

// Password is PLAIN or SCRAM. It reads the password for each connection.
type Password struct {
	Mechanism, Username string
	Password            fbapi.Secret
}

func (m Password) Name() string { return m.Mechanism }

func (m Password) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	if m.Mechanism == Plain {
		return plain.Mechanism{Username: m.Username, Password: m.Password.Reveal()}.Start(ctx)
	}
	algorithm := scram.SHA256
	if m.Mechanism == SCRAM512 {
		algorithm = scram.SHA512
	}
	mechanism, err := scram.Mechanism(algorithm, m.Username, m.Password.Reveal())
	if err != nil {
		// The library's own message quotes the password.
		return nil, nil, errors.New("the SASL user or password has a character that SCRAM forbids")
	}
	return mechanism.Start(ctx)
}
