//go:build realkafka

package integration_test

import (
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"connectsync/fbapi/fbsim"
	"connectsync/hashing"
	"connectsync/integration_test/internal/broker"
	"connectsync/worker"
)

const (
	// sessionLife is how long the broker lets a SASL session last.
	sessionLife = 2 * time.Second
	// tokenLife is how long it accepts one token.
	tokenLife = 7 * time.Second
)

// managed is a cluster that wants TLS, credentials and ACLs.
type managed struct{ *broker.Cluster }

func TestManagedKafka(t *testing.T) {
	m := managed{startCluster(t, broker.Options{ACLs: true, Tokens: true, Properties: map[string]string{
		"connections.max.reauth.ms": strconv.FormatInt(sessionLife.Milliseconds(), 10),
	}})}
	run := func(name string, test func(*testing.T)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
	for name, signIn := range map[string]func(*site){
		"PLAIN":              m.password("plain"),
		"SCRAM-SHA-256":      m.password("scram-sha-256"),
		"SCRAM-SHA-512":      m.password("scram-sha-512"),
		"client credentials": m.clientCredentials,
		"token file":         m.tokenFile,
		"MSK IAM":            m.iam,
	} {
		run(name, func(t *testing.T) { outlastSessions(m.deliver(t, signIn)) })
	}
	run("TLS", func(t *testing.T) { m.deliver(t, func(s *site) { s.set("BROKERS=" + m.Security.TLSAddrs[0]) }) })
	run("mutual TLS", func(t *testing.T) {
		m.deliver(t, func(s *site) {
			s.set("BROKERS="+m.Security.MutualTLSAddrs[0], "KAFKA_TLS_CERT_FILE="+m.Security.CertFile, "KAFKA_TLS_KEY_FILE="+m.Security.KeyFile)
		})
	})
	run("the directory's ACLs", m.testDirectoryACLs)
	run("refusals", m.testRefusals)
	run("may not create topics", func(t *testing.T) {
		s := m.site(t, m.password("plain"))
		s.allowUsual(broker.Principal)
		s.command("check").wait(1).says("would not let run create it")
		s.run().says("Topic Authorization Failed", "--create --topic "+s.retryTopic()+" --partitions 2")
	})
	run("refuses optional settings", m.testServerless)
}

func (m managed) testServerless(t *testing.T) {
	s := plannedSite(t, m.Addrs, hashing.Connect, 1)
	s.createTopics(map[string]*string{"max.message.bytes": new("20000000")}, 2)
	s.group += "-serverless"
	s.set("GROUP=" + s.group)
	s.withDirectory()
	s.signUp(1, 2)
	s.deleteByID(1)
	refused := []string{"min.compaction.lag.ms=86400000 (compaction can keep", "segment.ms=", "max.message.bytes=20065536"}
	s.command("check").wait(0).says(refused...)
	topics, err := s.admin.ListTopics(t.Context())
	must(t, err)
	equal(t, "whether check has made a topic", topics.Has(s.directoryTopic()) || topics.Has(s.deadTopic()), false)

	s.run().says(refused...)
	s.settleCleanly()
	for topic, want := range map[string][2]string{s.directoryTopic(): {"cleanup.policy", "compact"}, s.deadTopic(): {"max.message.bytes", "8388608"}} {
		described, err := s.admin.DescribeTopicConfigs(t.Context(), topic)
		must(t, err)
		i := slices.IndexFunc(described[0].Configs, func(c kadm.Config) bool { return c.Key == want[0] })
		equal(t, want[0], described[0].Configs[i].MaybeValue(), want[1])
	}
}

func (m managed) site(t *testing.T, signIn func(*site)) *site {
	s := plannedSite(t, m.Addrs, hashing.Connect, 1)
	s.createTopics(nil, 2)
	s.set("KAFKA_TLS_CA_FILE="+m.Security.CAFile, "SESSION_TIMEOUT=60s")
	signIn(s)
	return s
}

func (m managed) password(mechanism string) func(*site) {
	return func(s *site) {
		s.set("BROKERS="+m.Security.SASLAddrs[0], "KAFKA_SASL_MECHANISM="+mechanism,
			"KAFKA_SASL_USERNAME="+m.Security.Username, "KAFKA_SASL_PASSWORD="+m.Security.Password)
	}
}

func (m managed) oauth(s *site) {
	s.set("BROKERS="+m.Tokens.OAuthAddrs[0], "KAFKA_SASL_MECHANISM=oauthbearer", "KAFKA_OAUTH_EXTENSIONS=logicalCluster=lkc-1,identityPoolId=pool-1")
}

// clientCredentials serves a token endpoint. It understates its tokens' life, so
// that a slow machine cannot make one expire on its way.
func (m managed) clientCredentials(s *site) {
	endpoint := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		id, secret, _ := r.BasicAuth()
		if secret != credentials.Secret || r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("scope") != "read write" {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprintf(w, `{"error":"invalid_client","error_description":"wrong secret %s%s"}`, secret, r.PostFormValue("client_secret"))
			return
		}
		fmt.Fprintf(w, `{"access_token":%q,"token_type":"Bearer","expires_in":2.000417}`, m.Tokens.Issue(id, r.PostFormValue("audience"), tokenLife))
	}))
	s.t.Cleanup(endpoint.Close)
	authority := filepath.Join(s.t.TempDir(), "ca.crt")
	must(s.t, os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: endpoint.Certificate().Raw}), 0o600))
	m.oauth(s)
	s.set("KAFKA_OAUTH_TOKEN_URL="+endpoint.URL, "KAFKA_OAUTH_CA_FILE="+authority, "KAFKA_OAUTH_CLIENT_ID="+m.Security.Username,
		"KAFKA_OAUTH_CLIENT_SECRET="+credentials.Secret, "KAFKA_OAUTH_SCOPE=read,write", "KAFKA_OAUTH_AUDIENCE="+broker.Audience)
}

