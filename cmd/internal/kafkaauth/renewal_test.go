package kafkaauth

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

var quiet = slog.New(slog.DiscardHandler)

func TestSlowIssuerServesALaterConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := newRenewingTokens("the issuer", quiet, func(ctx context.Context) (expiringToken, error) {
			time.Sleep(8 * time.Second)
			return expiringToken{"a", time.Now().Add(time.Hour)}, ctx.Err()
		})
		connect := func() (string, error) {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
			defer cancel()
			return tokens.token(ctx)
		}
		if _, err := connect(); err == nil || !strings.Contains(err.Error(), "the issuer has not answered") {
			t.Errorf("the first connection got %v", err)
		}
		if token, err := connect(); token != "a" {
			t.Errorf("the second got %q and %v", token, err)
		}
	})
}

func TestTokensAreRenewedBeforeTheyExpire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fetches atomic.Int32
		var down, hangs atomic.Bool
		var log strings.Builder
		errDown := errors.New("the issuer is down")
		tokens := newRenewingTokens("the issuer", slog.New(slog.NewTextHandler(&log, nil)), func(ctx context.Context) (expiringToken, error) {
			n := fetches.Add(1)
			time.Sleep(100 * time.Millisecond)
			if hangs.Load() {
				<-ctx.Done()
			}
			if down.Load() {
				return expiringToken{}, errDown
			}
			return expiringToken{strconv.Itoa(int(n)), time.Now().Add(time.Hour)}, nil
		})
		step := func(what string, idle time.Duration, want string, wantFetches int32) {
			t.Helper()
			time.Sleep(idle)
			began := time.Now()
			var connections sync.WaitGroup
			for range 10 {
				connections.Go(func() {
					if got, err := tokens.token(t.Context()); got != want || want == "" && !errors.Is(err, errDown) {
						t.Errorf("%s: got %q and %v, want %q", what, got, err, want)
					}
				})
			}
			connections.Wait()
			if fetches.Load() != wantFetches || time.Since(began) > renewalWait {
				t.Errorf("%s: %d fetches, want %d; it took %s", what, fetches.Load(), wantFetches, time.Since(began))
			}
		}
		step("at first", 0, "1", 1)
		step("before half its life", 29*time.Minute, "1", 1)
		step("after that", 2*time.Minute, "2", 2)
		tokens.refused()
		step("when a new token is refused", time.Second, "2", 2)
		step("a while later", refusedLife, "3", 3)

		down.Store(true)
		hangs.Store(true)
		step("while the issuer hangs", 31*time.Minute, "3", 4)
		hangs.Store(false)
		step("while it fails", time.Minute, "3", 5)
		step("at once again", 0, "3", 5)
		step("when the token has expired", 30*time.Minute, "", 6)
		down.Store(false)
		step("when the issuer is back", 15*time.Second, "7", 7)
		if n := strings.Count(log.String(), "cannot be renewed"); n != 2 {
			t.Errorf("want a warning for each failure that the old token hid, got:\n%s", &log)
		}
	})
}
