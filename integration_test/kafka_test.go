package integration_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

func (s *site) client(options ...kgo.Opt) *kgo.Client {
	s.t.Helper()
	client, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(s.brokers...), kgo.MetadataMinAge(100 * time.Millisecond), kgo.UnknownTopicRetries(100),
	}, options...)...)
	must(s.t, err)
	s.t.Cleanup(client.Close)
	return client
}

func (s *site) createTopics(settings map[string]*string, partitions ...int32) {
	s.t.Helper()
	for i, topic := range s.topics() {
		s.createTopic(topic, partitions[i], settings)
	}
}

func (s *site) createTopic(topic string, partitions int32, settings map[string]*string) {
	s.t.Helper()
	_, err := s.admin.CreateTopic(s.t.Context(), partitions, -1, settings, topic)
	must(s.t, err)
	s.awaitPartitions(topic, int(partitions))
}

func (s *site) awaitPartitions(topic string, n int) {
	s.t.Helper()
	until(s.t, "topic "+topic, func() bool {
		ends, err := s.ends(topic)
		return err == nil && len(ends[topic]) == n
	})
}

func (s *site) alterTopic(topic, name, value string) {
	s.t.Helper()
	altered, err := s.admin.AlterTopicConfigs(s.t.Context(), []kadm.AlterConfig{{Name: name, Value: &value}}, topic)
	must(s.t, err)
	must(s.t, altered[0].Err)
	until(s.t, "the broker to learn of "+name, func() bool {
		topics, err := s.admin.DescribeTopicConfigs(s.t.Context(), topic)
		return err == nil && slices.ContainsFunc(topics[0].Configs, func(c kadm.Config) bool { return c.Key == name && c.MaybeValue() == value })
	})
}

// expire removes all that the topics hold, as retention would.
func (s *site) expire(topics ...string) {
	s.t.Helper()
	ends, err := s.ends(topics...)
	must(s.t, err)
	deleted, err := s.admin.DeleteRecords(s.t.Context(), ends.Offsets())
	must(s.t, err)
	must(s.t, deleted.Error())
}

func (s *site) ends(topics ...string) (kadm.ListedOffsets, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), 20*time.Second)
	defer cancel()
	ends, err := s.admin.ListEndOffsets(ctx, topics...)
	return ends, errors.Join(err, ends.Error())
}

func (s *site) commits() (kadm.OffsetResponses, error) {
	ctx, cancel := context.WithTimeout(s.t.Context(), 20*time.Second)
	defer cancel()
	commits, err := s.admin.FetchOffsets(ctx, s.group)
	return commits, errors.Join(err, commits.Error())
}

// caughtUp returns nil if the group has committed the end of every partition.
// The commits are read first, so that they cannot be newer than the ends.
func (s *site) caughtUp(topics ...string) error {
	commits, err := s.commits()
	if err != nil {
		return err
	}
	ends, err := s.ends(topics...)
	if err != nil {
		return err
	}
	ends.Each(func(end kadm.ListedOffset) {
		if commit, _ := commits.Lookup(end.Topic, end.Partition); commit.At != end.Offset {
			err = fmt.Errorf("%s/%d is committed at %d of %d", end.Topic, end.Partition, commit.At, end.Offset)
		}
	})
	return err
}

// awaitCommit waits until every event is committed; retries may be pending.
func (s *site) awaitCommit() {
	s.t.Helper()
	eventually(s.t, "the events to be committed", func() error { return s.caughtUp(s.topics()...) })
}

// committedEvents returns the sum of the group's offsets in the event topics.
func (s *site) committedEvents() (sum int64) {
	s.t.Helper()
	commits, err := s.commits()
	must(s.t, err)
	for _, topic := range s.topics() {
		for _, commit := range commits[topic] {
			sum += max(commit.At, 0)
		}
	}
	return sum
}

// watchCommits fails the test if a committed offset ever falls.
func (s *site) watchCommits() {
	ctx := s.t.Context()
	var watching sync.WaitGroup
	watching.Go(func() {
		highest := kadm.Offsets{}
		for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			commits, err := s.commits()
			if err != nil {
				continue
			}
			commits.Each(func(c kadm.OffsetResponse) {
				if before, ok := highest.Lookup(c.Topic, c.Partition); ok && c.At < before.At {
					s.t.Errorf("the offset of %s/%d fell from %d to %d", c.Topic, c.Partition, before.At, c.At)
				}
				highest.Add(c.Offset)
			})
		}
	})
	s.t.Cleanup(watching.Wait)
}

// read returns every record of a topic that no transaction has written to.
func (s *site) read(topic string) (records []*kgo.Record) {
	s.t.Helper()
	ends, err := s.ends(topic)
	must(s.t, err)
	starts, err := s.admin.ListStartOffsets(s.t.Context(), topic)
	must(s.t, err)
	unread := map[int32]int64{}
	ends.Each(func(end kadm.ListedOffset) {
		if start, _ := starts.Lookup(topic, end.Partition); start.Offset < end.Offset {
			unread[end.Partition] = end.Offset
		}
	})
	consumer := s.client(kgo.ConsumeTopics(topic), kgo.FetchMaxWait(100*time.Millisecond))
	defer consumer.Close()
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	for len(unread) > 0 {
		fetches := consumer.PollFetches(ctx)
		must(s.t, fetches.Err())
		fetches.EachRecord(func(r *kgo.Record) {
			records = append(records, r)
			if r.Offset+1 >= unread[r.Partition] {
				delete(unread, r.Partition)
			}
		})
	}
	return records
}

// refuseRetryWrites makes every retry record too large for its topic.
func (s *site) refuseRetryWrites() {
	s.t.Helper()
	s.alterTopic(s.retryTopic(), "max.message.bytes", "70")
	until(s.t, "the limit to apply", func() bool {
		probe := &kgo.Record{Topic: s.retryTopic(), Value: []byte("a record that is no retry record, and is over the limit")}
		return s.client().ProduceSync(s.t.Context(), probe).FirstErr() != nil
	})
}