// tokenFile keeps replacing a file's token, as a kubelet does.
func (m managed) tokenFile(s *site) {
	path := filepath.Join(s.t.TempDir(), "token")
	replace := func() {
		if err := os.WriteFile(path+".new", []byte(m.Tokens.Issue(m.Security.Username, broker.Audience, tokenLife)+"\n"), 0o600); err != nil {
			s.t.Error(err)
		} else if err := os.Rename(path+".new", path); err != nil {
			s.t.Error(err)
		}
	}
	replace()
	var replacing sync.WaitGroup
	replacing.Go(func() {
		for ; s.t.Context().Err() == nil; time.Sleep(250 * time.Millisecond) {
			replace()
		}
	})
	s.t.Cleanup(replacing.Wait)
	m.oauth(s)
	s.set("KAFKA_OAUTH_TOKEN_FILE=" + path)
}

// iam gives the AWS SDK made-up keys, so that it asks nobody for any.
func (m managed) iam(s *site) {
	s.set("BROKERS="+m.Tokens.IAMAddrs[0], "KAFKA_SASL_MECHANISM=aws-msk-iam")
	s.env = append(s.env, "AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE="+os.DevNull, "AWS_SHARED_CREDENTIALS_FILE="+os.DevNull,
		"AWS_REGION=eu-west-1", "AWS_ACCESS_KEY_ID="+m.Security.Username, "AWS_SECRET_ACCESS_KEY="+credentials.Secret)
}

// deliver runs a worker through retries and a dead letter.
func (m managed) deliver(t *testing.T, signIn func(*site)) (*site, *process) {
	s := m.site(t, signIn)
	s.allowUsual(broker.Principal)
	s.allow(broker.Principal, kadm.NewACLs().Topics(s.retryTopic(), s.deadTopic()), kadm.OpCreate)
	s.allow(broker.Principal, kadm.NewACLs().Topics(s.deadTopic()), kadm.OpRead) // for status
	s.sim.SetFaults(fbsim.Faults{OmitRate: 0.3})
	s.signUp(users(0, 30)...)
	s.publish(&kgo.Record{Topic: s.created, Value: []byte("unreadable")})
	running := s.run("--log-level=debug")
	s.settle()
	s.command("status").wait(0).says("unreadable: 1")
	return s, running
}

