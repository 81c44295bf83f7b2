package kafkaio

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"connectsync/worker/internal/core/fact"
)

var events = fact.PartitionOf("events", 0)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// testCluster is an embedded cluster with one topic of one partition.
type testCluster struct {
	*kfake.Cluster
	t      *testing.T
	client *Client
}

func newCluster(t *testing.T, options ...kfake.Opt) *testCluster {
	t.Parallel()
	cluster, err := kfake.NewCluster(append(options, kfake.NumBrokers(2), kfake.SeedTopics(1, "events"))...)
	must(t, err)
	t.Cleanup(cluster.Close)
	must(t, cluster.MoveTopicPartition("events", 0, 1))
	c := &testCluster{Cluster: cluster, t: t}
	c.client = c.connect(cluster.ListenAddrs()...)
	return c
}

func (c *testCluster) connect(brokers ...string) *Client {
	client := New(Config{Brokers: brokers, Topics: []string{"events"}})
	c.t.Cleanup(client.Close)
	return client
}

func (c *testCluster) producer(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(c.ListenAddrs()...), kgo.DefaultProduceTopic("events"))...)
	must(c.t, err)
	c.t.Cleanup(client.Close)
	return client
}

func (c *testCluster) publish(n int) {
	records := make([]*kgo.Record, n)
	for i := range records {
		records[i] = kgo.KeyStringRecord("key", "value")
	}
	must(c.t, c.producer().ProduceSync(c.t.Context(), records...).FirstErr())
}

func (c *testCluster) eventually(op func() error) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), time.Minute)
	defer cancel()
	must(c.t, UntilSuccess(ctx, func(err error) { c.t.Log(err) }, op))
}

// expectScan reads to the end, and compares the number of records and of replacements.
func (c *testCluster) expectScan(r *Reader, records, replacements int) {
	c.t.Helper()
	r.OnGap = func(gap Gap) {
		if gap.Truncated() {
			replacements--
		}
	}
	c.eventually(func() error {
		return r.Scan(c.t.Context(), func(*Record) error {
			records--
			return nil
		})
	})
	if records != 0 || replacements != 0 {
		c.t.Errorf("%d records and %d replacements too few", records, replacements)
	}
}

func (c *testCluster) successor(r *Reader, readBack int64) *Reader {
	next := c.client.NewReader(events, r.Next-readBack, 100)
	next.Expect(r.LogID(r.Next), r.Next)
	return next
}

func TestEveryCodecGivesWhatWasProduced(t *testing.T) {
	for name, codec := range map[string]kgo.CompressionCodec{
		"none": kgo.NoCompression(), "gzip": kgo.GzipCompression(), "snappy": kgo.SnappyCompression(),
		"lz4": kgo.Lz4Compression(), "zstd": kgo.ZstdCompression(),
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, kfake.BrokerConfigs(map[string]string{"message.max.bytes": "30000000"}))
			want := []*kgo.Record{{}, {Key: []byte{}, Value: []byte{}}, {Value: make([]byte, 4_200_000)}, {Value: make([]byte, MaxRecordBytes)}}
			for i := range 3000 {
				want = append(want, &kgo.Record{
					Key: fmt.Append(nil, i), Value: bytes.Repeat([]byte{byte(i)}, i%300), Timestamp: time.Now().Add(-time.Duration(i) * time.Second),
					Headers: []kgo.RecordHeader{{Key: "null"}, {Key: "n", Value: fmt.Append(nil, i)}},
				})
			}
			producer := c.producer(kgo.ProducerBatchCompression(codec), kgo.ProducerBatchMaxBytes(20<<20), kgo.ManualFlushing())
			for _, r := range want {
				producer.Produce(t.Context(), r, nil)
			}
			must(t, producer.Flush(t.Context()))

			same := func(a, b []byte) bool { return bytes.Equal(a, b) && (a == nil) == (b == nil) }
			reader, seen := c.client.NewReader(events, 0, 100), 0
			for more := true; more; {
				before := seen
				var err error
				more, err = reader.Fetch(t.Context(), 0, func(r *Record) error {
					w := *want[seen]
					if seen == 3 {
						w.Value = w.Value[:min(len(r.Value), cutBytes)]
					}
					ok := r.Offset == int64(seen) && r.Cut == (seen == 3) && same(r.Key, w.Key) && same(r.Value, w.Value) &&
						r.Time.UnixMilli() == w.Timestamp.UnixMilli() && len(r.Headers) == len(w.Headers)
					for i, h := range r.Headers {
						ok = ok && h.Key == w.Headers[i].Key && same(h.Value, w.Headers[i].Value)
					}
					seen++
					if !ok {
						return fmt.Errorf("record %d differs", seen-1)
					}
					return nil
				})
				must(t, err)
				if seen-before > 100 {
					t.Fatalf("one fetch visited %d records", seen-before)
				}
			}
			if seen != len(want) {
				t.Errorf("read %d records of %d", seen, len(want))
			}
		})
	}
}

