package pipelinetest

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/pipeline"
)

var (
	firstSeed = flag.Uint64("seed", 1, "first seed of the simulation")
	schedules = flag.Uint64("schedules", 0, "schedules that the simulation runs, if not the usual number")
)

// Simulate runs one schedule for each seed, and stops at the first that breaks a promise.
func Simulate(t *testing.T, usual uint64, schedule func(*Run)) {
	count := cmp.Or(*schedules, usual)
	for seed := *firstSeed; seed < *firstSeed+count; seed++ {
		r := &Run{Rand: rand.New(rand.NewPCG(seed, 0)), Now: time.Unix(1e9, 0)}
		r.run(schedule)
		if r.Err != nil {
			t.Fatalf("promise broken: %v\nrepeat with -run TestSimulation -seed %d -schedules 1", r.Err, seed)
		}
	}
	t.Logf("%d schedules", count)
}

// Run is one schedule's chance, clock and verdict.
type Run struct {
	Rand *rand.Rand
	Now  time.Time
	Calm bool // the faults are over
	Err  error
}

// run lets a schedule panic once it has broken a promise, as its later steps rely on that
// promise. Any other panic is a fault of its own, and goes on.
func (r *Run) run(schedule func(*Run)) {
	defer func() {
		if r.Err != nil {
			_ = recover()
		}
	}()
	schedule(r)
}

// Pick returns any of the choices.
func Pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// Chance reports whether a fault of this probability happens.
func (r *Run) Chance(p float64) bool { return !r.Calm && r.Rand.Float64() < p }

// Failf keeps the first broken promise.
func (r *Run) Failf(format string, args ...any) {
	if r.Err == nil {
		r.Err = fmt.Errorf(format, args...)
	}
}

// NewPipeline returns a pipeline with short waits, which nobody observes.
func (r *Run) NewPipeline(table batch.Config, orderMemory int) *pipeline.Pipeline {
	delay := func(n int) time.Duration { return time.Second << min(n, 4) }
	table.BatchWait, table.RetryDelay, table.Shuffle = time.Second, delay, r.Rand.Shuffle
	cfg := pipeline.Config{Table: table, OrderMemory: orderMemory, RetryMax: time.Minute}
	return pipeline.New(cfg, batch.NewPacer(batch.PacerConfig{Pause: delay, LongPause: delay}), unobserved{})
}

// StoreLetters stores the pipeline's dead letters, and returns them.
func StoreLetters(p *pipeline.Pipeline) (stored []deadletter.Letter) {
	for _, letter := range p.Letters.Waiting() {
		stored = append(stored, *letter)
	}
	p.Letters.Stored(len(stored))
	return stored
}

type unobserved struct{}

func (unobserved) Deferred(*fact.Fact)                {}
func (unobserved) Isolated(*fact.Fact)                {}
func (unobserved) OverrodeRemoval(*fact.Fact)         {}
func (unobserved) Finished(*fact.Fact, batch.Outcome) {}
