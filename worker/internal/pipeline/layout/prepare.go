package layout

import (
	"context"
	"errors"

	"github.com/cenkalti/backoff/v4"

	"connectsync/worker/internal/core/kafkaio"
)

// Await waits for Kafka and the event topics, telling report of each failure.
func (t *Topics) Await(ctx context.Context, report func(error)) (Layout, error) {
	return t.await(ctx, report, func(*Layout) error { return nil })
}

// await also waits for whatever needs does. A refusal ends the wait.
func (t *Topics) await(ctx context.Context, report func(error), needs func(*Layout) error) (l Layout, err error) {
	err = kafkaio.UntilSuccess(ctx, report, func() (err error) {
		if l, err = t.Survey(ctx); err == nil {
			err = needs(&l)
		}
		if errors.As(err, new(refusal)) {
			return backoff.Permanent(err)
		}
		return err
	})
	return l, err
}

// Ensure is Prepare for a command that writes to the worker's own topics: it
// tries once, and does not wait.
func (l Layout) Ensure(ctx context.Context) error {
	if err := l.Conflict(ctx); err != nil {
		return err
	}
	return l.createMissing(ctx)
}

// Prepare waits for a layout in which every topic exists. lanes is the number
// that this worker has been running with, or 0 at its start.
func (t *Topics) Prepare(ctx context.Context, lanes int, report func(error)) (Layout, error) {
	l, err := t.await(ctx, report, func(l *Layout) error {
		if lanes > 0 {
			l.Lanes = lanes
		} else if err := l.SplitsKeys(); err != nil {
			return refusal{err}
		}
		if err := l.Conflict(ctx); err != nil {
			return refusal{err}
		}
		return l.createMissing(ctx)
	})
	if err != nil {
		return l, err
	}
	// Topics grow one at a time, so a running worker must live with this for a while.
	if err := l.SplitsKeys(); err != nil {
		t.Log.Error("order is at risk", "error", err)
	}
	if err := t.ShortRetention(ctx); err != nil {
		t.Log.Warn("retries are at risk", "error", err)
	}
	if _, _, err := l.JudgeFurther(ctx); err != nil {
		t.Log.Warn("a topic is at risk", "error", err)
	}
	for _, topic := range t.Own() {
		if err := l.FewReplicas(topic); err != nil {
			t.Log.Warn("a topic has too few replicas", "error", err)
		}
	}
	return l, nil
}
