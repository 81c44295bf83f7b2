package settings

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"

	"github.com/spf13/pflag"

	"connectsync/cmd/internal/plainhttp"
	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/worker"
	"connectsync/worker/destination"
)

type apiSettings struct {
	destination, url, key, format, audienceID string
	audiencesFile                             string
	limitedDataUse                            bool
}

// Scheme returns the destination's kind.
func (s *Settings) Scheme() (hashing.Scheme, error) {
	for _, scheme := range []hashing.Scheme{hashing.Connect, hashing.Audiences} {
		if strings.EqualFold(s.api.destination, scheme.String()) {
			return scheme, nil
		}
	}
	return 0, fmt.Errorf("--destination is %q, but must be connect or audiences", s.api.destination)
}

// apiKey is no secret, but is often kept in a file beside one.
func (s *Settings) apiKey() (string, error) {
	if s.api.key != "" {
		return s.api.key, nil
	}
	key, err := s.Secret(Variable("api-key"))
	return key.Reveal(), err
}

// Info describes the destination. It needs no URL or secret.
func (s *Settings) Info() (destination.Info, error) {
	scheme, err := s.Scheme()
	if err != nil || scheme == hashing.Audiences {
		return destination.AudiencesInfo(s.api.audienceID), err
	}
	key, err := s.apiKey()
	return destination.ConnectInfo(key), err
}

// Wrap wraps a client's transport.
type Wrap = func(http.RoundTripper) http.RoundTripper

// Destination returns the destination's client. Either argument may be nil.
func (s *Settings) Destination(wrap Wrap, log *slog.Logger) (destination.Destination, error) {
	scheme, err := s.Scheme()
	if err != nil {
		return nil, err
	}
	if scheme == hashing.Audiences {
		cfg, err := s.Audience()
		if err != nil {
			return nil, err
		}
		cfg.WrapTransport, cfg.Logger = wrap, log
		d, err := destination.NewAudiences(cfg)
		return d, URLError(err)
	}
	cfg, err := s.Connect()
	if err != nil {
		return nil, err
	}
	cfg.WrapTransport = wrap
	d, err := destination.NewConnect(cfg)
	return d, URLError(err)
}

// Connect returns the configuration of the connect calls.
func (s *Settings) Connect() (fbapi.Config, error) {
	cfg := fbapi.Config{URL: s.api.url, Timeout: s.worker.CallTimeout, AllowHTTP: s.HTTP.Allowed}
	var keyErr, secretErr, formatErr error
	if cfg.APIKey, keyErr = s.apiKey(); keyErr == nil {
		keyErr = required("api-key", cfg.APIKey)
	}
	cfg.Secret, secretErr = s.RequiredSecret(APISecret)
	if strings.EqualFold(s.api.format, "xml") {
		cfg.Format = fbapi.XML
	} else if !strings.EqualFold(s.api.format, "json") {
		formatErr = fmt.Errorf("--api-format is %q, but must be json or xml", s.api.format)
	}
	return cfg, errors.Join(required("api-url", cfg.URL), keyErr, secretErr, formatErr)
}

// Graph returns the configuration of calls to Meta that concern no one audience.
func (s *Settings) Graph() (audiences.Config, error) {
	token, tokenErr := s.RequiredSecret(AccessToken)
	secret, secretErr := s.Secret(APISecret)
	cfg := audiences.Config{URL: s.api.url, AccessToken: token, AppSecret: secret, Timeout: s.worker.CallTimeout, AllowHTTP: s.HTTP.Allowed}
	return cfg, errors.Join(required("api-url", s.api.url), tokenErr, secretErr)
}

// Audience returns the configuration of the audience, or of the first of a list. A list's faults are left to [Settings.Worker].
func (s *Settings) Audience() (audiences.Config, error) {
	cfg, err := s.Graph()
	cfg.AudienceID, cfg.LimitedDataUse = s.api.audienceID, s.api.limitedDataUse
	if s.api.audiencesFile != "" {
		cfg.AudienceID = "0"
		if list, _ := s.Audiences(); list != nil {
			cfg.AudienceID = list.Audiences()[0].ID
		}
	}
	return cfg, errors.Join(CheckAudienceID(cfg.AudienceID), err)
}

