package broker_test

import (
	"context"
	"crypto/rand"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/integration_test/internal/broker"
)

func TestSharedServesAGroup(t *testing.T) {
	b := shared(t)
	t.Log("broker:", b.Description)
	if want := broker.Kind(os.Getenv(broker.EnvKind)); want != "" && b.Kind != want {
		t.Fatalf("kind = %s, want %s", b.Kind, want)
	}
	if b.Real == (b.Kind == broker.Embedded) {
		t.Errorf("Real = %t for the kind %s", b.Real, b.Kind)
	}

	client := connect(t, b.Addrs)
	topic := createTopic(t, client, nil)
	produce(t, client, topic, "value")
	member := connect(t, b.Addrs, kgo.ConsumerGroup(topic), kgo.ConsumeTopics(topic), kgo.SessionTimeout(6*time.Second))
	if got := string(first(t, member).Value); got != "value" {
		t.Errorf("read %q, want value", got)
	}
}

func TestSharedUsesTheNamedBrokerAndLeavesItRunning(t *testing.T) {
	t.Setenv(broker.EnvKind, string(broker.Embedded))
	running := shared(t)
	t.Setenv(broker.EnvKind, "")
	t.Setenv(broker.EnvBrokers, " "+running.Addrs[0]+", ")

	named := shared(t)
	if named.Kind != broker.External || len(named.Addrs) != 1 || named.Addrs[0] != running.Addrs[0] {
		t.Errorf("got %s %q, want external %q", named.Kind, named.Addrs, running.Addrs)
	}
	named.Close()
	must(t, connect(t, running.Addrs).Ping(deadline(t)))
}

func TestSharedReplacesNothingThatWasAskedFor(t *testing.T) {
	for name, tc := range map[string]struct{ kind, brokers, want string }{
		"unknown kind":   {"docker", "", `"docker"`},
		"no broker":      {"external", "", broker.EnvBrokers},
		"not an address": {"", "127.0.0.1:port", broker.EnvBrokers + "=127.0.0.1:port"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Setenv(broker.EnvKind, tc.kind)
			t.Setenv(broker.EnvBrokers, tc.brokers)
			_, err := broker.Shared(deadline(t))
			wantError(t, err, tc.want)
		})
	}
}

func TestStartSaysWhereTheJarsShouldBe(t *testing.T) {
	for libs, want := range map[string]string{"": ".ci/with-kafka", t.TempDir(): "holds no kafka_*.jar"} {
		t.Setenv(broker.EnvLibs, libs)
		_, err := broker.Start(deadline(t), broker.Options{})
		wantError(t, err, want)
	}
}

// deadline turns a hang into a failure; it is no measure of speed.
func deadline(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want one with %q", err, text)
	}
}

func shared(t *testing.T) *broker.Broker {
	t.Helper()
	b, err := broker.Shared(deadline(t))
	must(t, err)
	t.Cleanup(b.Close)
	return b
}

func connect(t *testing.T, addrs []string, opts ...kgo.Opt) *kgo.Client {
	t.Helper()
	client, err := kgo.NewClient(append(opts, kgo.SeedBrokers(addrs...), kgo.MetadataMinAge(100*time.Millisecond), kgo.UnknownTopicRetries(-1))...)
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

func createTopic(t *testing.T, client *kgo.Client, configs map[string]*string) string {
	t.Helper()
	topic := "broker-test-" + rand.Text()
	_, err := kadm.NewClient(client).CreateTopic(deadline(t), 1, -1, configs, topic)
	must(t, err)
	return topic
}

func produce(t *testing.T, client *kgo.Client, topic, value string) {
	t.Helper()
	must(t, client.ProduceSync(deadline(t), &kgo.Record{Topic: topic, Key: []byte("key"), Value: []byte(value)}).FirstErr())
}

func first(t *testing.T, consumer *kgo.Client) *kgo.Record {
	t.Helper()
	fetches := consumer.PollRecords(deadline(t), 1)
	must(t, fetches.Err())
	return fetches.Records()[0]
}
