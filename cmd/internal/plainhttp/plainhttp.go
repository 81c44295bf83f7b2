// Package plainhttp applies --allow-http to the URLs that are sent a credential.
package plainhttp

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/url"

	"connectsync/fbapi"
)

// ErrRefused says that a URL needs --allow-http. It does not quote the URL, in
// case that holds a secret.
var ErrRefused = fmt.Errorf("a credential would be sent by %w: use https://, or set --allow-http", fbapi.ErrPlainHTTP)

// Policy says whether a credential may cross the network unencrypted.
type Policy struct{ Allowed bool }

// Check returns ErrRefused unless u may be sent a credential.
func (p Policy) Check(u *url.URL) error {
	if !p.Allowed && fbapi.IsPlainHTTP(u) {
		return ErrRefused
	}
	return nil
}

// Warn is Check for a setting that must keep working: it logs in place of a
// refusal, and reports whether it did.
func (p Policy) Warn(log *slog.Logger, setting string, u *url.URL) bool {
	if p.Check(u) == nil {
		return false
	}
	log.Warn("a credential is sent unencrypted to a host that is not loopback: use TLS, or set --allow-http to accept that", "setting", setting)
	return true
}

// Proxy is http.ProxyFromEnvironment for the requests that pass Check. A transport
// asks it about every request, so it also governs the redirects that another
// library's client follows.
func (p Policy) Proxy(r *http.Request) (*url.URL, error) {
	if err := p.Check(r.URL); err != nil {
		return nil, err
	}
	return http.ProxyFromEnvironment(r)
}
