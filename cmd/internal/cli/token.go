package cli

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/metric"

	"connectsync/fbapi"
	"connectsync/fbapi/audiences"
)

const (
	// expiryNotice is the same as the alert's.
	expiryNotice = 14 * 24 * time.Hour
	// Reads count against the rate limit, so they are rare. A new token is read within a minute.
	askAfterAnswer  = 12 * time.Hour
	askAfterFailure = time.Hour
)

// tokenWatch keeps the access token's expiry up to date.
type tokenWatch struct {
	token   fbapi.Secret
	inspect func(context.Context) (audiences.Token, error)
	log     *slog.Logger
	// known is nil until Meta has described the current token.
	known atomic.Pointer[audiences.Token]
}

// watchToken reports the token's expiry in a gauge and the log, until stop is called.
func (a *app) watchToken(ctx context.Context, in *instance) (stop func(), err error) {
	manager, cfg, err := openManager(a.settings.Graph())
	if err != nil {
		return nil, err
	}
	w := &tokenWatch{token: cfg.AccessToken, inspect: manager.Token, log: in.log}
	_, err = in.telemetry.Meters.Meter("connectsync").Int64ObservableGauge("connectsync.token.expiry.timestamp",
		metric.WithUnit("s"), metric.WithDescription("When the access token expires, in Unix time; 0 for never."),
		metric.WithInt64Callback(func(_ context.Context, o metric.Int64Observer) error {
			if token := w.known.Load(); token != nil {
				o.Observe(max(token.Expires.Unix(), 0))
			}
			return nil
		}))
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { w.run(ctx) })
	return func() {
		cancel()
		running.Wait()
		manager.Close()
	}, nil
}

func (w *tokenWatch) run(ctx context.Context) {
	var watched string
	var next time.Time
	for {
		if current := w.token.Reveal(); current != watched {
			watched, next = current, time.Time{}
			w.known.Store(nil)
		}
		if !time.Now().Before(next) {
			next = time.Now().Add(w.ask(ctx))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Minute):
		}
	}
}

// ask returns how long to wait before asking again. A token that has expired
// can no longer describe itself, so a failure keeps what is known.
func (w *tokenWatch) ask(ctx context.Context) time.Duration {
	token, err := w.inspect(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil:
		w.log.Info("Meta did not say when the access token expires", "error", err)
	case !token.Valid && token.Expires.IsZero():
		w.log.Warn("Meta calls the access token invalid; replace it")
	default:
		w.known.Store(&token)
		if !token.Expires.IsZero() && time.Until(token.Expires) < expiryNotice {
			w.log.Warn("the access token is near or past its expiry; replace it", "expires", moment(token.Expires))
		}
		return askAfterAnswer
	}
	return askAfterFailure
}
