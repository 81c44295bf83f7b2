package demo

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"connectsync/worker"
)

// patience is how long the demo waits without any progress.
const patience = time.Minute

// Play runs w through the script and compares the result. With a metrics URL,
// it then goes on until ctx ends.
func (s *Stage) Play(ctx context.Context, w *worker.Worker, script Script, describe func(*worker.Explanation) string, metrics string) error {
	s.sayf("The worker runs on an embedded Kafka broker, against a simulated Facebook (%s).", s.scheme)
	running, stop := context.WithCancel(ctx)
	defer stop()
	group, running := errgroup.WithContext(running)
	group.Go(func() error { return w.Run(running) })
	group.Go(func() error {
		defer stop()
		p := &progress{Stage: s, worker: w, describe: describe}
		if err := p.perform(running, script); err != nil || metrics == "" {
			return err
		}
		s.sayf("\nStill running; Ctrl-C stops it.\n  broker   %s\n  topics   %s\n  metrics  %s", s.Broker, strings.Join(s.Topics, ", "), metrics)
		s.sayf("For status, explain, remove and audit, give: %s", s.flags())
		s.sayf(`Try: echo '{"email":"mary@example.com"}' | kcat -P -b %s -t %s`, s.Broker, createdTopic)
		for p.pause(running) {
			p.show()
		}
		return nil
	})
	err := group.Wait()
	if err != nil && ctx.Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

// progress follows the worker.
type progress struct {
	*Stage
	worker   *worker.Worker
	describe func(*worker.Explanation) string
	shown    worker.Totals
	changed  time.Time
}

func (p *progress) perform(ctx context.Context, script Script) error {
	if len(script.acts) == 0 {
		return nil
	}
	start := time.Now()
	transport := new(kafka.Transport)
	defer transport.CloseIdleConnections()
	writer := &kafka.Writer{
		Addr: kafka.TCP(p.Broker), Transport: transport, Balancer: kafka.BalancerFunc(p.partition),
		RequiredAcks: kafka.RequireAll, BatchSize: 1000, BatchTimeout: 5 * time.Millisecond,
	}
	defer func() { _ = writer.Close() }()
	for _, act := range script.acts {
		p.sayf("\n%s.", act.title)
		if err := writer.WriteMessages(ctx, act.messages...); err != nil {
			return fmt.Errorf("publish the events: %w", err)
		}
		if err := p.await(ctx, act); err != nil {
			return err
		}
		for _, a := range p.audiences {
			p.sayf("    %-20s %5d members", a.Name, p.sim.Size(a.ID))
		}
	}
	if err := p.compare(script, time.Since(start)); err != nil || script.explainedID == "" {
		return err
	}
	e, err := p.worker.Explain(ctx, worker.Person{UserID: script.explainedID}, nil)
	if err == nil {
		p.sayf("\n$ connectsync explain --id %s\n%s", script.explainedID, strings.TrimSpace(p.describe(&e)))
	}
	return err
}

// partition keeps the user's own events in order, whatever their keys.
func (s *Stage) partition(m kafka.Message, partitions ...int) int {
	if s.input != nil {
		return partitions[0]
	}
	return kafka.Murmur2Balancer{}.Balance(m, partitions...)
}

func (p *progress) await(ctx context.Context, act act) error {
	p.changed = time.Now()
	for p.pause(ctx) {
		p.show()
		if act.retries > 0 && p.shown.Retries >= act.retries {
			return nil
		}
		// Status can fail while the worker is still creating its topics.
		status, err := p.worker.Status(ctx)
		if err == nil && status.Lag == 0 && status.PendingRetries == 0 && (status.Directory == nil || status.Directory.Owed == 0 && !status.Directory.Resorting) {
			p.show()
			return nil
		}
		if time.Since(p.changed) > patience {
			return errors.Join(fmt.Errorf("the worker has made no progress for %s", patience), err)
		}
	}
	return ctx.Err()
}

func (p *progress) pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(250 * time.Millisecond):
		return true
	}
}

func (p *progress) show() {
	if t := p.worker.Totals(); t != p.shown {
		p.shown, p.changed = t, time.Now()
		p.sayf("  delivered %5d   retries %5d   replaced by a later event %4d   registered now %5d", t.Delivered, t.Retries, t.Replaced, len(p.members()))
	}
}

func (p *progress) compare(script Script, took time.Duration) error {
	registered := p.members()
	var missing, wrong int
	for m := range script.want {
		if !registered[m] {
			missing++
		}
	}
	for m := range registered {
		if !script.want[m] {
			wrong++
		}
	}
	p.sayf("\nAfter %d calls in %.1f s: %d registered, %d expected; %d missing, %d wrongly registered; %d skipped, %d dead letters.",
		p.sim.Stats().Calls, took.Seconds(), len(registered), len(script.want), missing, wrong, p.shown.Skipped, p.shown.DeadLetters)
	if missing+wrong > 0 {
		return errors.New("the final state differs from the events")
	}
	if script.missedRemovals > 0 {
		p.sayf("WARNING: the events that were read are delivered, but %d lines may be removals and removed nobody. "+
			"If users leave by them, they stay registered: see the notes above, and --deactivated-types.", script.missedRemovals)
		return nil
	}
	p.sayf("OK: every address is in the state of its newest event.")
	return nil
}
