// Package broker supplies Kafka to the integration tests and the benchmark:
// one broker that tests share ([Shared]), or a private cluster that a test may
// break ([Start]).
package broker

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/twmb/franz-go/pkg/kfake"
)

// The variables that steer this package.
const (
	EnvBrokers = "CONNECTSYNC_TEST_BROKERS"     // comma-separated addresses of a running cluster
	EnvKind    = "CONNECTSYNC_TEST_BROKER_KIND" // a Kind; forbids the others
	EnvImage   = "CONNECTSYNC_TEST_KAFKA_IMAGE" // replaces apache/kafka
	EnvLibs    = "CONNECTSYNC_TEST_KAFKA_LIBS"  // the folder of Kafka's jars, for Start
)

// Kind says where a shared broker comes from.
type Kind string

const (
	External  Kind = "external"
	Container Kind = "container"
	Embedded  Kind = "embedded"
)

// Broker is a plaintext broker for many tests at once. It creates no topic
// unasked and may outlive the run, so tests give topics and groups unique names.
type Broker struct {
	Addrs       []string
	Kind        Kind
	Description string // which broker this is, for the test's output
	Real        bool   // false for the embedded imitation

	stop func()
}

// Close stops the broker, unless it is external.
func (b *Broker) Close() { b.stop() }

// Shared returns the best broker to be had: the one that EnvBrokers names,
// else Apache Kafka in a container, else an embedded one. A broker, kind or
// image that was asked for by name is never replaced by another.
// ctx bounds the start, not the broker's life.
func Shared(ctx context.Context) (*Broker, error) {
	switch kind := Kind(os.Getenv(EnvKind)); kind {
	case External:
		return external(ctx)
	case Container:
		return startContainer(ctx)
	case Embedded:
		return startEmbedded("as " + EnvKind + " asks")
	case "":
		return best(ctx)
	default:
		return nil, fmt.Errorf("%s is %q: want %s, %s or %s", EnvKind, kind, External, Container, Embedded)
	}
}

func best(ctx context.Context) (*Broker, error) {
	if os.Getenv(EnvBrokers) != "" {
		return external(ctx)
	}
	b, err := startContainer(ctx)
	if err == nil || os.Getenv(EnvImage) != "" {
		return b, err
	}
	reason, _, _ := strings.Cut(err.Error(), "\n")
	return startEmbedded(reason)
}

func external(ctx context.Context) (*Broker, error) {
	list := os.Getenv(EnvBrokers)
	addrs := strings.Fields(strings.ReplaceAll(list, ",", " "))
	if len(addrs) == 0 {
		return nil, fmt.Errorf("%s names no broker", EnvBrokers)
	}
	if err := ping(ctx, addrs); err != nil {
		return nil, fmt.Errorf("%s=%s: %w", EnvBrokers, list, err)
	}
	return &Broker{
		Addrs:       addrs,
		Kind:        External,
		Description: fmt.Sprintf("Kafka at %s, named by %s", list, EnvBrokers),
		Real:        true,
		stop:        func() {},
	}, nil
}

func startEmbedded(reason string) (*Broker, error) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.GroupMinSessionTimeout(minSessionTimeout))
	if err != nil {
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	return &Broker{
		Addrs:       cluster.ListenAddrs(),
		Kind:        Embedded,
		Description: fmt.Sprintf("the embedded broker, kfake (%s)", reason),
		stop:        cluster.Close,
	}, nil
}
