// Package fbapi is a client for the account-linking calls of Facebook's 2009
// REST API: connect.registerUsers, connect.unregisterUsers and the calls that
// read their effect.
//
// Facebook has retired that API. Package [connectsync/fbapi/audiences] speaks to
// its successor, and [connectsync/fbapi/fbsim] simulates both.
//
// A client makes one request for each call and never retries. A failed call
// returns an [*Error], whose [Class] says what to do next.
package fbapi

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"connectsync/fbapi/internal/wire"
)

// MaxBatch is the most accounts, hashes or user IDs that one call takes.
const MaxBatch = 1000

// Format is the format that replies are asked for in. Either is read whichever
// was asked for.
type Format uint8

// The reply formats.
const (
	JSON Format = iota
	XML
)

// String returns "JSON" or "XML".
func (f Format) String() string {
	if f == XML {
		return "XML"
	}
	return "JSON"
}

// Config describes a [Client]. URL, APIKey and Secret are required.
type Config struct {
	// URL is the address of restserver.php.
	URL    string
	APIKey string
	Secret Secret
	Format Format
	// Timeout bounds a call from connecting to the reply's last byte. Zero means
	// 30 seconds.
	Timeout time.Duration
	// AllowHTTP permits plain HTTP to hosts other than loopback.
	AllowHTTP bool
	// WrapTransport, if set, wraps the client's transport, as for tracing.
	WrapTransport func(http.RoundTripper) http.RoundTripper
}

// Client calls the API for one application. It is safe for concurrent use.
type Client struct {
	endpoint *wire.Endpoint
	apiKey   string
	secret   Secret
	format   Format

	mu         sync.Mutex
	lastCallID int64
}

// New checks the configuration. It opens no connection.
func New(cfg Config) (*Client, error) {
	endpoint, err := wire.NewEndpoint(wire.Options{
		URL: cfg.URL, Timeout: cfg.Timeout, AllowHTTP: cfg.AllowHTTP, WrapTransport: cfg.WrapTransport,
	})
	switch {
	case err != nil:
		return nil, err
	case cfg.APIKey == "":
		return nil, errors.New("the API key is not set")
	case cfg.Secret.Reveal() == "":
		return nil, errors.New("the API secret is not set")
	}
	return &Client{endpoint: endpoint, apiKey: cfg.APIKey, secret: cfg.Secret, format: cfg.Format}, nil
}

// Close drops idle connections. The client stays usable.
func (c *Client) Close() { c.endpoint.Close() }

// call completes, signs and sends a form. It hands the reply's body and the name
// of its XML root to read, which reports whether that is the method's answer.
func call[T any](ctx context.Context, c *Client, method string, form *wire.Form, read func(body []byte, root string) (T, bool)) (none T, _ error) {
	secret := c.secret.Reveal()
	if secret == "" {
		return none, &Error{Class: Setup, Reason: "the API secret is empty; set it"}
	}
	form.Add("api_key", c.apiKey)
	form.Add("format", c.format.String())
	form.Add("method", "facebook."+method)
	form.Add("v", "1.0")
	form.Add("sig", sign(form.Fields(), secret))

	reply, failure := c.endpoint.Send(ctx, http.MethodPost, nil, form)
	if failure != nil {
		return none, replyError(reply, *failure, 0)
	}
	if code, failed := errorCode(reply.Body); failed || reply.Status != http.StatusOK {
		return none, replyError(reply, reply.Classify(meaning(code)), code)
	}
	answer, ok := read(reply.Body, rootName(method))
	if !ok {
		return none, replyError(reply, wire.Unexpected, 0)
	}
	return answer, nil
}
