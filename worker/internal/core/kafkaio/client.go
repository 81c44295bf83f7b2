// Package kafkaio is all that connectsync says to Kafka, through kafka-go.
//
// It uses ConsumerGroup for membership, and Client or raw requests for the
// rest. kafka-go's Reader and Writer are avoided: the first cannot flush before
// a rebalance or hide aborted transactions, and the second can reorder writes.
package kafkaio

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
)

const (
	clientID       = "connectsync"
	dialTimeout    = 5 * time.Second
	requestTimeout = 15 * time.Second
	// metadataTTL bounds how long a moved leader goes unnoticed. It is also the
	// timeout of the refresh.
	metadataTTL = 3 * time.Second
)

// Config says how to reach a cluster.
type Config struct {
	Brokers []string
	TLS     *tls.Config
	SASL    sasl.Mechanism
	Topics  []string // all that will be used; no others are polled
}

// Client talks to one cluster. It is safe for concurrent use.
type Client struct {
	cfg       Config
	id        string
	brokers   brokers
	transport *kafka.Transport
	client    *kafka.Client
	open      context.Context
	closeAll  context.CancelFunc
}

// New returns a client, which connects on first use.
func New(cfg Config) *Client {
	c := &Client{cfg: cfg, id: clientID}
	if host, err := os.Hostname(); err == nil {
		c.id += "@" + host // status shows it as the owner of a lane
	}
	c.open, c.closeAll = context.WithCancel(context.Background())
	c.transport = &kafka.Transport{
		Dial: c.dial, DialTimeout: dialTimeout, ClientID: c.id,
		MetadataTopics: cfg.Topics, MetadataTTL: metadataTTL, Context: c.open,
	}
	c.client = &kafka.Client{Addr: kafka.TCP(anyBroker), Transport: c.transport, Timeout: requestTimeout}
	return c
}

// Close cuts every connection. That also ends the long polls and joins that
// kafka-go would otherwise wait for.
func (c *Client) Close() {
	c.closeAll()
	c.transport.CloseIdleConnections()
}

func isEOF(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// explain adds the likely cause to the error of a broker that hangs up.
func explain(err error) error {
	if isEOF(err) {
		return fmt.Errorf("%w (if this persists, check --kafka-tls and --kafka-sasl-mechanism)", err)
	}
	return err
}

// UntilSuccess calls op until it succeeds, ctx ends or op returns a backoff.Permanent
// error. report hears each failure, and nil once op has succeeded.
func UntilSuccess(ctx context.Context, report func(error), op func() error) error {
	pace := backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(50*time.Millisecond),
		backoff.WithMaxInterval(time.Second),
		backoff.WithMaxElapsedTime(0),
	)
	err := backoff.RetryNotify(op, backoff.WithContext(pace, ctx), func(err error, _ time.Duration) {
		if ctx.Err() == nil {
			report(err)
		}
	})
	if err == nil {
		report(nil)
	}
	return err
}

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
