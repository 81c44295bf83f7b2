package integration_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"connectsync/hashing"
)

const faultSamples = "../worker/event/testdata/faults"

// playSample publishes a file's records, each to its own topic and partition if it names them.
func (s *site) playSample(name string) {
	s.t.Helper()
	text, err := os.ReadFile(filepath.Join(faultSamples, name))
	must(s.t, err)
	producer := s.client(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	var topics []string
	for line := range strings.Lines(string(text)) {
		var whole struct {
			Topic, Key, Value string
			Partition         int32
			Timestamp         int64
			Headers           []struct{ Name, Value string }
		}
		if json.Unmarshal([]byte(line), &whole) != nil || whole.Topic == "" {
			whole.Value = line
		}
		r := &kgo.Record{Topic: s.group + "." + cmp.Or(whole.Topic, "events"), Partition: whole.Partition}
		r.Key, r.Value = append(r.Key, whole.Key...), append(r.Value, whole.Value...)
		if whole.Timestamp != 0 {
			r.Timestamp = time.UnixMilli(whole.Timestamp)
		}
		for _, h := range whole.Headers {
			r.Headers = append(r.Headers, kgo.RecordHeader{Key: h.Name, Value: append([]byte(nil), h.Value...)})
		}
		if !slices.Contains(topics, r.Topic) {
			topics = append(topics, r.Topic)
			s.createTopic(r.Topic, 3, map[string]*string{"retention.ms": new("-1")})
		}
		must(s.t, producer.ProduceSync(s.t.Context(), r).FirstErr())
	}
	s.created, s.deactivated = topics[0], topics[len(topics)-1]
	s.set("TOPICS=" + strings.Join(topics, ","))
}

func (s *site) expectOnly(addresses []string) {
	s.want = map[string]bool{}
	for _, address := range addresses {
		hash, err := s.scheme.Hash(address)
		must(s.t, err)
		s.want[hash] = true
	}
}

var (
	rowIDAdvice = regexp.MustCompile(`set --row-id (\S+) `)
	anyDoubt    = regexp.MustCompile(rowIDAdvice.String() + "|did not log its address")
)

// A file may end wrong only if run and check both warn. It must then end right with the setting that they name.
func TestRecordsThatOnceLeftSomeoneRegistered(t *testing.T) {
	t.Parallel()
	var expected map[string]struct {
		Registered []string
		Settings   map[string]string
		OrWarns    bool `json:"or_warns"`
	}
	text, err := os.ReadFile(filepath.Join(faultSamples, "expected.json"))
	must(t, cmp.Or(err, json.Unmarshal(text, &expected)))
	for name, c := range expected {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			play := func(flags ...string) (*site, *process) {
				s := plannedSite(t, shared.Addrs, hashing.Audiences, 1)
				s.withDirectory()
				s.playSample(name)
				for setting, value := range c.Settings {
					s.set(setting + "=" + value)
				}
				s.expectOnly(c.Registered)
				worker := s.run(flags...)
				eventually(t, "the group to catch up", s.idle)
				worker.stop()
				return s, worker
			}
			s, worker := play()
			if !c.OrWarns || s.matches() == nil {
				s.settleCleanly()
				return
			}
			warning := anyDoubt.FindStringSubmatch(worker.stderr.String())
			if warning == nil {
				t.Fatalf("%v, and nothing warns", s.matches())
			}
			s.command("check", "--offline").wait(0).says(warning[0])
			if warning[1] != "" {
				s, worker = play("--row-id", warning[1])
				s.settleCleanly()
				worker.neverSaid("--row-id")
			}
		})
	}
}

func TestRowIDFindsTheAccountsFromBeforeIt(t *testing.T) {
	t.Parallel()
	s := newDirectorySite(t, hashing.Connect, 1)
	row := func(op string, id, user int) {
		key := fmt.Sprintf(`{"org":%d}`, 100+id)
		value := fmt.Sprintf(`{"op":%q,"after":{"id":%d%s}}`, op, id, email(user))
		if op == "d" {
			value = fmt.Sprintf(`{"op":"d","before":{"id":%d}}`, id)
		}
		s.publish(&kgo.Record{Topic: s.created, Key: []byte(key), Value: []byte(value)})
	}
	for id := 1; id <= 3; id++ {
		row("c", id, id)
	}
	s.expect(true, 1, 2, 3)
	s.runUntilSettled()

	s.set("ROW_ID=id")
	row("d", 1, 0)
	row("u", 2, 22)
	row("r", 3, 3)
	s.expect(false, 1, 2)
	s.expect(true, 22)
	s.runUntilSettled()
	equal(t, "the state", s.explain("--id", s.created+"/3").State, "registered")

	row("d", 3, 0)
	s.expect(false, 3)
	s.runUntilSettled()
}

func TestWebhooksWithoutTheDirectoryAreWarnedOf(t *testing.T) {
	t.Parallel()
	const warning = "retried after a deletion registers the user again: set --directory"
	s := newSite(t, hashing.Connect, 1)
	s.command("check", "--source", "stripe").wait(0).says(warning)
	s.run("--source", "stripe").says(warning).stop()
	s.command("sources").wait(0).says("can bring a deleted user back")
	s.run("--event-order", "time").wait(2).says("is needed for --event-order time")
}

// Kafka 1.0 offers no Fetch above version 6, and nor did Azure Event Hubs in 2023.
func TestBrokerWithOldVersions(t *testing.T) {
	t.Parallel()
	versions := kversion.V2_4_0()
	versions.SetMaxKeyVersion(kmsg.Fetch.Int16(), 6)
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.MaxVersions(versions))
	must(t, err)
	t.Cleanup(cluster.Close)
	s := plannedSite(t, cluster.ListenAddrs(), hashing.Connect, 1)
	s.createTopics(nil, 2)
	s.withDirectory()
	s.signUp(1, 2)
	s.deleteByID(1)
	s.runUntilSettled()
}