var joined = regexp.MustCompile(`"msg":"joined the group","generation":(\d+)`)

// outlastSessions keeps events flowing until several sessions and the worker's
// first token have expired, which must go unnoticed.
func outlastSessions(s *site, running *process) {
	t, before := s.t, running.stderr.String()
	joins := joined.FindAllStringSubmatch(before, -1)
	generation, err := strconv.Atoi(joins[len(joins)-1][1])
	must(t, err)
	failures := running.metric("kafka_errors_total")

	began := time.Now()
	for id := 100; time.Since(began) < tokenLife; id++ {
		s.signUp(id)
		s.leave(id - 100)
		s.awaitCommit()
	}
	s.settle()

	// The broker accepts a heartbeat only in the group's present generation.
	groups, err := s.admin.DescribeGroups(t.Context(), s.group)
	must(t, err)
	if members := groups[s.group].Members; len(members) != 1 {
		t.Fatalf("the group has %d members", len(members))
	}
	heartbeat := kmsg.HeartbeatRequest{Group: s.group, Generation: int32(generation), MemberID: groups[s.group].Members[0].MemberID}
	reply, err := heartbeat.RequestWith(t.Context(), s.kafka)
	must(t, err)
	equal(t, "the answer to a heartbeat of the first generation", kerr.ErrorForCode(reply.ErrorCode), nil)
	equal(t, "failed requests", running.metric("kafka_errors_total"), failures)
	for _, text := range []string{"joined the group", `"reason":"kafka"`, "check --kafka"} {
		equal(t, "log lines with "+text, strings.Count(strings.TrimPrefix(running.stderr.String(), before), text), 0)
	}
	running.stop()
	forbidTokens(running)
}

// forbidTokens looks for the start of a JSON Web Token, or of a token of AWS's signer.
func forbidTokens(p *process) {
	p.t.Helper()
	for _, start := range []string{"eyJ", "aHR0cHM6"} {
		equal(p.t, "tokens in the output", strings.Count(p.stdout.String()+p.stderr.String(), start), 0)
	}
	forbidLeaks(p.t, "the output", p.stdout.String())
}

func (m managed) testRefusals(t *testing.T) {
	plain := m.password("plain")
	for _, c := range []struct {
		signIn        func(*site)
		setting, want string
	}{
		{m.password("scram-sha-512"), "KAFKA_SASL_PASSWORD=" + credentials.Secret, "SASL Authentication Failed"},
		{plain, "KAFKA_SASL_PASSWORD=" + credentials.Secret, "Invalid username or password"},
		{plain, "KAFKA_TLS_CA_FILE=", "cannot reach Kafka"},
		{plain, "BROKERS=" + m.Tokens.OAuthAddrs[0], "must be one that it offers: OAUTHBEARER"},
		{plain, "BROKERS=" + m.Security.TLSAddrs[0], "that the port is one for SASL"},
		{m.clientCredentials, "KAFKA_OAUTH_CLIENT_SECRET=" + credentials.AccessToken, "the token endpoint answered HTTP 401 (invalid_client)"},
		{m.clientCredentials, "KAFKA_OAUTH_CA_FILE=", "the token endpoint is not trusted"},
		{m.clientCredentials, "KAFKA_OAUTH_AUDIENCE=another", "the broker refused the token (invalid_token)"},
		{m.oauth, "KAFKA_OAUTH_TOKEN=" + m.Tokens.Issue(m.Security.Username, broker.Audience, -time.Minute), "the broker refused the token"},
	} {
		s := plannedSite(t, m.Addrs, hashing.Connect, 1)
		s.set("KAFKA_TLS_CA_FILE=" + m.Security.CAFile)
		c.signIn(s)
		s.set(c.setting)
		forbidTokens(s.command("check").wait(1).says(c.want))
	}
}

