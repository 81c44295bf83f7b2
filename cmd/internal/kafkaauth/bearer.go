package kafkaauth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"

	"connectsync/fbapi"
)

// Tokens is a source of bearer tokens. It is safe for concurrent use.
type Tokens interface {
	token(context.Context) (string, error)
	// refused hears that a broker did not accept a token.
	refused()
}

// GivenToken returns the source of a token that something else renews.
func GivenToken(token fbapi.Secret) Tokens { return givenToken{token} }

type givenToken struct{ fbapi.Secret }

func (g givenToken) token(context.Context) (string, error) { return g.Reveal(), nil }
func (givenToken) refused()                                {}

// The grammar is that of RFC 7628, as Kafka reads it.
var (
	extensionSyntax = regexp.MustCompile(`^[A-Za-z]+=[ -~]+$`)
	tokenSyntax     = regexp.MustCompile(`^[!-~]+$`)
)

// Bearer returns OAUTHBEARER. Each extension is written as name=value.
func Bearer(tokens Tokens, extensions []string) (sasl.Mechanism, error) {
	var names []string
	for i, extension := range extensions {
		name, _, _ := strings.Cut(extension, "=")
		switch {
		case !extensionSyntax.MatchString(extension):
			return nil, fmt.Errorf("entry %d must be name=value, with only letters in the name and printable ASCII in the value", i+1)
		case name == "auth":
			return nil, errors.New("the name auth is reserved for the token")
		case slices.Contains(names, name):
			return nil, fmt.Errorf("%s is given twice", name)
		}
		names = append(names, name)
	}
	return bearer{tokens, extensions}, nil
}

type bearer struct {
	tokens     Tokens
	extensions []string
}

func (bearer) Name() string { return OAuthBearer }

func (b bearer) Start(ctx context.Context) (sasl.StateMachine, []byte, error) {
	token, err := b.tokens.token(ctx)
	if err != nil {
		return nil, nil, err
	}
	if !tokenSyntax.MatchString(token) {
		return nil, nil, errors.New(`the token has a space or a character that is not printable ASCII; give it alone, without "Bearer"`)
	}
	fields := append([]string{"n,,", "auth=Bearer " + token}, b.extensions...)
	return b, []byte(strings.Join(fields, "\x01") + "\x01\x01"), nil
}

// Next takes the broker's answer, which is empty if it accepts the token.
func (b bearer) Next(_ context.Context, challenge []byte) (done bool, response []byte, err error) {
	if len(challenge) == 0 {
		return true, nil, nil
	}
	b.tokens.refused()
	var refusal struct {
		Status string `json:"status"`
	}
	_ = json.Unmarshal(challenge, &refusal) // it is a refusal, whatever it holds
	return false, nil, fmt.Errorf("%w: the broker refused the token%s; check its expiry, audience and scope", kafka.SASLAuthenticationFailed, knownCode(refusal.Status))
}

// errorCodes are those of RFC 6749 and RFC 6750. No other text of a server's is
// repeated, as it might quote a secret.
var errorCodes = []string{
	"invalid_request", "invalid_client", "invalid_grant", "unauthorized_client", "unsupported_grant_type", "invalid_scope",
	"access_denied", "server_error", "temporarily_unavailable", "invalid_token", "insufficient_scope",
}

func knownCode(code string) string {
	if slices.Contains(errorCodes, code) {
		return " (" + code + ")"
	}
	return ""
}
