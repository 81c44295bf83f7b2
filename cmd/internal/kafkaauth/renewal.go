package kafkaauth

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"
)

const (
	fetchTimeout = 15 * time.Second
	// renewalWait is how long a renewal may hold connections up while the old
	// token is still valid. It is well within the timeout of a heartbeat.
	renewalWait = 500 * time.Millisecond
	// refusedLife is the least time between tokens that brokers refuse, as issuers
	// limit or charge for tokens.
	refusedLife = 30 * time.Second
)

type expiringToken struct {
	value   string
	expires time.Time
}

// renewingTokens shares one token between connections, and fetches the next when
// it is asked after half of that token's life.
type renewingTokens struct {
	issuer string // as an error names it
	fetch  func(context.Context) (expiringToken, error)
	log    *slog.Logger

	mu       sync.Mutex
	current  expiringToken
	fetched  time.Time
	due      time.Time // of the next fetch
	err      error     // of the last one
	pauses   *backoff.ExponentialBackOff
	fetching chan struct{} // closed when the fetch under way ends; nil if none is
	began    time.Time     // that fetch
}

func newRenewingTokens(issuer string, log *slog.Logger, fetch func(context.Context) (expiringToken, error)) *renewingTokens {
	return &renewingTokens{issuer: issuer, fetch: fetch, log: log, pauses: backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(time.Second), backoff.WithMaxInterval(10*time.Second), backoff.WithMaxElapsedTime(0))}
}

func (r *renewingTokens) token(ctx context.Context) (string, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fetching == nil && !time.Now().Before(r.due) {
		r.fetching, r.began = make(chan struct{}), time.Now()
		go r.renew()
	}
	if r.fetching != nil {
		r.await(ctx)
	}
	switch {
	case r.valid():
		return r.current.value, nil
	case r.err != nil:
		return "", r.err
	}
	return "", errors.New(r.issuer + " has not answered in time")
}

func (r *renewingTokens) valid() bool { return time.Now().Before(r.current.expires) }

// await releases the lock while it waits for the fetch under way.
func (r *renewingTokens) await(ctx context.Context) {
	var enough <-chan time.Time
	if limit := r.began.Add(renewalWait); r.valid() && r.current.expires.After(limit) {
		enough = time.After(time.Until(limit))
	}
	done := r.fetching
	r.mu.Unlock()
	defer r.mu.Lock()
	select {
	case <-done:
	case <-enough:
	case <-ctx.Done():
	}
}

// renew outlives the connection that began it, so that a slow issuer still serves a later one.
func (r *renewingTokens) renew() {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	next, err := r.fetch(ctx)
	now := time.Now()
	if err == nil && !next.expires.After(now) {
		err = errors.New("the new token has expired already")
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.fetching)
	r.fetching, r.err = nil, err
	if err == nil {
		r.current, r.fetched, r.due = next, now, now.Add(next.expires.Sub(now)/2)
		r.pauses.Reset()
		return
	}
	r.due = now.Add(r.pauses.NextBackOff())
	if r.valid() {
		r.log.Warn("the token for Kafka cannot be renewed; the old one is used until it expires", "expires", r.current.expires, "error", err)
	}
}

func (r *renewingTokens) refused() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if soon := r.fetched.Add(refusedLife); r.err == nil && soon.Before(r.due) {
		r.due = soon
	}
}
