package worker

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/owner"
	"connectsync/worker/internal/record"
)

// layout is the topics as they stand, and the lanes that they make.
type layout struct {
	counts  map[string]int   // partitions, of each topic that exists
	journal *record.Identity // whose the retry topic is, if it says
	lanes   int
}

// refusal is a conflict that no waiting will resolve.
type refusal struct{ error }

// survey reads the layout. It fails while an event topic is missing.
func (w *Worker) survey(ctx context.Context) (l layout, err error) {
	if l.counts, err = w.kafka.PartitionCounts(ctx, w.allTopics()); err != nil {
		return l, err
	}
	var divisor int
	var missing []error
	for _, topic := range w.cfg.Topics {
		if l.counts[topic] == 0 {
			missing = append(missing, fmt.Errorf("event topic %q does not exist: create it, or correct --topics", topic))
		}
		divisor = gcd(divisor, l.counts[topic])
	}
	if len(missing) > 0 {
		return l, errors.Join(missing...)
	}
	if l.journal, err = w.journalIdentity(ctx, l.counts[w.cfg.RetryTopic]); err != nil {
		return l, err
	}
	switch {
	case w.cfg.Lanes > 0:
		l.lanes = w.cfg.Lanes
	case l.journal != nil && l.journal.Lanes > 0:
		l.lanes = l.journal.Lanes // event topics may have grown since
	default:
		l.lanes = min(divisor, cmp.Or(l.counts[w.cfg.RetryTopic], divisor))
		for w.splitsKeys(l) != nil {
			l.lanes--
		}
	}
	return l, nil
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// journalIdentity reads whose the retry topic is from its latest records.
func (w *Worker) journalIdentity(ctx context.Context, partitions int) (found *record.Identity, err error) {
	for id := 0; id < partitions && found == nil; id++ {
		p := fact.PartitionOf(w.cfg.RetryTopic, id)
		err := w.scanTail(ctx, p, 16, func(r *kafkaio.Record) error {
			_, identity, err := record.DecodeRetry(r.Value)
			if errors.Is(err, record.ErrNewer) {
				return refusal{fmt.Errorf("retry topic %q was %w", w.cfg.RetryTopic, err)}
			}
			if err == nil && found == nil {
				found = &identity
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// scanTail visits the records among a partition's last n offsets.
func (w *Worker) scanTail(ctx context.Context, p fact.Partition, n int64, visit func(*kafkaio.Record) error) error {
	start, end, err := w.kafka.Bounds(ctx, p)
	if err != nil || start == end {
		return err
	}
	return w.kafka.NewReader(p, max(start, end-n), int(n)).Scan(ctx, visit)
}

func (w *Worker) identity(l layout) record.Identity {
	return record.Identity{Group: w.cfg.Group, Destination: w.cfg.Destination.Info().Name(), Lanes: l.lanes}
}

// conflict returns why this worker must not use the retry topic, if it must not.
func (w *Worker) conflict(ctx context.Context, l layout) error {
	if l.journal != nil {
		if err := l.journal.Match(w.identity(l), w.cfg.RetryTopic); err != nil {
			return err
		}
	}
	have := l.counts[w.cfg.RetryTopic]
	if have == 0 {
		return nil
	}
	if have < l.lanes {
		return fmt.Errorf("retry topic %q has %d partitions, but needs one for each of %d lanes: add some, or lower --lanes",
			w.cfg.RetryTopic, have, l.lanes)
	}
	if strings.Contains(w.kafka.TopicSettings(ctx, w.cfg.RetryTopic)["cleanup.policy"], "compact") {
		return fmt.Errorf("retry topic %q is compacted, which could keep a stale record and drop the right one: set cleanup.policy=delete",
			w.cfg.RetryTopic)
	}
	return nil
}

// splitsKeys returns an error if one key's events can fall in different lanes.
// They cannot if the topics are equal in size, or the lanes divide every size.
func (w *Worker) splitsKeys(l layout) error {
	var sizes []int
	for _, topic := range w.cfg.Topics {
		sizes = append(sizes, l.counts[topic])
	}
	if l.lanes > slices.Max(sizes) {
		return fmt.Errorf("--lanes is %d, but no event topic has more than %d partitions", l.lanes, slices.Max(sizes))
	}
	if slices.Min(sizes) == slices.Max(sizes) || !slices.ContainsFunc(sizes, func(n int) bool { return n%l.lanes != 0 }) {
		return nil
	}
	return fmt.Errorf("topics %v have %v partitions, so %d lanes would split one user's events and lose their order: "+
		"make the topics equal in size or multiples of %d, or set --lanes to a common divisor with a new --retry-topic",
		w.cfg.Topics, sizes, l.lanes, l.lanes)
}

// lane returns the event partitions of a lane.
func (w *Worker) lane(l layout, id int) owner.Lane {
	lane := owner.Lane{ID: id}
	for _, topic := range w.cfg.Topics {
		for p := id; p < l.counts[topic]; p += l.lanes {
			lane.Events = append(lane.Events, fact.PartitionOf(topic, p))
		}
	}
	return lane
}

// retryRetention outlasts any stop. A running worker rewrites its open records
// long before that.
const retryRetention = 90 * 24 * time.Hour

// missingTopics returns those of the worker's own topics that do not exist.
func (w *Worker) missingTopics(ctx context.Context, l layout) []kafkaio.TopicSpec {
	millis := func(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }
	var specs []kafkaio.TopicSpec
	if l.counts[w.cfg.RetryTopic] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: w.cfg.RetryTopic, Partitions: l.lanes, Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": millis(retryRetention), "retention.bytes": "-1",
		}})
	}
	if l.counts[w.cfg.DeadLetterTopic] == 0 {
		specs = append(specs, kafkaio.TopicSpec{Name: w.cfg.DeadLetterTopic, Partitions: 1, Settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": millis(w.cfg.DeadLetterRetention), "retention.bytes": "-1",
			// Retention removes only closed segments, and these hold addresses.
			"segment.ms":        millis(min(24*time.Hour, max(w.cfg.DeadLetterRetention, 10*time.Minute))),
			"max.message.bytes": strconv.Itoa(w.largestEvent(ctx) + 64<<10),
		}})
	}
	return specs
}

// largestEvent returns the size limit of the event topics.
func (w *Worker) largestEvent(ctx context.Context) int {
	largest := 1 << 20
	for _, topic := range w.cfg.Topics {
		limit, _ := strconv.Atoi(w.kafka.TopicSettings(ctx, topic)["max.message.bytes"])
		largest = max(largest, min(limit, 1<<30))
	}
	return largest
}

// shortRetention returns an error if retention could remove pending retries
// during a stop of a few days.
func (w *Worker) shortRetention(ctx context.Context) error {
	settings := w.kafka.TopicSettings(ctx, w.cfg.RetryTopic)
	millis, _ := strconv.ParseInt(settings["retention.ms"], 10, 64)
	bytes, _ := strconv.ParseInt(settings["retention.bytes"], 10, 64)
	if bytes > 0 || millis > 0 && millis < (7*24*time.Hour).Milliseconds() {
		return fmt.Errorf("retention could remove pending retries from topic %q: set retention.ms=%d and retention.bytes=-1",
			w.cfg.RetryTopic, retryRetention.Milliseconds())
	}
	return nil
}
