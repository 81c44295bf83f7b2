package jq

import (
	"context"
	"errors"
	"fmt"
	"runtime/metrics"
	"time"
)

var (
	errTime   = errors.New("the program ran too long")
	errMemory = errors.New("the program took too much memory")

	closed = func() chan struct{} { c := make(chan struct{}); close(c); return c }()
)

// budget is a context that ends when a run is past its limits. gojq asks for
// Done before each instruction, so the limits need no timer or goroutine.
type budget struct {
	context.Context //nolint:containedctx // it is a context
	limits          *Limits
	start           time.Time
	steps           int
	measured        time.Duration // when the heap was last looked at
	heap            uint64        // its size at the first look
	err             error
}

func (b *budget) Done() <-chan struct{} {
	// A loop that doubles a string takes about this many steps for a round.
	const stepsPerCheck = 8
	if b.steps++; b.steps%stepsPerCheck == 0 && b.err == nil {
		b.err = b.check()
	}
	if b.err != nil {
		return closed
	}
	return nil
}

func (b *budget) Err() error { return b.err }

func (b *budget) check() error {
	elapsed := time.Since(b.start)
	if elapsed-b.measured < time.Millisecond {
		return nil
	}
	b.measured = elapsed
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	switch size := heap[0].Value.Uint64(); {
	case elapsed > b.limits.Time:
		return fmt.Errorf("%w: the limit is %s", errTime, b.limits.Time)
	case b.heap == 0:
		b.heap = size
	case size > b.heap+b.limits.Memory:
		return fmt.Errorf("%w: the limit is %d MiB", errMemory, b.limits.Memory>>20)
	}
	return b.Context.Err()
}
