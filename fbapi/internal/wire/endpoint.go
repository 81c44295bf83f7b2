// Package wire is the HTTP that both API clients share: a form goes out, and a
// bounded reply or a classified failure comes back.
package wire

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"
)

const (
	defaultTimeout = 30 * time.Second
	connectTimeout = 10 * time.Second
	// maxIdle is above any sensible number of calls in flight, so that no call
	// pays for a handshake once the client is warm.
	maxIdle = 256

	// An error reply echoes the request, escaped once more, so the bound on a
	// reply grows with the request.
	baseReplyLimit = 4 << 20
	echoFactor     = 4
)

// Options describe an Endpoint.
type Options struct {
	URL           string
	Timeout       time.Duration
	AllowHTTP     bool
	WrapTransport func(http.RoundTripper) http.RoundTripper
}

// Endpoint sends forms to one URL. It uses no http.Client, which would follow
// redirects and put URLs in errors.
type Endpoint struct {
	url       *url.URL
	timeout   time.Duration
	pool      *http.Transport
	transport http.RoundTripper
}

// NewEndpoint checks the options. It opens no connection.
func NewEndpoint(o Options) (*Endpoint, error) {
	u, err := parseURL(o.URL, o.AllowHTTP)
	if err != nil {
		return nil, err
	}
	if o.Timeout < 0 {
		return nil, errors.New("the API timeout is negative")
	}
	pool := &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: connectTimeout}).DialContext,
		TLSHandshakeTimeout:    connectTimeout,
		MaxIdleConnsPerHost:    maxIdle,
		IdleConnTimeout:        50 * time.Second,
		MaxResponseHeaderBytes: 256 << 10,
		ForceAttemptHTTP2:      true,
		// Without pings, every call would time out on one dead HTTP/2 connection.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
	}
	e := &Endpoint{url: u, timeout: cmp.Or(o.Timeout, defaultTimeout), pool: pool, transport: pool}
	if o.WrapTransport != nil {
		e.transport = o.WrapTransport(pool)
	}
	return e, nil
}

// parseURL never quotes the URL, in case someone has put a token in it.
func parseURL(raw string, allowHTTP bool) (*url.URL, error) {
	u, err := url.Parse(raw)
	switch {
	case raw == "":
		return nil, errors.New("the API URL is not set")
	case err != nil, u.Scheme != "https" && u.Scheme != "http", u.Hostname() == "":
		return nil, errors.New("the API URL must be an absolute https:// or http:// URL")
	case u.User != nil || u.RawQuery != "" || u.Fragment != "":
		return nil, errors.New("the API URL must have no user name, query or fragment")
	case !allowHTTP && IsPlainHTTP(u):
		return nil, fmt.Errorf("the API URL is %w: use https://, or allow HTTP explicitly", ErrPlainHTTP)
	}
	return u, nil
}

// ErrPlainHTTP is the refusal of a URL for which IsPlainHTTP holds.
var ErrPlainHTTP = errors.New("plain HTTP to a host that is not loopback")

// IsPlainHTTP reports whether a request to u would leave this machine unencrypted.
func IsPlainHTTP(u *url.URL) bool {
	addr, err := netip.ParseAddr(u.Hostname())
	loopback := strings.EqualFold(u.Hostname(), "localhost") || err == nil && addr.IsLoopback()
	return u.Scheme == "http" && !loopback
}

// At returns the endpoint of a path below this one. They share their connections.
func (e *Endpoint) At(path string, query url.Values) *Endpoint {
	below := *e
	below.url = e.url.JoinPath(path)
	below.url.RawQuery = query.Encode()
	return &below
}

// Close drops idle connections.
func (e *Endpoint) Close() { e.pool.CloseIdleConnections() }

// Response is an HTTP response, read to its end.
type Response struct {
	Status int
	Header http.Header
	// Body has no byte-order mark or outer white space. It is valid until the
	// Form that was sent is released.
	Body []byte
}

// Send makes one request. A status other than 200 is no failure yet, as the
// body may say more. Beside a failure, the reply holds whatever status and
// header had arrived.
func (e *Endpoint) Send(ctx context.Context, method string, header http.Header, form *Form) (Response, *Failure) {
	call, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	body := &requestBody{data: form.body}
	defer body.end()

	req, err := http.NewRequestWithContext(call, method, e.url.String(), http.NoBody)
	if err != nil {
		return Response{}, &Failure{Class: Setup, Reason: "the request could not be built; check the API URL", Err: err}
	}
	maps.Copy(req.Header, header)
	if len(form.body) > 0 {
		req.Body, req.ContentLength = body.open(), int64(len(form.body))
		req.GetBody = func() (io.ReadCloser, error) { return body.open(), nil }
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	req.Header.Set("User-Agent", "connectsync")

	resp, err := e.transport.RoundTrip(req)
	if err != nil {
		return Response{}, e.networkFailure(ctx, call, err)
	}
	defer resp.Body.Close()

	reply := Response{Status: resp.StatusCode, Header: resp.Header}
	limit := baseReplyLimit + echoFactor*req.ContentLength
	form.reply.Reset()
	n, err := form.reply.ReadFrom(io.LimitReader(resp.Body, limit+1))
	switch {
	case err == nil && n <= limit:
		reply.Body = bytes.TrimSpace(bytes.TrimPrefix(form.reply.Bytes(), []byte("\uFEFF")))
		return reply, nil
	case reply.Status != http.StatusOK:
		return reply, nil
	case err != nil:
		return reply, e.networkFailure(ctx, call, err)
	}
	return reply, &Failure{Class: Transient, Reason: "the reply is too large to be the API's; if this lasts, check the API URL"}
}
