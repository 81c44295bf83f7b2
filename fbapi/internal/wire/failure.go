package wire

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Class is the value behind fbapi.Class, which this package cannot import.
type Class uint8

// The classes, as package fbapi documents them.
const (
	Transient Class = iota
	Throttled
	Setup
	BadData
)

// maxRetryAfter keeps a wrong clock or a stray header from stopping all calls
// for days.
const maxRetryAfter = time.Hour

// Failure is a classified failure. Reason is ours, never the server's text.
type Failure struct {
	Class  Class
	Reason string
	Err    error
}

// Unexpected is the failure of a reply that is not the API's.
var Unexpected = Failure{Class: Transient, Reason: "the reply is cut off or not the API's; if this lasts, check the API URL and any proxy"}

// networkFailure quotes only errors of the local network stack: those of
// net/http can hold bytes from the server.
func (e *Endpoint) networkFailure(caller, call context.Context, err error) *Failure {
	var network *net.OpError
	f := &Failure{Class: Transient, Err: err}
	switch {
	case caller.Err() != nil:
		f.Reason, f.Err = "the call was abandoned: "+caller.Err().Error(), caller.Err()
	case call.Err() != nil:
		f.Reason, f.Err = "no complete reply within "+e.timeout.String()+"; try again later", call.Err()
	case errors.As(err, new(*tls.CertificateVerificationError)):
		f.Class, f.Reason = Setup, "the server's TLS certificate is not trusted; check the API URL, the CA certificates and the clock"
	case errors.As(err, new(tls.RecordHeaderError)):
		f.Class, f.Reason = Setup, "the server does not speak TLS; check the API URL's scheme and port"
	case errors.As(err, &network):
		f.Reason = "the connection failed (" + network.Error() + "); if this lasts, check the API URL and the network"
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		f.Reason = "the connection closed before the reply was complete; try again later"
	default:
		f.Reason = "the HTTP exchange failed; if this lasts, check the API URL and any proxy"
	}
	return f
}

// Classify settles the failure of a reply. byCode is what the error code in its
// body means, or nil if there is no code that the client knows.
func (r Response) Classify(byCode *Failure) Failure {
	if byCode != nil && !r.overrules(byCode.Class) {
		return *byCode
	}
	switch status := r.Status; {
	case status == http.StatusTooManyRequests:
		return Failure{Class: Throttled, Reason: "too many calls; wait, and call less often"}
	case status >= 500, status == http.StatusRequestTimeout:
		return Failure{Class: Transient, Reason: "the service is unavailable; try again later"}
	case status == http.StatusRequestEntityTooLarge:
		return Failure{Class: BadData, Reason: "the request is too large; send fewer or shorter items"}
	case status == http.StatusUnauthorized, status == http.StatusForbidden, status == http.StatusProxyAuthRequired:
		return Failure{Class: Setup, Reason: "access was denied; check the credentials and any proxy"}
	case status >= 400:
		return Failure{Class: Setup, Reason: "the request was refused; check the API URL, and look up any error code"}
	case status >= 300:
		return Failure{Class: Setup, Reason: "the server redirects, and redirects are not followed; set the API URL to the final address"}
	}
	return Failure{Class: Transient, Reason: "the API failed in a way that this client does not know; try again later, and look up any error code"}
}

// overrules reports whether the status outranks an error code of this class: a
// server in trouble cannot blame the data, and 429 says more than "try again".
func (r Response) overrules(class Class) bool {
	if r.Status == http.StatusTooManyRequests {
		return class == BadData || class == Transient
	}
	return class == BadData && r.Status >= http.StatusInternalServerError
}

// RetryAfter reads the header of that name, as seconds or as a date. It is zero
// where the header is absent, unreadable or past.
func (r Response) RetryAfter() time.Duration {
	value := strings.TrimSpace(r.Header.Get("Retry-After"))
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	// The server's own clock, where it gives it, cancels any skew.
	now, err := http.ParseTime(r.Header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(until.Sub(now), 0), maxRetryAfter)
}
