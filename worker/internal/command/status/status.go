// Package status reads a group's state from Kafka.
package status

import (
	"context"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/layout"
)

// Status is a consumer group's state, as Kafka holds it.
type Status struct {
	Group   string `json:"group"`
	State   string `json:"state"`
	Members int    `json:"members"`
	// Lag, PendingRetries and PendingRemovals are the sums over the lanes.
	Lag             int64          `json:"lag"`
	PendingRetries  int            `json:"pending_retries"`
	PendingRemovals int            `json:"pending_removals"`
	OldestRemoval   time.Time      `json:"oldest_pending_removal,omitzero"` // when it was published
	DeadLetters     int            `json:"dead_letters"`                    // not yet replayed
	ByReason        map[string]int `json:"dead_letters_by_reason"`
	// DeadRemovals counts the dead letters known to be removals. An unreadable one may be too.
	DeadRemovals int    `json:"dead_lettered_removals"`
	Lanes        []Lane `json:"lanes"`
	// Pauses has what each paused worker says holds its work up.
	Pauses []string `json:"pauses,omitempty"`
	// Directory is set if the group's last workers had one.
	Directory *DirectorySummary `json:"directory,omitempty"`
	// Audiences is set if they had a list of them, and this command has the directory turned on too.
	Audiences []Audience `json:"audiences,omitempty"`
}

// Audience is what the directory's owner last stored of one audience.
type Audience struct {
	Name string `json:"name"`
	ID   string `json:"id"`
	// Unlisted says that it gets only removals.
	Unlisted        bool      `json:"unlisted"`
	Registered      int64     `json:"registered"`
	Owed            int64     `json:"owed"`
	OwedRemovals    int64     `json:"owed_removals"`
	OldestRemoval   time.Time `json:"oldest_owed_removal,omitzero"`
	GivenUpRemovals int64     `json:"given_up_removals"`
	// RuleFailures counts the times that its rule has failed since the settings last changed.
	RuleFailures int64 `json:"rule_failures"`
}

// DirectorySummary is what the directory's owner last stored of it as a whole.
type DirectorySummary struct {
	Owed      int64 `json:"owed"`
	Barred    int64 `json:"barred"`
	Withdrawn int64 `json:"withdrawn,omitempty"`
	// The rest is known only to a command that has the directory turned on too.
	Registered    int64     `json:"registered"`
	OwedRemovals  int64     `json:"owed_removals"`
	OldestRemoval time.Time `json:"oldest_owed_removal,omitzero"` // when it was published
	// GivenUpRemovals counts those whose call was given up, also once their dead letters have expired.
	GivenUpRemovals int64 `json:"given_up_removals"`
	// RepeatedRemovals and RepeatedSignups are confirmed, but are sent again, as the
	// call of a worker that vanished could undo them. Such a call is expected until InDoubtUntil.
	RepeatedRemovals int64     `json:"repeated_removals"`
	RepeatedSignups  int64     `json:"repeated_signups"`
	InDoubtUntil     time.Time `json:"in_doubt_until,omitzero"`
	Written          time.Time `json:"written,omitzero"`
	// Resorting says that a change of the rules is still being worked out.
	Resorting bool `json:"resorting,omitempty"`
}

// Lane is the state of one lane.
type Lane struct {
	Lane            int         `json:"lane"`
	Owner           string      `json:"owner"` // a member ID, or empty
	Lag             int64       `json:"lag"`
	PendingRetries  int         `json:"pending_retries"`
	PendingRemovals int         `json:"pending_removals"`
	NextRetry       time.Time   `json:"next_retry,omitzero"`
	OldestRemoval   time.Time   `json:"oldest_pending_removal,omitzero"` // when it was published
	Paused          string      `json:"paused,omitempty"`
	Partitions      []Partition `json:"partitions"`
}

// Partition is the group's position in an event partition.
type Partition struct {
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	Committed int64  `json:"committed"` // -1 if nothing is
	End       int64  `json:"end"`
	Lag       int64  `json:"lag"`
}

// Read returns the group's state. It changes nothing, and needs no running worker.
// summarize adds what the mode knows of a directory that the group's offsets name.
func Read(ctx context.Context, topics *layout.Topics, letters deadletter.Topic, summarize func(context.Context, *Status) error) (Status, error) {
	s := Status{Group: topics.Group, ByReason: map[string]int{}}
	l, err := topics.Survey(ctx)
	if err != nil {
		return s, err
	}
	group, err := l.Kafka.DescribeGroup(ctx, l.Group)
	if err != nil {
		return s, err
	}
	s.State, s.Members = group.State, group.Members
	for id := range l.Lanes {
		lane, err := readLane(ctx, l, id)
		if err != nil {
			return s, err
		}
		if lane.Owner = group.Owners[l.Journal.Partition(id)]; lane.Owner == "" {
			lane.Paused = ""
		} else if lane.Paused != "" && !slices.Contains(s.Pauses, lane.Paused) {
			s.Pauses = append(s.Pauses, lane.Paused)
		}
		s.Lanes = append(s.Lanes, lane)
		s.Lag += lane.Lag
		s.PendingRetries += lane.PendingRetries
		s.PendingRemovals += lane.PendingRemovals
		s.OldestRemoval = earlier(s.OldestRemoval, lane.OldestRemoval)
	}
	if l.Counts[l.Journal.Name] > 0 {
		note, err := l.Journal.Directory(ctx, l.Group, 0)
		if note.ID != "" {
			s.Directory = &DirectorySummary{Owed: note.Owed, Barred: note.Barred, Withdrawn: note.Withdrawn}
			err = summarize(ctx, &s)
		}
		if err != nil {
			return s, err
		}
	}
	err = letters.Scan(ctx, deadletter.Filter{}, func(d *deadletter.Stored) error {
		s.DeadLetters++
		s.ByReason[d.Reason]++
		if d.Fact.Op == event.Unregister {
			s.DeadRemovals++
		}
		return nil
	})
	return s, err
}

func readLane(ctx context.Context, l layout.Layout, id int) (Lane, error) {
	lane := Lane{Lane: id}
	events, retries := l.Lane(id).Events, l.Journal.Partition(id)
	hasJournal := id < l.Counts[l.Journal.Name]
	asked := events
	if hasJournal {
		asked = append(asked, retries)
	}
	commits, err := l.Kafka.Committed(ctx, l.Group, asked)
	if err != nil {
		return lane, err
	}
	for _, p := range events {
		start, end, err := l.Kafka.Bounds(ctx, p)
		if err != nil {
			return lane, err
		}
		committed := int64(-1)
		if commit, ok := commits[p]; ok {
			committed = commit.Offset
		}
		lag := max(0, end-max(start, committed))
		lane.Partitions = append(lane.Partitions, Partition{p.Topic(), p.ID(), committed, end, lag})
		lane.Lag += lag
	}
	if hasJournal {
		err = countPending(ctx, l.Journal, commits[retries], &lane)
	}
	return lane, err
}

func countPending(ctx context.Context, topic journal.Topic, commit kafkaio.Commit, lane *Lane) error {
	if cut, err := journal.ParseCut(commit); err == nil { // Pending reports the error
		lane.Paused = cut.Paused
	}
	return topic.Pending(ctx, lane.Lane, commit, func(r *journal.Record) {
		lane.PendingRetries++
		if r.Fact.Op == event.Unregister {
			lane.PendingRemovals++
			lane.OldestRemoval = earlier(lane.OldestRemoval, time.Unix(0, r.Fact.Published).UTC())
		}
		lane.NextRetry = earlier(lane.NextRetry, r.Due)
	})
}

// earlier takes the zero time for none.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
