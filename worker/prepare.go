package worker

import (
	"context"
	"errors"
	"fmt"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/internal/kafkaio"
	"connectsync/worker/internal/observe"
)

// awaitLayout waits for Kafka, the event topics and whatever else needs. A
// refusal ends the wait.
func (w *Worker) awaitLayout(ctx context.Context, needs func(*layout) error) (l layout, err error) {
	watch := w.telemetry.WatchKafka(observe.Join)
	defer watch.Drop()
	report := func(err error) {
		if watch.Report(err); err != nil {
			w.setNotReady(err.Error())
		}
	}
	err = kafkaio.UntilSuccess(ctx, report, func() (err error) {
		if l, err = w.survey(ctx); err == nil {
			err = needs(&l)
		}
		if errors.As(err, new(refusal)) {
			return backoff.Permanent(err)
		}
		return err
	})
	return l, err
}

// prepare returns a layout in which every topic exists. lanes is the number
// that this worker has been running with, or 0 at its start.
func (w *Worker) prepare(ctx context.Context, lanes int) (layout, error) {
	l, err := w.awaitLayout(ctx, func(l *layout) error {
		if lanes > 0 {
			l.lanes = lanes
		} else if err := w.splitsKeys(*l); err != nil {
			return refusal{err}
		}
		if err := w.conflict(ctx, *l); err != nil {
			return refusal{err}
		}
		return w.createTopics(ctx, l)
	})
	if err != nil {
		return l, err
	}
	// Topics grow one at a time, so a running worker must live with this for a while.
	if err := w.splitsKeys(l); err != nil {
		w.log.Error("order is at risk", "error", err)
	}
	if err := w.shortRetention(ctx); err != nil {
		w.log.Warn("retries are at risk", "error", err)
	}
	return l, nil
}

func (w *Worker) createTopics(ctx context.Context, l *layout) error {
	var errs []error
	for _, spec := range w.missingTopics(ctx, *l) {
		err := errors.New("--create-topics is false")
		if w.cfg.CreateTopics {
			err = w.kafka.CreateTopic(ctx, spec)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("topic %q does not exist and was not created (%w); create it with: %s", spec.Name, err, spec.Command()))
			continue
		}
		w.log.Info("created a topic", "topic", spec.Name, "partitions", spec.Partitions)
		l.counts[spec.Name] = spec.Partitions
	}
	return errors.Join(errs...)
}
