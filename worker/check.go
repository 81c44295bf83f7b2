package worker

import (
	"context"
	"fmt"
	"slices"
)

// Level is how a finding bears on running the worker.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Warning Level = "warning"
	Failure Level = "failure"
)

// Finding is the result of one test.
type Finding struct {
	Subject string `json:"subject"`
	Level   Level  `json:"level"`
	Detail  string `json:"detail"`
}

// Report is what Check found.
type Report struct {
	Findings []Finding `json:"findings"`
	// Samples shows how the latest few records of each topic would be read.
	Samples []Sample `json:"samples"`
}

// Failed reports whether the worker could not run as it is set up.
func (r *Report) Failed() bool {
	return slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Level == Failure })
}

func (r *Report) add(subject string, level Level, detail string) {
	r.Findings = append(r.Findings, Finding{subject, level, detail})
}

// passes adds err, if there is one, at level.
func (r *Report) passes(subject string, level Level, err error) bool {
	if err != nil {
		r.add(subject, level, err.Error())
	}
	return err == nil
}

// Check tests Kafka and the topics, and reads recent events. It changes nothing
// and does not call the destination.
func (w *Worker) Check(ctx context.Context) *Report {
	r := &Report{Samples: []Sample{}}
	if !r.passes("settings", Failure, w.requireBrokers()) {
		return r
	}
	r.add("settings", OK, fmt.Sprintf("destination %s, which was not called; batches of up to %d",
		w.cfg.Destination.Info().Name(), w.cfg.BatchSize))

	l, err := w.survey(ctx)
	if l.counts == nil {
		r.passes("kafka", Failure, err)
		return r
	}
	r.add("kafka", OK, "connected")
	if !r.passes("topics", Failure, err) {
		return r
	}
	for _, topic := range w.allTopics() {
		if n := l.counts[topic]; n > 0 {
			r.add("topic "+topic, OK, fmt.Sprintf("partitions: %d", n))
		}
	}
	for _, spec := range w.missingTopics(ctx, l) {
		if w.cfg.CreateTopics {
			r.add("topic "+spec.Name, OK, "missing; run creates it, as would: "+spec.Command())
		} else {
			r.add("topic "+spec.Name, Failure, "missing; create it with: "+spec.Command())
		}
	}
	if r.passes("lanes", Failure, w.splitsKeys(l)) && r.passes("topic "+w.cfg.RetryTopic, Failure, w.conflict(ctx, l)) {
		r.add("lanes", OK, fmt.Sprintf("%d, so replicas beyond that stand by", l.lanes))
	}
	if l.counts[w.cfg.RetryTopic] > 0 {
		r.passes("topic "+w.cfg.RetryTopic, Warning, w.shortRetention(ctx))
	}
	if group, err := w.describeGroup(ctx); r.passes("group", Failure, err) {
		r.add("group", OK, fmt.Sprintf("%q, members: %d", w.cfg.Group, group.Members))
	}
	w.sampleEvents(ctx, l, r)
	return r
}
