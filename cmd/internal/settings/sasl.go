package settings

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/segmentio/kafka-go/sasl"

	"connectsync/cmd/internal/kafkaauth"
)

// mskIAM is OAUTHBEARER with tokens from AWS's signer.
const mskIAM = "AWS-MSK-IAM"

type saslSettings struct {
	mechanism, username string
	client              kafkaauth.Client
	caFile, region      string
	extensions          []string
}

func (k *saslSettings) name() string { return strings.ToUpper(k.mechanism) }

var (
	passwordMechanisms = []string{kafkaauth.Plain, kafkaauth.SCRAM256, kafkaauth.SCRAM512}
	// clientFlags describe an OAuth client.
	clientFlags = []string{"kafka-oauth-token-url", "kafka-oauth-client-id", "kafka-oauth-scope", "kafka-oauth-audience", "kafka-oauth-ca-file"}
)

// saslMechanism returns nil if there is to be no SASL.
func (s *Settings) saslMechanism(log *slog.Logger) (mechanism sasl.Mechanism, err error) {
	switch name := s.sasl.name(); {
	case name == "":
	case slices.Contains(passwordMechanisms, name):
		mechanism, err = s.passwordMechanism()
	case name == kafkaauth.OAuthBearer:
		mechanism, err = s.oauthMechanism(log)
	case name == mskIAM:
		mechanism, err = s.mskMechanism(log)
	default:
		return nil, fmt.Errorf("--kafka-sasl-mechanism is %q, but must be plain, scram-sha-256, scram-sha-512, oauthbearer or aws-msk-iam", s.sasl.mechanism)
	}
	return mechanism, errors.Join(err,
		s.onlyFor(passwordMechanisms, "kafka-sasl-username"),
		s.onlyFor([]string{kafkaauth.OAuthBearer}, append([]string{"kafka-oauth-extensions"}, clientFlags...)...),
		s.onlyFor([]string{mskIAM}, "kafka-aws-region"))
}

// onlyFor refuses a flag that the chosen mechanism would ignore.
func (s *Settings) onlyFor(mechanisms []string, flags ...string) error {
	if flag := s.firstGiven(flags); flag != "" && !slices.Contains(mechanisms, s.sasl.name()) {
		return fmt.Errorf("--%s needs --kafka-sasl-mechanism to be %s", flag, strings.ToLower(strings.Join(mechanisms, " or ")))
	}
	return nil
}

func (s *Settings) firstGiven(flags []string) string {
	for _, flag := range flags {
		if s.all.Lookup(flag).Value.String() != "" {
			return flag
		}
	}
	return ""
}

func (s *Settings) passwordMechanism() (sasl.Mechanism, error) {
	password, err := s.RequiredSecret(KafkaSASLPassword)
	return kafkaauth.Password{Mechanism: s.sasl.name(), Username: s.sasl.username, Password: password},
		errors.Join(required("kafka-sasl-username", s.sasl.username), err)
}

func (s *Settings) oauthMechanism(log *slog.Logger) (sasl.Mechanism, error) {
	tokens, tokensErr := s.oauthTokens(log)
	mechanism, err := kafkaauth.Bearer(tokens, s.sasl.extensions)
	if err != nil {
		err = fmt.Errorf("--kafka-oauth-extensions: %w", err)
	}
	return mechanism, errors.Join(tokensErr, err)
}

func (s *Settings) oauthTokens(log *slog.Logger) (kafkaauth.Tokens, error) {
	token, err := s.Secret(KafkaOAuthToken)
	switch given, flag := token.Reveal() != "", s.firstGiven(clientFlags); {
	case err != nil:
		return nil, err
	case given && flag != "":
		return nil, fmt.Errorf("--%s is for fetching tokens, but %s or its file gives one: set only one of them", flag, KafkaOAuthToken)
	case given:
		return kafkaauth.GivenToken(token), nil
	case flag == "":
		return nil, fmt.Errorf("oauthbearer needs either --kafka-oauth-token-url with a client ID and secret, or %s_FILE", KafkaOAuthToken)
	}
	client := s.sasl.client
	var secretErr, caErr error
	client.Secret, secretErr = s.RequiredSecret(KafkaOAuthClientSecret)
	client.Authorities, caErr = authorities("kafka-oauth-ca-file", s.sasl.caFile)
	return client.Tokens(log), errors.Join(s.checkTokenURL(), required("kafka-oauth-client-id", client.ID), secretErr, caErr)
}

func (s *Settings) checkTokenURL() error {
	u, err := url.Parse(s.sasl.client.TokenURL)
	switch {
	case s.sasl.client.TokenURL == "":
		return required("kafka-oauth-token-url", "")
	case err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "":
		return errors.New("--kafka-oauth-token-url must be an absolute https:// or http:// URL")
	case u.User != nil:
		return fmt.Errorf("--kafka-oauth-token-url must hold no credentials; use --kafka-oauth-client-id and %s", KafkaOAuthClientSecret)
	}
	if err := s.HTTP.Check(u); err != nil {
		return fmt.Errorf("--kafka-oauth-token-url: %w", err)
	}
	return nil
}

var awsRegion = regexp.MustCompile(`^[a-z]+(-[a-z]+)+-\d+$`)

func (s *Settings) mskMechanism(log *slog.Logger) (sasl.Mechanism, error) {
	region := cmp.Or(s.sasl.region, kafkaauth.MSKRegion(s.worker.Brokers), s.getenv("AWS_REGION"), s.getenv("AWS_DEFAULT_REGION"))
	switch {
	case region == "":
		return nil, errors.New("--kafka-aws-region is required, as neither the brokers' names nor AWS_REGION give the region")
	case !awsRegion.MatchString(region):
		return nil, fmt.Errorf("--kafka-aws-region: %q is no region's name, such as eu-west-1", region)
	}
	return kafkaauth.Bearer(kafkaauth.MSKTokens(region, s.HTTP, log), nil)
}