func TestScanTopicCutsNothing(t *testing.T) {
	c := newCluster(t)
	large := &kgo.Record{Value: make([]byte, MaxRecordBytes), Headers: []kgo.RecordHeader{{Key: "last"}}}
	must(t, c.producer(kgo.ProducerBatchMaxBytes(20<<20), kgo.ProducerBatchCompression(kgo.ZstdCompression())).ProduceSync(t.Context(), large).FirstErr())
	size := 0
	must(t, c.client.ScanTopic(t.Context(), "events", func(_ fact.Partition, r *Record) error {
		size += r.Size()
		return nil
	}))
	if size != MaxRecordBytes+len("last") {
		t.Errorf("read %d bytes", size)
	}
}

func TestRecreatedTopicIsNoticed(t *testing.T) {
	for _, refill := range []int{3, 5, 9} {
		t.Run(fmt.Sprint(refill), func(t *testing.T) {
			c := newCluster(t)
			c.publish(5)
			running := c.client.NewReader(events, 0, 100)
			c.expectScan(running, 5, 0)
			readers := []*Reader{running, c.successor(running, 0), c.successor(running, 5)}
			must(t, c.DeleteTopic("events"))
			must(t, c.CreateTopic("events", 1, nil))
			must(t, c.MoveTopicPartition("events", 0, 1))
			c.publish(refill)
			for _, r := range readers {
				c.expectScan(r, refill, 1)
				c.expectScan(c.successor(r, 0), 0, 0)
			}
		})
	}
}

func TestLeaderEpochsTellTruncationFromUpkeep(t *testing.T) {
	for name, versions := range map[string]*kversion.Versions{"2.4": kversion.V2_4_0(), "latest": kversion.Stable()} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, kfake.MaxVersions(versions))
			elect := func() { must(t, c.MoveTopicPartition("events", 0, 1)) }
			c.publish(5)
			r := c.client.NewReader(events, 0, 100)
			c.expectScan(r, 5, 0)
			elect()
			c.publish(5)
			c.expectScan(c.successor(r, 2), 7, 0)
			c.expectScan(r, 5, 0)
			must(t, c.DeleteRecords("events", 0, 10))
			elect()
			c.expectScan(r, 0, 0)
			c.publish(5)
			c.expectScan(r, 5, 0)

			// The next leader had only the records before offset 12.
			elect()
			c.publish(5)
			c.ControlKey(int16(kmsg.OffsetForLeaderEpoch), func(request kmsg.Request) (kmsg.Response, error, bool) {
				c.KeepControl()
				reply := request.ResponseKind().(*kmsg.OffsetForLeaderEpochResponse)
				reply.Topics = []kmsg.OffsetForLeaderEpochResponseTopic{{
					Topic: "events", Partitions: []kmsg.OffsetForLeaderEpochResponseTopicPartition{{EndOffset: 12}},
				}}
				return reply, nil, true
			})
			c.expectScan(c.successor(r, 0), 10, 1)
			c.expectScan(r, 10, 1)
		})
	}
}

