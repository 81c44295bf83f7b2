package fbapi

import (
	"net/url"

	"connectsync/fbapi/internal/wire"
)

// ErrPlainHTTP is wrapped by a client's refusal of a URL that needs AllowHTTP.
var ErrPlainHTTP = wire.ErrPlainHTTP

// IsPlainHTTP reports whether u is plain HTTP to a host other than loopback, so
// that a credential sent to it could be read on the network.
func IsPlainHTTP(u *url.URL) bool { return wire.IsPlainHTTP(u) }
