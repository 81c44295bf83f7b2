package batch

import (
	"time"

	"github.com/cenkalti/backoff/v4"
)

// Curve returns the delay after the nth failure, counted from 1: initial,
// doubled each time, give or take a quarter, and never above limit. It keeps
// no state, because n may come from a record that another process wrote.
func Curve(initial, limit time.Duration) func(n int) time.Duration {
	fresh := *backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(min(initial, limit)),
		backoff.WithMultiplier(2),
		backoff.WithRandomizationFactor(0.25),
		backoff.WithMaxInterval(limit),
		backoff.WithMaxElapsedTime(0),
	)
	return func(n int) time.Duration {
		b := fresh
		var delay time.Duration
		for range min(max(n, 1), 64) { // 64 doublings reach any limit
			delay = b.NextBackOff()
		}
		return min(delay, limit) // the library adds jitter after its own cap
	}
}