func TestEmptyFetchBelowTheEndIsNotTheEnd(t *testing.T) {
	c := newCluster(t)
	c.publish(5)
	empty := 3
	c.ControlKey(int16(kmsg.Fetch), func(request kmsg.Request) (kmsg.Response, error, bool) {
		c.KeepControl()
		if empty--; empty < 0 {
			return nil, nil, false
		}
		reply := request.ResponseKind().(*kmsg.FetchResponse)
		reply.Topics = []kmsg.FetchResponseTopic{{
			Topic: "events", Partitions: []kmsg.FetchResponseTopicPartition{{HighWatermark: 5, LastStableOffset: 5}},
		}}
		return reply, nil, true
	})
	c.expectScan(c.client.NewReader(events, 0, 100), 5, 0)
}

func TestOpenTransactionShows(t *testing.T) {
	c := newCluster(t)
	c.publish(2)
	producer, written := c.producer(kgo.TransactionalID("open")), time.UnixMilli(time.Now().Add(-time.Hour).UnixMilli())
	must(t, producer.BeginTransaction())
	must(t, producer.ProduceSync(t.Context(), &kgo.Record{Timestamp: written}).FirstErr())
	c.publish(3)
	r := c.client.NewReader(events, 0, 100)
	c.expectScan(r, 2, 0)
	if r.End != 2 || r.HighWatermark != 6 || !r.BlockedSince.Equal(written) {
		t.Errorf("ends at %d of %d, blocked since %v", r.End, r.HighWatermark, r.BlockedSince)
	}
	must(t, producer.EndTransaction(t.Context(), kgo.TryAbort))
	c.expectScan(r, 3, 0)
	if !r.BlockedSince.IsZero() {
		t.Error("still blocked")
	}
}

func TestSilentBrokersArePassedOver(t *testing.T) {
	c := newCluster(t)
	brokers := c.ListenAddrs()[:1]
	for range 3 {
		silent, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer silent.Close()
		brokers = append(brokers, silent.Addr().String())
	}
	for i := range 3 {
		client := c.connect(brokers...)
		_, err := client.PartitionCounts(t.Context(), []string{"events"})
		must(t, err)
		must(t, join(t, client, fmt.Sprint("group", i)))
	}
}

func join(t *testing.T, client *Client, id string) error {
	group, err := client.JoinGroup(GroupConfig{ID: id, Topics: []string{"events"}, Lanes: 1, SessionTimeout: 10 * time.Second, Blind: func() {}})
	must(t, err)
	defer group.Close()
	_, err = group.Next(t.Context())
	return err
}

func TestDiscoveredBrokersStandInForTheListed(t *testing.T) {
	c := newCluster(t)
	client := c.connect(c.ListenAddrs()[0])
	_, err := client.PartitionCounts(t.Context(), []string{"events"})
	must(t, err)
	must(t, c.RemoveNode(0))
	c.eventually(func() error { return join(t, client, "group") })
	c.eventually(func() error {
		_, err := client.Committed(t.Context(), "group", []fact.Partition{events})
		return err
	})
}

func TestLeaderlessPartitionIsNotAskedFor(t *testing.T) {
	c := newCluster(t)
	address, err := net.ResolveTCPAddr("tcp", c.ListenAddrs()[0])
	must(t, err)
	c.ControlKey(int16(kmsg.Metadata), func(request kmsg.Request) (kmsg.Response, error, bool) {
		c.KeepControl()
		reply := request.ResponseKind().(*kmsg.MetadataResponse)
		reply.Brokers = []kmsg.MetadataResponseBroker{{Host: address.IP.String(), Port: int32(address.Port)}}
		reply.Topics = []kmsg.MetadataResponseTopic{{
			Topic: new("events"), Partitions: []kmsg.MetadataResponseTopicPartition{{Leader: -1, ErrorCode: 5, Replicas: []int32{1}}},
		}}
		return reply, nil, true
	})
	if _, _, err := c.client.Bounds(t.Context(), events); !errors.Is(err, kafka.LeaderNotAvailable) {
		t.Errorf("got %v", err)
	}
}
