package kafkaio

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
)

const (
	// anyBroker is the one address that kafka-go is given, and is never resolved.
	// Given a list, it would settle for the first that accepts a connection.
	anyBroker = "any-broker.invalid:0"
	// headStart is how long a broker has to answer before the next is tried too.
	headStart = 250 * time.Millisecond
)

// brokers is the addresses through which the cluster can be entered.
type brokers struct {
	mu         sync.Mutex
	discovered []string
}

func (b *brokers) discover(found []kafka.Broker) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.discovered = nil
	for _, broker := range found {
		b.discovered = append(b.discovered, net.JoinHostPort(broker.Host, strconv.Itoa(broker.Port)))
	}
}

// candidates returns the listed brokers and then the others, each in random order.
func (b *brokers) candidates(listed []string) (all []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, addresses := range [][]string{listed, b.discovered} {
		for _, i := range rand.Perm(len(addresses)) {
			if !slices.Contains(all, addresses[i]) {
				all = append(all, addresses[i])
			}
		}
	}
	return all
}

// chooseBroker returns the first broker that answers a request.
func (c *Client) chooseBroker(ctx context.Context) (string, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type answer struct {
		address string
		err     error
	}
	candidates := c.brokers.candidates(c.cfg.Brokers)
	answers := make(chan answer, len(candidates))
	var firstErr error
	for started, failed := 0, 0; failed < len(candidates); {
		if started < len(candidates) {
			go func(address string) { answers <- answer{address, c.probe(ctx, address)} }(candidates[started])
			started++
		}
		select {
		case <-time.After(headStart):
		case a := <-answers:
			if a.err == nil {
				return a.address, nil
			}
			firstErr = cmp.Or(firstErr, a.err)
			failed++
		}
	}
	return "", cmp.Or(firstErr, errors.New("no broker is listed"))
}

// probe has a connection of its own, as a broker takes only one such request
// before SASL, and the SASL exchange makes it too.
func (c *Client) probe(ctx context.Context, address string) error {
	conn, err := c.connect(ctx, address)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	_, err = protocol.RoundTrip(conn, 0, 0, c.id, &apiversions.Request{})
	return err
}

// dial connects kafka-go to a broker, or to anyBroker, with TLS and SASL done.
func (c *Client) dial(setUp context.Context, _, address string) (conn net.Conn, err error) {
	ctx, cancel := context.WithTimeout(setUp, dialTimeout)
	defer cancel()
	defer context.AfterFunc(c.open, cancel)()
	if address == anyBroker {
		if address, err = c.chooseBroker(ctx); err != nil {
			return nil, err
		}
	}
	if c.cfg.SASL == nil {
		return c.connect(ctx, address)
	}
	return newRenewingConn(ctx, func(ctx context.Context) (saslSession, error) { return c.authenticate(ctx, address) })
}

// withPort adds Kafka's default port to an address that has none.
func withPort(address string) string {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return kafka.TCP(address).String()
	}
	return address
}

// connect also does TLS, since kafka-go would take anyBroker for the server's name.
func (c *Client) connect(ctx context.Context, address string) (net.Conn, error) {
	address = withPort(address)
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	conn := &trackedConn{raw, context.AfterFunc(c.open, func() { _ = raw.Close() })}
	if c.cfg.TLS == nil {
		return conn, nil
	}
	config := c.cfg.TLS.Clone()
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(address)
	}
	secured := tls.Client(conn, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secured, nil
}

type trackedConn struct {
	net.Conn
	untrack func() bool
}

func (c *trackedConn) Close() error {
	c.untrack()
	return c.Conn.Close()
}
