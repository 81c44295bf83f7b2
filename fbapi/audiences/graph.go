package audiences

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"connectsync/fbapi"
	"connectsync/fbapi/internal/wire"
)

// graph makes authenticated requests to the Graph API.
type graph struct {
	endpoint      *wire.Endpoint
	token, secret fbapi.Secret
	log           *slog.Logger
	warnedAt      atomic.Int64 // in Unix seconds
}

func newGraph(cfg Config) (*graph, error) {
	if cfg.AccessToken.Reveal() == "" {
		return nil, errors.New("the access token is not set")
	}
	endpoint, err := wire.NewEndpoint(wire.Options{URL: cfg.URL, Timeout: cfg.Timeout, AllowHTTP: cfg.AllowHTTP, WrapTransport: cfg.WrapTransport})
	if err != nil {
		return nil, err
	}
	return &graph{endpoint: endpoint, token: cfg.AccessToken, secret: cfg.AppSecret, log: cfg.Logger}, nil
}

// send fails only if no whole response came. A GET has a query, and any other
// method a filled form.
func (g *graph) send(ctx context.Context, method, path string, query url.Values, form *wire.Form) (wire.Response, error) {
	// Read once, so that the header and the proof agree during a rotation.
	token := g.token.Reveal()
	if token == "" || strings.ContainsFunc(token, unicode.IsControl) {
		return wire.Response{}, &fbapi.Error{Class: fbapi.Setup, Reason: "the access token is empty or holds a control character; set it again"}
	}
	if secret := g.secret.Reveal(); secret != "" && method == http.MethodGet {
		query.Set("appsecret_proof", proof(token, secret))
	} else if secret != "" {
		form.Add("appsecret_proof", proof(token, secret))
	}
	response, failure := g.endpoint.At(path, query).Send(ctx, method, http.Header{"Authorization": {"Bearer " + token}}, form)
	if failure != nil {
		return response, replyError(response, *failure)
	}
	if warning := versionWarning(response.Header); warning != "" && g.log != nil {
		last, now := g.warnedAt.Load(), time.Now()
		if now.Sub(time.Unix(last, 0)) >= time.Hour && g.warnedAt.CompareAndSwap(last, now.Unix()) {
			g.log.WarnContext(ctx, warning)
		}
	}
	return response, nil
}

func proof(token, secret string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(token))
	return hex.EncodeToString(mac.Sum(nil))
}

var version = regexp.MustCompile(`^v\d{1,3}\.\d{1,3}$`)

// HasVersion reports whether a Graph URL ends in a version, such as /v26.0.
func HasVersion(baseURL string) bool {
	baseURL = strings.TrimRight(baseURL, "/")
	return version.MatchString(baseURL[strings.LastIndex(baseURL, "/")+1:])
}

// versionWarning is empty unless Meta says that the version is on its way out.
func versionWarning(header http.Header) string {
	if header.Get("X-Ad-Api-Version-Warning") == "" {
		return ""
	}
	warning := "the API version is deprecated, and calls will fail once it expires; put a current one in the API URL"
	if served := header.Get("Facebook-Api-Version"); version.MatchString(served) {
		warning += " (Meta answered as " + served + ")"
	}
	return warning
}