// CheckAudienceID says what is wrong with a value of --audience-id.
func CheckAudienceID(id string) error {
	if strings.HasPrefix(id, "act_") {
		return errors.New("--audience-id must be digits, but is an ad account's ID; `connectsync audiences list` shows its audiences")
	} else if strings.Trim(id, "0123456789") != "" {
		return errors.New("--audience-id must be digits")
	}
	return required("audience-id", id)
}

// Simulator returns the credentials that a simulator should accept.
func (s *Settings) Simulator() (fbsim.Config, error) {
	key, keyErr := s.apiKey()
	secret, secretErr := s.Secret(APISecret)
	token, tokenErr := s.Secret(AccessToken)
	cfg := fbsim.Config{APIKey: key, Secret: secret.Reveal(), AccessToken: token.Reveal(), AudienceID: s.api.audienceID}
	list, listErr := s.Audiences()
	var ids []string
	for _, a := range list.Audiences() {
		ids = append(ids, a.ID)
	}
	cfg.AudienceIDs = strings.Join(ids, ",")
	err := errors.Join(keyErr, secretErr, tokenErr, listErr)
	if err == nil && (cfg.APIKey == "" || cfg.Secret == "") && cfg.AccessToken == "" {
		err = fmt.Errorf("the simulator needs --api-key with %s, or %s", APISecret, AccessToken)
	}
	return cfg, err
}

func required(flag, value string) error {
	if value == "" {
		return fmt.Errorf("--%s is required", flag)
	}
	return nil
}

// URLError names the setting in a client's refusal. All else has been checked by then.
func URLError(err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, fbapi.ErrPlainHTTP) {
		err = plainhttp.ErrRefused
	}
	return fmt.Errorf("--api-url: %w", err)
}

func (s *Settings) destinationFlags(f *pflag.FlagSet) {
	c, a := &s.worker, &s.api
	f.StringVar(&a.destination, "destination", "connect", "where to send users: audiences (Meta Custom Audiences) or connect (the retired Facebook API)")
	f.StringVar(&a.url, "api-url", "", "for audiences, the Graph API URL with its version; for connect, the URL of restserver.php")
	f.BoolVar(&s.HTTP.Allowed, "allow-http", false, "allow credentials to be sent without TLS to hosts other than loopback")
	f.StringVar(&a.key, "api-key", "", "the application's API key, for connect")
	f.StringVar(&a.format, "api-format", "json", "format of the replies to ask for, for connect: json or xml")
	f.StringVar(&a.audienceID, "audience-id", "", "ID of the Custom Audience, for audiences")
	f.StringVar(&a.audiencesFile, "audiences", "", "YAML file of several audiences and their rules, in place of the one ID; needs the directory")
	f.Var(list{&c.AbandonAudiences}, "abandon-audiences", "IDs of audiences that are no longer listed, and are to get no further removals")
	f.StringVar((*string)(&c.Consent), "consent", "ignore", "whom to send: ignore sends everyone, opt-out all who have not withdrawn, opt-in only those who have agreed; those two need the directory")
	f.BoolVar(&c.AbandonConsent, "abandon-consent", false, "ignore consent, even though the directory then forgets its withdrawals")
	c.MatchKeys = []string{worker.MatchEmail}
	f.Var(list{&c.MatchKeys}, "match-keys", "what people are matched by: email, or email,phone, which needs the directory and an audience")
	f.StringVar(&c.Events.PhoneRegion, "phone-region", "", "country in which a phone number with no country code is read, such as GB")
	f.BoolVar(&a.limitedDataUse, "limited-data-use", false, "mark added users for Meta's Limited Data Use, for audiences")
	f.DurationVar(&c.CallTimeout, "api-timeout", c.CallTimeout, "how long to wait for the answer to one call")
}