// testDirectoryACLs gives each kind of command in docs/kafka.md a principal
// of its own, with none of the optional ACLs.
func (m managed) testDirectoryACLs(t *testing.T) {
	s := m.site(t, m.oauth)
	s.withDirectory()
	topics := func(names ...string) *kadm.ACLBuilder { return kadm.NewACLs().Topics(names...) }
	for _, user := range []string{"User:runs", "User:changes", "User:asks"} {
		s.allowUsual(user)
		s.allow(user, topics(s.directoryTopic()), kadm.OpRead)
	}
	s.allow("User:runs", topics(s.retryTopic(), s.deadTopic(), s.directoryTopic(), s.requestsTopic()), kadm.OpCreate)
	s.allow("User:runs", topics(s.directoryTopic(), s.requestsTopic()), kadm.OpRead, kadm.OpWrite)
	s.allow("User:changes", topics(s.requestsTopic()), kadm.OpWrite)
	s.allow("User:changes", topics(s.deadTopic()), kadm.OpRead)
	s.allow("User:asks", topics(s.requestsTopic()), kadm.OpDescribe)
	s.allow("User:asks", topics(s.deadTopic()), kadm.OpRead)
	as := func(user string, args ...string) *process {
		s.set("KAFKA_OAUTH_TOKEN=" + m.Tokens.Issue(user, broker.Audience, time.Hour))
		return s.command(args...)
	}
	state := func(name string) string {
		var e worker.Explanation
		must(t, json.Unmarshal([]byte(as("asks", "explain", "--json", name).wait(0).stdout.String()), &e))
		return string(e.State)
	}

	s.signUp(users(0, 30)...)
	s.publish(&kgo.Record{Topic: s.created, Value: []byte("unreadable")})
	running := as("runs", "run")
	s.settle()
	s.deleteByID(1)
	s.settle()

	// A worker with an empty disk rebuilds the directory from its topic.
	running.stop()
	s.withDirectory()
	as("runs", "run")
	as("changes", "remove", address(2), "--id=3").wait(0).says("2 of 2 removed")
	s.expect(false, 2, 3)
	must(t, s.matches())
	equal(t, "a deleted user", state("--id=1"), "removed")
	equal(t, "a removed user", state(address(2)), "removed")
	equal(t, "a user who stays", state(address(4)), "registered")
	equal(t, "a stranger", state(address(99)), "unknown")
	as("asks", "status").wait(0).says("unreadable: 1")
	as("asks", "check").wait(0)
	as("asks", "report").wait(0)
	as("changes", "dead-letters", "replay").wait(3)

	s.clock = time.Now()
	asOf, path := s.exportWithIDs("%d", append(users(4, 31), 0)...)
	as("changes", "backfill", asOf, path).wait(0)
	as("asks", "audit", asOf, path).wait(0)
	asOf, path = s.exportWithIDs("%d", users(4, 31)...)
	as("changes", "audit", "--fix", asOf, path).wait(0)
	s.expect(false, 0)
	s.settle()

	as("asks", "remove", address(4)).wait(1).says("Topic Authorization Failed")
	must(t, s.matches())
}

// allowUsual grants what docs/kafka.md says that every worker needs.
func (s *site) allowUsual(principal string) {
	s.t.Helper()
	s.allow(principal, kadm.NewACLs().Groups(s.group).Topics(s.created, s.retryTopic()), kadm.OpDescribe, kadm.OpRead)
	s.allow(principal, kadm.NewACLs().Topics(s.retryTopic(), s.deadTopic()), kadm.OpDescribe, kadm.OpWrite)
}

func (s *site) allow(principal string, resources *kadm.ACLBuilder, operations ...kadm.ACLOperation) {
	s.t.Helper()
	created, err := s.admin.CreateACLs(s.t.Context(),
		resources.ResourcePatternType(kadm.ACLPatternLiteral).Allow(principal).Operations(operations...))
	must(s.t, err)
	for _, acl := range created {
		must(s.t, acl.Err)
	}
}
