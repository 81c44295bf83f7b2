package check

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"connectsync/worker/internal/pipeline/layout"
)

const (
	shownPerTopic = 5
	namedTypes    = 10
)

// sampleEvents adds the findings about recent events.
func (c Checker) sampleEvents(ctx context.Context, l layout.Layout, r *Report) {
	var all []Sample
	advisor, sorter := c.Format.NewAdvisor(), c.newSorter()
	for _, topic := range l.Events {
		t, err := c.sampleTopic(ctx, topic, l.Counts[topic], advisor, sorter)
		if !r.passes("events in "+topic, Failure, err) {
			continue
		}
		r.judgeTopic(t)
		all = append(all, t.samples...)
		slices.SortStableFunc(t.samples, func(a, b Sample) int { return a.Time.Compare(b.Time) })
		r.Samples = append(r.Samples, t.samples[max(0, len(t.samples)-shownPerTopic):]...)
	}
	r.judgeAll(all)
	sorter.report(r)
	if !l.OneOwner {
		r.judgeOrder(all, l.Lanes)
	}
	r.Suggested = advisor.Suggested()
	for _, advice := range advisor.Advice() {
		r.add("events", Warning, advice)
	}
}

func countActions(samples []Sample) (actions map[string]int, read int) {
	actions = map[string]int{}
	for _, s := range samples {
		actions[s.Action]++
	}
	return actions, len(samples) - actions[skipped] - actions[unreadable]
}

func (r *Report) judgeTopic(t *topicSample) {
	subject := "events in " + t.topic
	actions, read := countActions(t.samples)
	updates := ""
	if actions[update] > 0 {
		updates = fmt.Sprintf(" %d update,", actions[update])
	}
	r.add(subject, OK, fmt.Sprintf("%d sampled: %d register, %d unregister,%s %d skipped, %d unreadable", len(t.samples),
		actions[register], actions[unregister], updates, actions[skipped], actions[unreadable]))

	others, removals, reason := map[string]int{}, map[string]int{}, ""
	for _, s := range t.samples {
		switch {
		case s.Action == unreadable:
			reason = s.Reason
		case s.Action == skipped && t.missed[s.Reason]:
			removals[s.Reason]++
		case s.Action == skipped:
			others[s.Reason]++
		}
	}
	if len(others) > 0 {
		r.add(subject, OK, "would be skipped: "+listTypes(others))
	}
	if len(removals) > 0 {
		r.add(subject, Warning, "would be skipped, but look like removals: "+listTypes(removals)+
			"; if users leave by them, name them in --deactivated-types or in the mapping")
	}
	if len(t.samples) > 0 && actions[skipped] == len(t.samples) {
		r.add(subject, Warning, "all would be skipped: name your types with --created-types and --deactivated-types")
	}
	switch {
	case reason != "" && read == 0:
		r.add(subject, Failure, "none can be read, and the unreadable would be dead letters; the last because: "+reason)
	case reason != "":
		r.add(subject, Warning, "the unreadable would be dead letters; the last because: "+reason)
	}
	if lead, steady := steadyOffset(t.leads); steady {
		direction := "ahead of"
		if lead < 0 {
			direction = "behind"
		}
		r.add(subject, Warning, fmt.Sprintf("event times have a steady offset, %s %s their records' timestamps, which can put events in the wrong order: "+
			"check the producer's clock and time zone", lead.Abs().Round(time.Second), direction))
	}
}

// listTypes names the most frequent types.
func listTypes(counts map[string]int) string {
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	var parts []string
	for _, name := range names[:min(len(names), namedTypes)] {
		parts = append(parts, fmt.Sprintf("%s (%d)", name, counts[name]))
	}
	if more := len(names) - namedTypes; more > 0 {
		parts = append(parts, fmt.Sprintf("and %d more types", more))
	}
	return strings.Join(parts, ", ")
}

// steadyOffset returns the median, if it is more than a producer's usual delay
// and three quarters of the offsets lie close to it.
func steadyOffset(offsets []time.Duration) (median time.Duration, steady bool) {
	const fewest, usualDelay = 3, 5 * time.Second
	if len(offsets) < fewest {
		return 0, false
	}
	median = slices.Sorted(slices.Values(offsets))[len(offsets)/2]
	tolerance, near := min(max(median.Abs()/10, 2*time.Second), 5*time.Minute), 0
	for _, offset := range offsets {
		if (offset - median).Abs() <= tolerance {
			near++
		}
	}
	return median, median.Abs() > usualDelay && 4*near >= 3*len(offsets)
}

// judgeAll looks across the topics, as one may hold only signups.
func (r *Report) judgeAll(samples []Sample) {
	switch actions, read := countActions(samples); {
	case len(samples) == 0:
	case read == 0:
		r.add("events", Failure, fmt.Sprintf("none of the %d sampled records can be read as a signup or a removal, so nothing would be sent", len(samples)))
	case actions[unregister] == 0:
		r.add("events", Warning, "no removal is among the sampled events: make sure that a user who leaves causes one, or they stay registered")
	}
}

func (r *Report) judgeOrder(samples []Sample, lanes int) {
	laneOf, keyless, strays := map[string]int{}, map[string]int{}, 0
	for _, s := range samples {
		if s.Hash == "" || lanes == 1 {
			continue
		}
		if !s.HasKey {
			keyless[s.Topic]++
		}
		if lane, seen := laneOf[s.Hash]; seen && lane != s.Partition%lanes {
			strays++
		}
		laneOf[s.Hash] = s.Partition % lanes
	}
	for _, topic := range slices.Sorted(maps.Keys(keyless)) {
		r.add("events in "+topic, Warning, fmt.Sprintf("%d have no key, so one user's events can be in different lanes: key them by user, or set --lanes 1", keyless[topic]))
	}
	if strays > 0 {
		r.add("order", Warning, fmt.Sprintf("%d sampled events are in another lane than an earlier one for their address: "+
			"give a user's events one key and one partitioner, or set --lanes 1", strays))
	}
}
