package send

import (
	"context"
	"sync"
	"time"

	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/observe"
)

// tickInterval is how often a driver's Tick is called.
const tickInterval = 500 * time.Millisecond

// Driver is what fills a loop's table and records what becomes of it. Its
// methods run on the loop's goroutine.
type Driver interface {
	// Advance starts whatever work there is. It runs after anything has happened.
	// wake, if not zero, is when it must run again even if nothing does.
	Advance(now time.Time) (wake time.Time, done bool)
	// Tick does periodic work.
	Tick(now time.Time)
}

// Calls is a table, or the tables of several audiences.
type Calls[T any] interface {
	Next(now time.Time, flush bool) *batch.Call[T]
	Wake(now time.Time) time.Time
}

// Config is what a loop works on.
type Config[T any] struct {
	Sender   *Sender
	Calls    Calls[T]
	Pacing   Pacing
	Outcomes *observe.Outcomes
	// Applied, if set, runs once a call's result is in the table.
	Applied func(*observe.Batch)
}

// Loop gives a table to one goroutine, the one in Run. All I/O happens on
// others, which post their results to it.
type Loop[T any] struct {
	Config[T]
	// Context ends with the loop.
	Context context.Context

	stop       context.CancelFunc
	goroutines sync.WaitGroup
	inbox      chan func()
	refusals   pauses
	err        error
}

// NewLoop returns a loop that ends at once, cutting its calls off, when ctx does.
func NewLoop[T any](ctx context.Context, cfg Config[T]) *Loop[T] {
	l := &Loop[T]{Config: cfg, inbox: make(chan func()), refusals: pauses{}}
	l.Context, l.stop = context.WithCancel(ctx)
	return l
}

// Run works until the driver is done or something fails, and then waits for
// every goroutine of the loop.
func (l *Loop[T]) Run(driver Driver) error {
	defer func() {
		l.stop()
		l.goroutines.Wait()
		l.Pacing.Abandon()
		l.refusals.drop()
	}()
	ticker, alarm := time.NewTicker(tickInterval), time.NewTimer(tickInterval)
	defer ticker.Stop()
	defer alarm.Stop()
	for l.err == nil {
		now := time.Now()
		wake, done := driver.Advance(now)
		if done || l.err != nil {
			break
		}
		if wake.IsZero() {
			wake = l.Calls.Wake(now)
		}
		if !wake.IsZero() {
			alarm.Reset(wake.Sub(now))
		}
		select {
		case handle := <-l.inbox:
			handle()
		case <-alarm.C:
		case <-ticker.C:
			driver.Tick(time.Now())
		case <-l.Context.Done():
			return l.Context.Err()
		}
	}
	return l.err
}

// StartCall starts the table's next call, if it has one. With flush,
// part-filled batches do not wait for company.
func (l *Loop[T]) StartCall(now time.Time, flush bool) bool {
	call := l.Calls.Next(now, flush)
	if call == nil {
		return false
	}
	l.goroutines.Go(func() {
		a := do(l.Context, l.Sender, call)
		if !l.Post(func() { l.apply(call, a) }) {
			a.trace.Abandon()
		}
	})
	return true
}

func (l *Loop[T]) apply(call *batch.Call[T], a answer) {
	defer a.trace.End()
	l.Outcomes.Apply(a.trace, func() { call.Table.Complete(call, a.result, time.Now()) })
	l.reportPauses(call, a)
	if l.Applied != nil {
		l.Applied(a.trace)
	}
}

// Go runs I/O on a goroutine of its own. An error ends the loop.
func (l *Loop[T]) Go(work func() error) {
	l.goroutines.Go(func() {
		if err := work(); err != nil {
			l.Post(func() { l.Fail(err) })
		}
	})
}

// Background sets busy while work runs, and then runs done on the loop's goroutine.
func (l *Loop[T]) Background(busy *bool, work func() error, done func()) {
	*busy = true
	l.Go(func() error {
		err := work()
		if err == nil {
			l.Post(func() {
				*busy = false
				done()
			})
		}
		return err
	})
}

// Post runs handle on the loop's goroutine. It reports false, without running
// it, once the loop is over.
func (l *Loop[T]) Post(handle func()) bool {
	if l.Context.Err() != nil {
		return false
	}
	select {
	case l.inbox <- handle:
		return true
	case <-l.Context.Done():
		return false
	}
}

// Fail ends the loop with err, unless that is nil. It must run on the loop's goroutine.
func (l *Loop[T]) Fail(err error) {
	if l.err == nil {
		l.err = err
	}
}
