package kafkaio

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
)

// saslSession is an authenticated connection.
type saslSession struct {
	net.Conn
	// began is no later than the broker's own start of the session.
	began time.Time
	// lifetime is how long the broker accepts requests on it, or 0 for no limit.
	lifetime time.Duration
}

func (s saslSession) expired() bool { return s.lifetime > 0 && time.Since(s.began) >= s.lifetime }

// authenticate connects to a broker and does SASL. kafka-go could do that too,
// but it discards the session's lifetime.
func (c *Client) authenticate(ctx context.Context, address string) (saslSession, error) {
	conn, err := c.connect(ctx, address)
	if err != nil {
		return saslSession{}, err
	}
	keep := context.AfterFunc(ctx, func() { _ = conn.Close() })
	host, port, _ := net.SplitHostPort(withPort(address))
	number, _ := strconv.Atoi(port)
	session, err := c.exchangeSASL(sasl.WithMetadata(ctx, &sasl.Metadata{Host: host, Port: number}), conn)
	if !keep() && (err == nil || isHangUp(err)) {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.Close()
		return saslSession{}, fmt.Errorf("SASL %s: %w", c.cfg.SASL.Name(), err)
	}
	return session, nil
}

func (c *Client) exchangeSASL(ctx context.Context, conn net.Conn) (saslSession, error) {
	session, broker := saslSession{Conn: conn}, protocol.NewConn(conn, c.id)
	if err := handshake(broker, c.cfg.SASL.Name()); err != nil {
		return session, err
	}
	steps, message, err := c.cfg.SASL.Start(ctx)
	for done := false; err == nil && !done; {
		session.began = time.Now()
		var answer protocol.Message
		if answer, err = broker.RoundTrip(&saslauthenticate.Request{AuthBytes: message}); err != nil {
			break
		}
		reply := answer.(*saslauthenticate.Response)
		if reply.ErrorCode != 0 {
			return session, fmt.Errorf("%w: %.300s", kafka.Error(reply.ErrorCode), withoutEcho(reply.ErrorMessage, message))
		}
		session.lifetime = time.Duration(min(reply.SessionLifetimeMs, maxLifetime.Milliseconds())) * time.Millisecond
		done, message, err = steps.Next(ctx, reply.AuthBytes)
	}
	return session, err
}

// maxLifetime keeps the lifetime of a token that never expires from overflowing.
const maxLifetime = 365 * 24 * time.Hour

func handshake(broker *protocol.Conn, mechanism string) error {
	answer, err := broker.RoundTrip(&apiversions.Request{})
	if err != nil {
		return err
	}
	versions := map[protocol.ApiKey]int16{}
	for _, api := range answer.(*apiversions.Response).ApiKeys {
		key := protocol.ApiKey(api.ApiKey)
		versions[key] = key.SelectVersion(api.MinVersion, api.MaxVersion)
	}
	broker.SetVersions(versions)
	if answer, err = broker.RoundTrip(&saslhandshake.Request{Mechanism: mechanism}); err != nil {
		return err
	}
	switch reply := answer.(*saslhandshake.Response); {
	case reply.ErrorCode == 0:
		return nil
	case len(reply.Mechanisms) == 0:
		return fmt.Errorf("%w; check --kafka-sasl-mechanism, and that the port is one for SASL", kafka.Error(reply.ErrorCode))
	default:
		return fmt.Errorf("%w; --kafka-sasl-mechanism must be one that it offers: %s", kafka.Error(reply.ErrorCode), strings.Join(reply.Mechanisms, ", "))
	}
}

// withoutEcho masks whatever a broker's refusal repeats of the message that it
// refuses, which may hold a password or a token.
func withoutEcho(refusal string, message []byte) string {
	for _, field := range strings.FieldsFunc(string(message), func(r rune) bool { return r <= ' ' }) {
		if len(field) > len("n,,") {
			refusal = strings.ReplaceAll(refusal, field, "[redacted]")
		}
	}
	return refusal
}
