package kafkaauth

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"connectsync/fbapi"
)

// assumedLife is that of a token whose issuer states none.
const assumedLife = 5 * time.Minute

// Client is an OAuth client that gets its tokens by the client credentials grant.
type Client struct {
	TokenURL, ID string
	Secret       fbapi.Secret
	Scopes       []string
	Audience     string
	Authorities  *x509.CertPool // nil is the system's
}

// Tokens returns the client's tokens. It asks for none until one is needed.
func (c Client) Tokens(log *slog.Logger) Tokens {
	// One Config serves all fetches, which never overlap: it remembers whether the
	// endpoint wants the secret in a header or in the form.
	grant := &clientcredentials.Config{TokenURL: c.TokenURL, ClientID: c.ID, Scopes: c.Scopes}
	if c.Audience != "" {
		grant.EndpointParams = url.Values{"audience": {c.Audience}}
	}
	client := &http.Client{
		Transport: wholeSeconds{&http.Transport{
			Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
			TLSClientConfig: &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: c.Authorities},
		}},
		// A redirect could take the secret to another host, or to plain HTTP.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return newRenewingTokens("the token endpoint", log, func(ctx context.Context) (expiringToken, error) {
		grant.ClientSecret = c.Secret.Reveal()
		token, err := grant.Token(context.WithValue(ctx, oauth2.HTTPClient, client))
		if err != nil {
			return expiringToken{}, fmt.Errorf("the token endpoint %s", describeOAuth(err))
		}
		if token.Expiry.IsZero() {
			token.Expiry = time.Now().Add(assumedLife)
		}
		return expiringToken{token.AccessToken, token.Expiry}, nil
	})
}

// wholeSeconds rounds a reply's expires_in down. Some endpoints send a fraction, which oauth2 refuses.
type wholeSeconds struct{ http.RoundTripper }

var fractionalLife = regexp.MustCompile(`("expires_in"\s*:\s*"?-?\d+)\.\d+([^eE\d])`)

func (t wholeSeconds) RoundTrip(request *http.Request) (*http.Response, error) {
	const maxReply = 1 << 20 // as much as oauth2 reads
	reply, err := t.RoundTripper.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(io.LimitReader(reply.Body, maxReply))
	if err = errors.Join(err, reply.Body.Close()); err != nil {
		return nil, err
	}
	body = fractionalLife.ReplaceAll(body, []byte("$1$2"))
	reply.Body, reply.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	return reply, nil
}

// describeOAuth stands in for the libraries' messages, which quote the URL and the reply.
func describeOAuth(err error) string {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		status := refusal.Response.StatusCode
		answer := fmt.Sprintf("answered HTTP %d%s", status, knownCode(refusal.ErrorCode))
		switch {
		case status >= http.StatusInternalServerError || status == http.StatusTooManyRequests:
			return answer
		case status/100 == 3:
			return answer + ", a redirect, which is not followed; set --kafka-oauth-token-url to its target"
		case status == http.StatusNotFound || status == http.StatusMethodNotAllowed:
			return answer + "; check --kafka-oauth-token-url"
		}
		return answer + "; check --kafka-oauth-client-id, its secret, and the scope and audience"
	}
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Sprintf("is not trusted: %v; check --kafka-oauth-ca-file", untrusted.Err)
	}
	if network, ok := errors.AsType[*net.OpError](err); ok {
		return "cannot be reached: " + network.Error()
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return "did not answer within " + fetchTimeout.String()
	}
	return "sent no access token that can be read; if this persists, check --kafka-oauth-token-url"
}
