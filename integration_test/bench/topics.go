package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"
)

// topicSpec is a backlog of signups.
type topicSpec struct {
	events     int
	partitions int32
	traced     bool // each has a traceparent, and one in a hundred is sampled
}

func (b *bench) createTopic(partitions int32) (string, error) {
	name := "bench-" + strings.ToLower(rand.Text()[:8])
	_, err := kadm.NewClient(b.kafka).CreateTopic(b.ctx, partitions, -1, nil, name)
	return name, err
}

// backlog returns a topic that holds spec. Each is made once.
func (b *bench) backlog(spec topicSpec) (string, error) {
	if name, ok := b.made[spec]; ok {
		return name, nil
	}
	name, err := b.createTopic(spec.partitions)
	if err != nil {
		return "", err
	}
	produced := kgo.AbortingFirstErrPromise(b.kafka)
	for id := range spec.events {
		r := signup(name, id)
		if spec.traced {
			sampled := map[bool]int{true: 1}[id%100 == 0]
			r.Headers = []kgo.RecordHeader{{Key: "traceparent", Value: fmt.Appendf(nil, "00-%032x-00f067aa0ba902b7-%02d", id+1, sampled)}}
		}
		b.kafka.Produce(b.ctx, r, produced.Promise())
	}
	b.made[spec] = name
	return name, produced.Err()
}

func address(id int) string { return "user" + strconv.Itoa(id) + "@example.com" }

func signup(topic string, id int) *kgo.Record {
	key := strconv.Itoa(id)
	return &kgo.Record{Topic: topic, Key: []byte(key), Value: fmt.Appendf(nil,
		`{"type":"user.created","user_id":"%s","email":"%s","occurred_at":"%s"}`, key, address(id), time.Now().UTC().Format(time.RFC3339Nano))}
}

// readAndDiscard is the floor: kafka-go reading a topic by its cheapest path.
func readAndDiscard() error {
	address, _, _ := strings.Cut(os.Getenv("CONNECTSYNC_BROKERS"), ",")
	partitions, err := kafka.LookupPartitions(context.Background(), "tcp", address, os.Getenv("CONNECTSYNC_TOPICS"))
	if err != nil {
		return err
	}
	var readers errgroup.Group
	for _, p := range partitions {
		readers.Go(func() error {
			conn, err := kafka.DialLeader(context.Background(), "tcp", address, p.Topic, p.ID)
			if err != nil {
				return err
			}
			defer conn.Close()
			next, end, err := conn.ReadOffsets()
			for err == nil && next < end {
				err = conn.SetReadDeadline(time.Now().Add(time.Minute))
				batch := conn.ReadBatch(1, 1<<20)
				for m, err := batch.ReadMessage(); err == nil; m, err = batch.ReadMessage() {
					next = m.Offset + 1
				}
				err = errors.Join(err, batch.Close())
			}
			return err
		})
	}
	return readers.Wait()
}
