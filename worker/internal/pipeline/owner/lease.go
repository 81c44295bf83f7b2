package owner

import (
	"context"
	"sync/atomic"
	"time"

	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/observe"
)

// leaseState is how sure a worker is that its lanes are its own.
type leaseState uint8

const (
	held   leaseState = iota
	unsure            // start no call
	lost              // another worker may own them already
)

// lease knows how long the lanes are certainly still ours: the group evicts a
// member no sooner than a session timeout after its last heartbeat was sent.
//
// It sends heartbeats of its own, because kafka-go does not report its own and
// stops them as soon as a rebalance begins.
type lease struct {
	client  *kafkaio.Client
	member  kafkaio.Member
	timeout time.Duration

	renewed atomic.Pointer[time.Time]
	evicted atomic.Bool
}

// renew confirms the generation.
func (l *lease) renew(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, l.timeout/3)
	defer cancel()
	sent := time.Now()
	err := l.client.Heartbeat(ctx, l.member)
	if err == nil {
		l.renewed.Store(&sent)
	}
	l.note(err)
	return err
}

// note takes the result of any request made under the generation.
func (l *lease) note(err error) {
	if kafkaio.Evicted(err) {
		l.evicted.Store(true)
	}
}

// keep renews the lease until ctx ends.
func (l *lease) keep(ctx context.Context, watch observe.KafkaWatch) {
	defer watch.Drop()
	for kafkaio.Sleep(ctx, kafkaio.HeartbeatInterval(l.timeout)) && !l.evicted.Load() {
		if err := l.renew(ctx); ctx.Err() == nil && !kafkaio.Evicted(err) {
			watch.Report(err)
		}
	}
}

func (l *lease) leaseState() leaseState {
	switch renewed := l.renewed.Load(); {
	case l.evicted.Load():
		return lost
	case renewed == nil:
		return unsure
	case time.Since(*renewed) >= l.timeout:
		return lost
	case time.Since(*renewed) >= l.timeout/2:
		return unsure
	default:
		return held
	}
}
