package check

import (
	"context"
	"fmt"

	"connectsync/worker/internal/pipeline/layout"
)

// checkTopics adds the findings about the topics, the lanes and the group.
func checkTopics(ctx context.Context, l layout.Layout, r *Report) {
	for _, topic := range l.All() {
		if n := l.Counts[topic]; n > 0 {
			r.add("topic "+topic, OK, fmt.Sprintf("partitions: %d", n))
		}
	}
	for _, spec := range l.Missing(ctx) {
		subject := "topic " + spec.Name
		if !l.Create {
			r.add(subject, Failure, "missing; create it with: "+spec.Command())
			continue
		}
		switch accepted, weakened, err := l.Try(ctx, spec); {
		case err != nil:
			r.add(subject, Failure, fmt.Sprintf("missing, and the cluster would not let run create it (%v); create it with: %s", err, spec.Command()))
		case weakened != "":
			r.add(subject, Warning, "missing; run creates it, but "+weakened)
		default:
			r.add(subject, OK, "missing; run creates it, as would: "+accepted.Command())
		}
	}
	retryTopic := "topic " + l.Journal.Name
	if r.passes("lanes", Failure, l.SplitsKeys()) && r.passes(retryTopic, Failure, l.Conflict(ctx)) {
		detail := "%d, so replicas beyond that stand by"
		if l.OneOwner {
			detail = "%d; with the directory one replica works them all, and the others stand by"
		}
		r.add("lanes", OK, fmt.Sprintf(detail, l.Lanes))
	}
	if l.Counts[l.Journal.Name] > 0 {
		r.passes(retryTopic, Warning, l.ShortRetention(ctx))
	}
	further, _, risk := l.JudgeFurther(ctx)
	r.passes("topic "+further, Warning, risk)
	for _, topic := range l.Own() {
		r.passes("topic "+topic, Warning, l.FewReplicas(topic))
	}
	if group, err := l.Kafka.DescribeGroup(ctx, l.Group); r.passes("group", Failure, err) {
		r.add("group", OK, fmt.Sprintf("%q, members: %d", l.Group, group.Members))
	}
}
