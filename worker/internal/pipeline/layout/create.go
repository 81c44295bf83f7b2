package layout

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"connectsync/worker/internal/core/kafkaio"
)

// retryRetention outlasts any stop. A running worker rewrites its open records
// long before that.
const retryRetention = 90 * 24 * time.Hour

// Missing returns those of the worker's own topics that do not exist.
func (l Layout) Missing(ctx context.Context) []kafkaio.TopicSpec {
	var specs []kafkaio.TopicSpec
	if l.Counts[l.Journal.Name] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: l.Journal.Name, Partitions: l.Lanes, Replicas: l.eventReplicas(), Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": kafkaio.Millis(retryRetention), "retention.bytes": "-1",
		}})
	}
	if l.Counts[l.DeadLetters] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: l.DeadLetters, Partitions: 1, Replicas: l.eventReplicas(), Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": kafkaio.Millis(l.DeadLetterRetention), "retention.bytes": "-1",
			// Retention removes only closed segments, and these hold addresses.
			"segment.ms":        kafkaio.Millis(min(24*time.Hour, max(l.DeadLetterRetention, 10*time.Minute))),
			"max.message.bytes": strconv.Itoa(l.largestEvent(ctx) + 64<<10),
		}})
	}
	for _, further := range l.Further {
		if l.Counts[further.Name] == 0 {
			further.Replicas = l.eventReplicas()
			specs = append(specs, further.TopicSpec)
		}
	}
	return specs
}

// eventReplicas returns the most replicas that an event topic has. Once an event
// is committed, the worker's own topics hold its only copy that counts.
func (l Layout) eventReplicas() (most int) {
	for _, topic := range l.Events {
		most = max(most, l.replicas[topic])
	}
	return most
}

// Own returns the names of the worker's own topics.
func (t *Topics) Own() []string {
	own := []string{t.Journal.Name, t.DeadLetters}
	for _, further := range t.Further {
		own = append(own, further.Name)
	}
	return own
}

// FewReplicas returns an error if a topic has fewer replicas than the event topics.
func (l Layout) FewReplicas(topic string) error {
	if have, want := l.replicas[topic], l.eventReplicas(); 0 < have && have < want {
		return fmt.Errorf("topic %q has a replication factor of %d where the event topics have %d, so a lost broker could take removals with it: "+
			"add replicas with kafka-reassign-partitions.sh", topic, have, want)
	}
	return nil
}

// largestEvent returns the size limit of the event topics.
func (t *Topics) largestEvent(ctx context.Context) int {
	largest := 1 << 20
	for _, topic := range t.Events {
		limit, _ := strconv.Atoi(t.Kafka.TopicSettings(ctx, topic)["max.message.bytes"])
		largest = max(largest, min(limit, 1<<30))
	}
	return largest
}

func (l Layout) createMissing(ctx context.Context) error {
	var errs []error
	for _, spec := range l.Missing(ctx) {
		err := errors.New("--create-topics is false")
		var weakened string
		if l.Create {
			weakened, err = l.create(ctx, spec)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("topic %q does not exist and was not created (%w); create it with: %s", spec.Name, err, spec.Command()))
			continue
		}
		l.Log.Info("created a topic", "topic", spec.Name, "partitions", spec.Partitions, "replicas", spec.Replicas)
		if weakened != "" {
			l.Log.Warn(weakened, "topic", spec.Name)
		}
		l.Counts[spec.Name] = spec.Partitions
	}
	return errors.Join(errs...)
}

func (l Layout) create(ctx context.Context, spec kafkaio.TopicSpec) (weakened string, err error) {
	if spec, weakened, err = l.Try(ctx, spec); err != nil {
		return "", err
	}
	return weakened, l.Kafka.CreateTopic(ctx, spec)
}

// weakenings says what a topic loses with a setting.
var weakenings = map[string]string{
	"cleanup.policy":        "the cluster's default applies, which must not be compact",
	"retention.ms":          "records are kept for the cluster's default time, so a stop must be shorter than that, and dead letters' addresses stay that long",
	"retention.bytes":       "a limit on the topic's size can remove records early",
	"segment.ms":            "what has expired can stay on the brokers' disks for longer",
	"max.compaction.lag.ms": "the hashes of people who were forgotten can stay on the brokers' disks for longer",
	"min.compaction.lag.ms": "compaction can keep a frozen worker's late write, which the next active worker logs as an error, and audit --fix mends",
	"delete.retention.ms":   "a cache is rebuilt after a shorter stop",
	"max.message.bytes":     "a large unreadable event is kept only in part, and an address that thousands of accounts share may not fit",
}

// Try returns the topic that the cluster would create for spec, and says what that
// weakens, if anything. It creates nothing.
func (l Layout) Try(ctx context.Context, spec kafkaio.TopicSpec) (accepted kafkaio.TopicSpec, weakened string, err error) {
	accepted, err = l.Kafka.Negotiate(ctx, spec)
	var losses []string
	for _, name := range slices.Sorted(maps.Keys(spec.Settings)) {
		if value := spec.Settings[name]; accepted.Settings[name] != value {
			losses = append(losses, fmt.Sprintf("%s=%s (%s)", name, value, weakenings[name]))
		}
	}
	if losses != nil {
		weakened = "the topic does without what the cluster refuses: " + strings.Join(losses, "; ")
	}
	return accepted, weakened, err
}

// ShortRetention returns an error if retention could remove pending retries
// during a stop of a few days.
func (t *Topics) ShortRetention(ctx context.Context) error {
	settings := t.Kafka.TopicSettings(ctx, t.Journal.Name)
	millis, _ := strconv.ParseInt(settings["retention.ms"], 10, 64)
	bytes, _ := strconv.ParseInt(settings["retention.bytes"], 10, 64)
	if bytes > 0 || millis > 0 && millis < (7*24*time.Hour).Milliseconds() {
		return fmt.Errorf("retention could remove pending retries from topic %q: set retention.ms=%d and retention.bytes=-1",
			t.Journal.Name, retryRetention.Milliseconds())
	}
	return nil
}
