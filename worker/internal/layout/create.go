package layout

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"connectsync/worker/internal/kafkaio"
)

// retryRetention outlasts any stop. A running worker rewrites its open records
// long before that.
const retryRetention = 90 * 24 * time.Hour

// Missing returns those of the worker's own topics that do not exist.
func (l Layout) Missing(ctx context.Context) []kafkaio.TopicSpec {
	millis := func(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }
	var specs []kafkaio.TopicSpec
	if l.Counts[l.Journal.Name] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: l.Journal.Name, Partitions: l.Lanes, Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": millis(retryRetention), "retention.bytes": "-1",
		}})
	}
	if l.Counts[l.DeadLetters] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: l.DeadLetters, Partitions: 1, Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": millis(l.DeadLetterRetention), "retention.bytes": "-1",
			// Retention removes only closed segments, and these hold addresses.
			"segment.ms":        millis(min(24*time.Hour, max(l.DeadLetterRetention, 10*time.Minute))),
			"max.message.bytes": strconv.Itoa(l.largestEvent(ctx) + 64<<10),
		}})
	}
	return specs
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
		if l.Create {
			err = l.Kafka.CreateTopic(ctx, spec)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("topic %q does not exist and was not created (%w); create it with: %s", spec.Name, err, spec.Command()))
			continue
		}
		l.Log.Info("created a topic", "topic", spec.Name, "partitions", spec.Partitions)
		l.Counts[spec.Name] = spec.Partitions
	}
	return errors.Join(errs...)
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
