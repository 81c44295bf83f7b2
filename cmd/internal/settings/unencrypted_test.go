package settings

import (
	"log/slog"
	"strings"
	"testing"

	"connectsync/worker/destination"
)

func TestSASLWithoutTLSGetsAWarning(t *testing.T) {
	// No token is asked for. Should that change, the AWS SDK still has nobody to ask.
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_ACCESS_KEY_ID", "AKIDMADEUP")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
	for flags, want := range map[string]int{
		"--kafka-sasl-mechanism=plain --kafka-sasl-username=me":                          1,
		"--kafka-sasl-mechanism=oauthbearer":                                             1,
		"--kafka-sasl-mechanism=oauthbearer --kafka-tls":                                 0,
		"--kafka-sasl-mechanism=oauthbearer --allow-http":                                0,
		"--kafka-sasl-mechanism=oauthbearer --brokers=localhost:9092":                    0,
		"--kafka-sasl-mechanism=scram-sha-256 --kafka-sasl-username=me":                  0,
		"--kafka-sasl-mechanism=AWS-MSK-IAM --brokers=b.kafka.eu-west-1.amazonaws.com:1": 0,
	} {
		s := New(func(name string) string { return map[string]string{KafkaSASLPassword: "a", KafkaOAuthToken: "a"}[name] })
		if err := s.all.Parse(strings.Fields("--brokers=a.invalid:9092,b.invalid:9092 " + flags)); err != nil {
			t.Fatal(err)
		}
		var log strings.Builder
		cfg, err := s.Worker(destination.Preview(destination.ConnectInfo(""), nil), slog.New(slog.NewTextHandler(&log, nil)))
		if err != nil || strings.Count(log.String(), "setting=--kafka-tls") != want {
			t.Errorf("%s: want %d warnings, got %v and:\n%s", flags, want, err, &log)
		}
		if s.sasl.name() == mskIAM && cfg.TLS == nil {
			t.Error("a token for Amazon MSK would be sent without TLS")
		}
	}
}
