package main

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// backlog is events that wait in Kafka, each for a user of its own.
type backlog struct {
	events     int
	partitions int32
	shape      shape
	// twoTopics makes every other event a deactivation, in a second topic.
	twoTopics bool
}

func (l backlog) leaves(id int) bool { return l.twoTopics && id%2 == 1 }

func (b *bench) createTopic(partitions int32) (string, error) {
	name := b.prefix() + strings.ToLower(rand.Text()[:8])
	_, err := kadm.NewClient(b.kafka).CreateTopic(b.ctx, partitions, -1, nil, name)
	return name, err
}

// topicsOf returns the topics that hold a backlog, joined by a comma. Each is made once.
func (b *bench) topicsOf(l backlog) (string, error) {
	if names, ok := b.made[l]; ok {
		return names, nil
	}
	names := make([]string, map[bool]int{false: 1, true: 2}[l.twoTopics])
	for i := range names {
		var err error
		if names[i], err = b.createTopic(l.partitions); err != nil {
			return "", err
		}
	}
	produced := kgo.AbortingFirstErrPromise(b.kafka)
	for id := range l.events {
		if l.leaves(id) {
			b.kafka.Produce(b.ctx, plainEvent(names[1], "user.deactivated", id), produced.Promise())
		} else {
			b.kafka.Produce(b.ctx, l.shape.signup(names[0], id), produced.Promise())
		}
	}
	b.made[l] = strings.Join(names, ",")
	return b.made[l], produced.Err()
}

// deleteTopics deletes the topics and groups whose names have a prefix, also after an interrupt.
func (b *bench) deleteTopics(prefix string) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(b.ctx), time.Minute)
	defer cancel()
	foreign := func(name string) bool { return !strings.HasPrefix(name, prefix) }
	admin := kadm.NewClient(b.kafka)
	topics, err := admin.ListTopics(ctx)
	if err != nil {
		return err
	}
	groups, err := admin.ListGroups(ctx)
	if err != nil {
		return err
	}
	_, groupsErr := admin.DeleteGroups(ctx, slices.DeleteFunc(groups.Groups(), foreign)...)
	_, topicsErr := admin.DeleteTopics(ctx, slices.DeleteFunc(topics.Names(), foreign)...)
	return errors.Join(groupsErr, topicsErr)
}

// topicSize returns the bytes that a topic's first partition takes on the brokers' disks.
func (b *bench) topicSize(name string) (size int64, err error) {
	brokers, err := kadm.NewClient(b.kafka).DescribeAllLogDirs(b.ctx, kadm.TopicsSet{name: {0: {}}})
	for _, dirs := range brokers {
		size += dirs.Size()
	}
	return size, err
}
