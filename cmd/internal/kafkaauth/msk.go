package kafkaauth

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"time"

	"github.com/aws/aws-msk-iam-sasl-signer-go/signer"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"
	"github.com/aws/smithy-go/logging"

	"connectsync/cmd/internal/plainhttp"
)

var mskBroker = regexp.MustCompile(`\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com(?:\.cn)?\.?:\d+$`)

// MSKRegion returns the region that the name of an Amazon MSK broker holds, or "".
func MSKRegion(brokers []string) string {
	for _, broker := range brokers {
		if match := mskBroker.FindStringSubmatch(broker); match != nil {
			return match[1]
		}
	}
	return ""
}

// MSKTokens returns tokens for Amazon MSK, signed with the credentials that the
// AWS SDK finds. It looks for none until a token is needed.
func MSKTokens(region string, policy plainhttp.Policy, log *slog.Logger) Tokens {
	client := awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) { t.Proxy = awsProxy(policy) })
	return newRenewingTokens("the source of AWS credentials", log, func(ctx context.Context) (expiringToken, error) {
		// Loaded anew each time: the SDK would keep the keys of a file for good, and
		// a role's until they have too little life left for a session.
		cfg, err := config.LoadDefaultConfig(ctx, config.WithRegion(region), config.WithHTTPClient(client), config.WithLogger(logging.Nop{}))
		if err != nil {
			return expiringToken{}, describeAWS(err)
		}
		keys, err := cfg.Credentials.Retrieve(ctx)
		if err != nil {
			return expiringToken{}, describeAWS(err)
		}
		token, expiresMs, err := signer.GenerateAuthTokenFromCredentialsProvider(ctx, region, credentials.StaticCredentialsProvider{Value: keys})
		if err != nil {
			return expiringToken{}, describeAWS(err)
		}
		expires := time.UnixMilli(expiresMs)
		if keys.CanExpire && keys.Expires.Before(expires) {
			expires = keys.Expires
		}
		return expiringToken{token, expires}, nil
	})
}

var awsLocalIPv6 = netip.MustParsePrefix("fd00:ec2::/64")

// awsProxy applies the policy to the SDK's requests. It excepts the addresses at
// which EC2, ECS and EKS hand out credentials on the machine itself, without TLS.
func awsProxy(policy plainhttp.Policy) func(*http.Request) (*url.URL, error) {
	return func(r *http.Request) (*url.URL, error) {
		if addr, err := netip.ParseAddr(r.URL.Hostname()); err == nil && (addr.IsLinkLocalUnicast() || awsLocalIPv6.Contains(addr)) {
			return http.ProxyFromEnvironment(r)
		}
		return policy.Proxy(r)
	}
}

// describeAWS does not wrap err, or a hang-up of AWS's would be taken for the broker's.
func describeAWS(err error) error {
	if _, ok := errors.AsType[*processcreds.ProviderError](err); ok {
		// The SDK's message may quote what the program printed.
		return errors.New("no AWS credentials: the profile's credential_process failed, or printed none")
	}
	return fmt.Errorf("no AWS credentials: %.500s", err.Error())
}
