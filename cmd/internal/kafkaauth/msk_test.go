package kafkaauth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/credentials/processcreds"

	"connectsync/cmd/internal/plainhttp"
)

// The keys are made up, and keep the SDK from asking anyone for others. The
// signature is worked out again here, by the rules of Signature Version 4.
func TestMSKTokenIsSignedWithTheKeys(t *testing.T) {
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_CONFIG_FILE": os.DevNull, "AWS_SHARED_CREDENTIALS_FILE": os.DevNull, "AWS_PROFILE": "",
		"AWS_ACCESS_KEY_ID": "AKIDMADEUP", "AWS_SECRET_ACCESS_KEY": "hunter2", "AWS_SESSION_TOKEN": "session",
	} {
		t.Setenv(name, value)
	}
	token, err := MSKTokens("eu-west-1", plainhttp.Policy{}, quiet).token(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	decoded, _ := base64.RawURLEncoding.DecodeString(token)
	signed, err := url.Parse(string(decoded))
	if err != nil {
		t.Fatal(err)
	}
	query := signed.Query()
	date, signature := query.Get("X-Amz-Date"), query.Get("X-Amz-Signature")
	scope := fmt.Sprintf("%.8s/eu-west-1/kafka-cluster/aws4_request", date)
	if query.Get("Action") != "kafka-cluster:Connect" || query.Get("X-Amz-Credential") != "AKIDMADEUP/"+scope || query.Get("X-Amz-Security-Token") != "session" {
		t.Fatalf("the token is %s", signed)
	}
	query.Del("X-Amz-Signature")
	query.Del("User-Agent")
	request := fmt.Appendf(nil, "GET\n/\n%s\nhost:kafka.eu-west-1.amazonaws.com\n\nhost\n%x", query.Encode(), sha256.Sum256(nil))
	key := []byte("AWS4hunter2")
	for _, text := range append(strings.Split(scope, "/"), fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", date, scope, sha256.Sum256(request))) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(text))
		key = mac.Sum(nil)
	}
	if want := fmt.Sprintf("%x", key); signature != want {
		t.Errorf("the signature is %s, want %s", signature, want)
	}
}

func TestMSKRegion(t *testing.T) {
	for broker, want := range map[string]string{
		"b-1.shop.abc123.c2.kafka.eu-west-1.amazonaws.com:9098":        "eu-west-1",
		"boot-abc123.c1.kafka-serverless.us-east-2.amazonaws.com:9098": "us-east-2",
		"b-1.shop.abc123.c2.kafka.cn-north-1.amazonaws.com.cn:9098":    "cn-north-1",
		"kafka.example:9098": "",
	} {
		if got := MSKRegion([]string{broker}); got != want {
			t.Errorf("%s: got %q, want %q", broker, got, want)
		}
	}
}

// No request is sent: the rule is only asked about each URL.
func TestAWSIsSentNoCredentialByPlainHTTP(t *testing.T) {
	for target, refused := range map[string]bool{
		"http://sts.invalid/": true, "https://sts.invalid/": false, "http://169.254.0.1/": false, "http://[fd00:ec2::1]/": false,
	} {
		if _, err := awsProxy(plainhttp.Policy{})(httptest.NewRequest(http.MethodGet, target, nil)); errors.Is(err, plainhttp.ErrRefused) != refused {
			t.Errorf("%s: got %v", target, err)
		}
	}
}

func TestCredentialProcessIsNotQuoted(t *testing.T) {
	if err := describeAWS(fmt.Errorf("refresh: %w", &processcreds.ProviderError{Err: errors.New("hunter2")})); strings.Contains(err.Error(), "hunter2") {
		t.Error(err)
	}
}
