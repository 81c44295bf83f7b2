package kafkaio

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"syscall"
	"time"
)

// errClosedByBroker takes the place of io.EOF once a broker has accepted the
// credentials, as the settings are then not at fault.
var errClosedByBroker = errors.New("the broker closed the connection")

// renewingConn is a connection to one broker that outlasts its SASL sessions.
//
// A broker hangs up on a request that arrives after the session's lifetime, and
// kafka-go would then rejoin the group. So between two requests, renewingConn moves
// to a new connection. Authenticating again on the old one would lose it if that
// failed, and is refused if the principal has changed, as an assumed AWS role's does.
//
// It relies on its user to read each reply before writing the next request.
type renewingConn struct {
	authenticate func(context.Context) (saslSession, error)
	open         context.Context
	cancel       context.CancelFunc

	// Only Read and Write use these.
	renewAt  time.Time
	answered bool   // the next Write begins a request
	request  []byte // kept while it has no answer, if the session can expire

	mu              sync.Mutex
	session         saslSession
	readBy, writeBy time.Time
}

func newRenewingConn(ctx context.Context, authenticate func(context.Context) (saslSession, error)) (net.Conn, error) {
	session, err := authenticate(ctx)
	if err != nil {
		return nil, err
	}
	c := &renewingConn{authenticate: authenticate, session: session, renewAt: renewalTime(session), answered: true}
	c.open, c.cancel = context.WithCancel(context.Background())
	return c, nil
}

// renewalTime is a little over halfway through what is left of a session. It
// varies, so that connections which share a token do not all renew at once.
func renewalTime(s saslSession) time.Time {
	left := s.lifetime - time.Since(s.began)
	return time.Now().Add(time.Duration(float64(left) * (0.5 + 0.2*rand.Float64())))
}

func (c *renewingConn) Write(p []byte) (int, error) {
	session := c.current()
	if c.answered && session.lifetime > 0 && time.Now().After(c.renewAt) {
		if err := c.renew(); err != nil && session.expired() {
			return 0, err
		}
		session = c.current()
		c.renewAt = renewalTime(session)
	}
	c.answered = false
	if session.lifetime > 0 {
		c.request = append(c.request, p...)
	}
	return session.Write(p)
}

func (c *renewingConn) Read(p []byte) (int, error) {
	session := c.current()
	n, err := session.Read(p)
	if n == 0 && !c.answered && isHangUp(err) && session.expired() && c.open.Err() == nil {
		// The request was held up on its way, and the broker dropped it for being late.
		if err = c.resend(); err == nil {
			n, err = c.current().Read(p)
		}
	}
	if n > 0 {
		c.answered, c.request = true, nil
	}
	if isEOF(err) {
		err = errClosedByBroker
	}
	return n, err
}

func isHangUp(err error) bool {
	return isEOF(err) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, net.ErrClosed)
}

func (c *renewingConn) resend() error {
	if err := c.renew(); err != nil {
		return err
	}
	session := c.current()
	c.renewAt = renewalTime(session)
	_, err := session.Write(c.request)
	return err
}

// renew replaces the session, or leaves it as it is.
func (c *renewingConn) renew() error {
	ctx, cancel := context.WithTimeout(c.open, c.patience())
	defer cancel()
	next, err := c.authenticate(ctx)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open.Err() != nil {
		_ = next.Close()
		return net.ErrClosed
	}
	_ = c.session.Close()
	c.session = next
	return errors.Join(next.SetReadDeadline(c.readBy), next.SetWriteDeadline(c.writeBy))
}

// patience is how long a renewal may take. While the old session could still
// serve the request, half of the request's time is kept for that.
func (c *renewingConn) patience() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	limit := dialTimeout
	if !c.writeBy.IsZero() {
		limit = min(limit, time.Until(c.writeBy))
	}
	if !c.session.expired() {
		limit /= 2
	}
	return limit
}

func (c *renewingConn) current() saslSession {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.session
}

func (c *renewingConn) Close() error {
	c.cancel()
	return c.current().Close()
}

func (c *renewingConn) LocalAddr() net.Addr  { return c.current().LocalAddr() }
func (c *renewingConn) RemoteAddr() net.Addr { return c.current().RemoteAddr() }

func (c *renewingConn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

func (c *renewingConn) SetReadDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.readBy = t
	return c.session.SetReadDeadline(t)
}

func (c *renewingConn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.writeBy = t
	return c.session.SetWriteDeadline(t)
}
