//go:build realkafka

package broker_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"connectsync/integration_test/internal/broker"
)

func TestOneNode(t *testing.T) {
	cluster := start(t, broker.Options{ACLs: true})
	admin := connect(t, cluster.Addrs)
	t.Run("listeners", func(t *testing.T) { testListeners(t, cluster.Security) })
	t.Run("ACLs", func(t *testing.T) { testACLs(t, admin, cluster.Security) })

	for name, configs := range map[string]map[string]*string{
		"compaction": {"cleanup.policy": new("compact"), "segment.ms": new("100"), "min.cleanable.dirty.ratio": new("0")},
		"retention":  {"retention.ms": new("1000"), "segment.ms": new("100")},
	} {
		t.Run(name, func(t *testing.T) {
			topic := createTopic(t, admin, configs)
			eventually(t, func() bool {
				produce(t, admin, topic, "value")
				consumer := connect(t, cluster.Addrs, kgo.ConsumeTopics(topic))
				defer consumer.Close()
				return first(t, consumer).Offset > 0
			})
		})
	}

	t.Run("restart", func(t *testing.T) {
		topic := createTopic(t, admin, nil)
		produce(t, admin, topic, "kept")
		node := cluster.Nodes[0]
		wantError(t, node.Start(deadline(t)), "already running")
		must(t, node.Stop(deadline(t)))
		if connect(t, cluster.Addrs).Ping(deadline(t)) == nil {
			t.Fatal("a stopped node answers")
		}
		must(t, node.Start(deadline(t)))
		if got := string(first(t, connect(t, cluster.Addrs, kgo.ConsumeTopics(topic))).Value); got != "kept" {
			t.Errorf("read %q after the restart, want kept", got)
		}
	})
}

func testListeners(t *testing.T, s *broker.Security) {
	anonymous := kgo.DialTLSConfig(tlsConfig(t, s))
	user := scram.Auth{User: s.Username, Pass: s.Password}
	for name, tc := range map[string]struct {
		addrs    []string
		opts     []kgo.Opt
		admitted bool
	}{
		"TLS":            {s.TLSAddrs, []kgo.Opt{anonymous}, true},
		"mutual TLS":     {s.MutualTLSAddrs, []kgo.Opt{withCertificate(t, s)}, true},
		"no certificate": {s.MutualTLSAddrs, []kgo.Opt{anonymous}, false},
		"PLAIN":          {s.SASLAddrs, []kgo.Opt{anonymous, kgo.SASL(plain.Auth{User: s.Username, Pass: s.Password}.AsMechanism())}, true},
		"SCRAM-SHA-256":  {s.SASLAddrs, []kgo.Opt{anonymous, kgo.SASL(user.AsSha256Mechanism())}, true},
		"SCRAM-SHA-512":  {s.SASLAddrs, []kgo.Opt{anonymous, kgo.SASL(user.AsSha512Mechanism())}, true},
		"wrong password": {s.SASLAddrs, []kgo.Opt{anonymous, kgo.SASL(plain.Auth{User: s.Username, Pass: "wrong"}.AsMechanism())}, false},
	} {
		if err := connect(t, tc.addrs, tc.opts...).Ping(deadline(t)); (err == nil) != tc.admitted {
			t.Errorf("%s: error = %v, want admitted = %t", name, err, tc.admitted)
		}
	}
}

func testACLs(t *testing.T, admin *kgo.Client, s *broker.Security) {
	topic := createTopic(t, admin, nil)
	write := func() error {
		client := connect(t, s.MutualTLSAddrs, withCertificate(t, s), kgo.DisableIdempotentWrite())
		return client.ProduceSync(deadline(t), &kgo.Record{Topic: topic}).FirstErr()
	}
	if err := write(); !errors.Is(err, kerr.TopicAuthorizationFailed) {
		t.Fatalf("write without an ACL: %v", err)
	}
	acl := kadm.NewACLs().Allow(broker.Principal).AllowHosts().Topics(topic).ResourcePatternType(kadm.ACLPatternLiteral).Operations(kadm.OpWrite)
	results, err := kadm.NewClient(admin).CreateACLs(deadline(t), acl)
	must(t, err)
	must(t, results[0].Err)
	eventually(t, func() bool { return write() == nil })
}

func TestLeaderMovesWhenItsNodeIsKilled(t *testing.T) {
	cluster := start(t, broker.Options{Nodes: 3})
	client := connect(t, cluster.Addrs)
	topic := createTopic(t, client, nil)
	produce(t, client, topic, "before")
	leader := func() int32 {
		topics, err := kadm.NewClient(client).ListTopics(deadline(t), topic)
		if err != nil || topics.Error() != nil {
			return -1
		}
		return topics[topic].Partitions[0].Leader
	}

	var old int32
	eventually(t, func() bool { old = leader(); return old >= 0 })
	cluster.Nodes[old].Kill()
	eventually(t, func() bool { now := leader(); return now >= 0 && now != old })
	produce(t, client, topic, "after")
	if got := string(first(t, connect(t, cluster.Addrs, kgo.ConsumeTopics(topic))).Value); got != "before" {
		t.Errorf("the new leader's log starts with %q, want before", got)
	}
	must(t, cluster.Nodes[old].Start(deadline(t)))
}

func TestStartQuotesKafkasComplaint(t *testing.T) {
	_, err := broker.Start(deadline(t), broker.Options{Properties: map[string]string{"num.io.threads": "many"}})
	wantError(t, err, "num.io.threads")
}

func start(t *testing.T, opts broker.Options) *broker.Cluster {
	t.Helper()
	cluster, err := broker.Start(deadline(t), opts)
	must(t, err)
	t.Cleanup(cluster.Close)
	return cluster
}

func tlsConfig(t *testing.T, s *broker.Security) *tls.Config {
	t.Helper()
	ca, err := os.ReadFile(s.CAFile)
	must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(ca)
	return &tls.Config{RootCAs: roots}
}

func withCertificate(t *testing.T, s *broker.Security) kgo.Opt {
	t.Helper()
	pair, err := tls.LoadX509KeyPair(s.CertFile, s.KeyFile)
	must(t, err)
	config := tlsConfig(t, s)
	config.Certificates = []tls.Certificate{pair}
	return kgo.DialTLSConfig(config)
}

func eventually(t *testing.T, done func() bool) {
	t.Helper()
	ctx := deadline(t)
	for ; !done(); time.Sleep(250 * time.Millisecond) {
		must(t, ctx.Err())
	}
}
