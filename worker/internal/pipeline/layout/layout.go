// Package layout finds out how the topics stand and what lanes they make, and
// creates the worker's own topics.
package layout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/journal"
)

// Topics is a group's topics, as the settings name them.
type Topics struct {
	Kafka              *kafkaio.Client
	Log                *slog.Logger
	Group, Destination string
	// FirstAudience is the ID that follows Destination if that stands for a list of audiences.
	FirstAudience string
	Events        []string
	Journal       journal.Topic
	DeadLetters   string
	// Further has the topics that the mode adds. OneOwner says that it gives one worker every lane.
	Further  []Further
	OneOwner bool
	Lanes    int // 0 derives it from the topics

	Create              bool
	DeadLetterRetention time.Duration
}

// Further is a topic of a mode's own. It gets the event topics' replicas.
type Further struct {
	kafkaio.TopicSpec
	// Judge, if set, returns why the topic must not be used with these settings, and what they put at risk.
	Judge func(settings map[string]string) (conflict, risk error)
}

// JudgeFurther returns the first conflict and the first risk of those that exist.
func (l Layout) JudgeFurther(ctx context.Context) (topic string, conflict, risk error) {
	for _, f := range l.Further {
		if f.Judge != nil && l.Counts[f.Name] > 0 && conflict == nil && risk == nil {
			topic = f.Name
			conflict, risk = f.Judge(l.Kafka.TopicSettings(ctx, topic))
		}
	}
	return topic, conflict, risk
}

// All returns the name of every topic.
func (t *Topics) All() []string {
	return slices.Concat(t.Events, t.Own())
}

// Layout is the topics as they stand, and the lanes that they make.
type Layout struct {
	*Topics
	Counts map[string]int // partitions, of each topic that exists
	Lanes  int

	replicas map[string]int
	written  *journal.Identity // whose the retry topic is, if it says
}

// Lane names a lane's event partitions.
type Lane struct {
	ID     int
	Events []fact.Partition
}

// refusal is a conflict that no waiting will resolve.
type refusal struct{ error }

// Survey reads the layout. It fails while an event topic is missing.
func (t *Topics) Survey(ctx context.Context) (l Layout, err error) {
	l.Topics = t
	if l.Counts, err = t.Kafka.PartitionCounts(ctx, t.All()); err != nil {
		return l, err
	}
	if l.replicas, err = t.Kafka.Replicas(ctx, t.All()); err != nil {
		return l, err
	}
	var divisor int
	var missing []error
	for _, topic := range t.Events {
		if l.Counts[topic] == 0 {
			missing = append(missing, fmt.Errorf("event topic %q does not exist: create it, or correct --topics", topic))
		}
		divisor = gcd(divisor, l.Counts[topic])
	}
	if len(missing) > 0 {
		return l, errors.Join(missing...)
	}
	switch l.written, err = t.Journal.Identity(ctx, l.Counts[t.Journal.Name]); {
	case errors.Is(err, record.ErrNewer):
		return l, refusal{err}
	case err != nil:
		return l, err
	case t.Lanes > 0:
		l.Lanes = t.Lanes
	case l.written != nil && l.written.Lanes > 0:
		l.Lanes = l.written.Lanes // event topics may have grown since
	default:
		l.Lanes = min(divisor, cmp.Or(l.Counts[t.Journal.Name], divisor))
		for l.SplitsKeys() != nil {
			l.Lanes--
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

// Identity returns what this worker writes in its journals. Under a list of audiences,
// they keep the name of the one that they began with.
func (l Layout) Identity() journal.Identity {
	id := journal.Identity{Group: l.Group, Destination: l.Destination + l.FirstAudience, Lanes: l.Lanes}
	if l.FirstAudience != "" && l.written != nil && strings.HasPrefix(l.written.Destination, l.Destination) {
		id.Destination = l.written.Destination
	}
	return id
}

// Conflict returns why this worker must not use the retry topic, if it must not.
func (l Layout) Conflict(ctx context.Context) error {
	if _, err, _ := l.JudgeFurther(ctx); err != nil {
		return err
	}
	topic := l.Journal.Name
	if l.written != nil {
		if err := l.written.Match(l.Identity(), topic); err != nil {
			return err
		}
	}
	have := l.Counts[topic]
	if have == 0 {
		return nil
	}
	if have < l.Lanes {
		return fmt.Errorf("retry topic %q has %d partitions, but needs one for each of %d lanes: add some, or lower --lanes", topic, have, l.Lanes)
	}
	if strings.Contains(l.Kafka.TopicSettings(ctx, topic)["cleanup.policy"], "compact") {
		return fmt.Errorf("retry topic %q is compacted, which could keep a stale record and drop the right one: set cleanup.policy=delete", topic)
	}
	return nil
}

// SplitsKeys returns an error if one key's events can fall in different lanes.
// They cannot if the topics are equal in size, or the lanes divide every size.
func (l Layout) SplitsKeys() error {
	var sizes []int
	for _, topic := range l.Events {
		sizes = append(sizes, l.Counts[topic])
	}
	if l.Lanes > slices.Max(sizes) {
		return fmt.Errorf("--lanes is %d, but no event topic has more than %d partitions", l.Lanes, slices.Max(sizes))
	}
	if slices.Min(sizes) == slices.Max(sizes) || !slices.ContainsFunc(sizes, func(n int) bool { return n%l.Lanes != 0 }) {
		return nil
	}
	return fmt.Errorf("topics %v have %v partitions, so %d lanes would split one user's events and lose their order: "+
		"make the topics equal in size or multiples of %d, or set --lanes to a common divisor with a new --retry-topic",
		l.Events, sizes, l.Lanes, l.Lanes)
}

// Lane returns the lane with this ID.
func (l Layout) Lane(id int) Lane {
	lane := Lane{ID: id}
	for _, topic := range l.Events {
		for p := id; p < l.Counts[topic]; p += l.Lanes {
			lane.Events = append(lane.Events, fact.PartitionOf(topic, p))
		}
	}
	return lane
}

// AllLanes returns every lane.
func (l Layout) AllLanes() []Lane {
	lanes := make([]Lane, l.Lanes)
	for id := range lanes {
		lanes[id] = l.Lane(id)
	}
	return lanes
}
