package kafkaio

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// expiringBroker answers a request of two bytes with the number of its session.
// Like Kafka, it hangs up on a request that it gets after the session's end.
type expiringBroker struct {
	lifetime time.Duration
	sessions byte
	refusal  error
	hangs    bool
	delay    atomic.Int64 // of the next request
}

func (b *expiringBroker) authenticate(ctx context.Context) (saslSession, error) {
	if b.hangs {
		<-ctx.Done()
		return saslSession{}, ctx.Err()
	}
	if b.refusal != nil {
		return saslSession{}, b.refusal
	}
	b.sessions++
	client, server := net.Pipe()
	session, number := saslSession{client, time.Now(), b.lifetime}, b.sessions
	go func() {
		defer server.Close()
		for request := make([]byte, 2); ; {
			_, err := io.ReadFull(server, request)
			time.Sleep(time.Duration(b.delay.Swap(0)))
			if err != nil || session.expired() || string(request) != "ok" {
				return
			}
			_, _ = server.Write([]byte{number})
		}
	}()
	return session, nil
}

// ask writes a request in two parts, with a pause between them.
func ask(conn net.Conn, request string, pause time.Duration) (session byte, err error) {
	_ = conn.SetDeadline(time.Now().Add(pause + 5*time.Second))
	if _, err := conn.Write([]byte(request[:1])); err != nil {
		return 0, err
	}
	time.Sleep(pause)
	if _, err := conn.Write([]byte(request[1:])); err != nil {
		return 0, err
	}
	var reply [1]byte
	_, err = conn.Read(reply[:])
	return reply[0], err
}

func TestConnectionOutlastsItsSessions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &expiringBroker{lifetime: time.Minute}
		conn, err := newRenewingConn(t.Context(), b.authenticate)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		step := func(what string, idle, pause time.Duration, want byte) {
			t.Helper()
			time.Sleep(idle)
			if got, err := ask(conn, "ok", pause); got != want || err != nil {
				t.Fatalf("%s: session %d answered, want %d; error: %v", what, got, want, err)
			}
		}
		step("early in a session", 20*time.Second, 0, 1)
		step("a request that is half written at the time to renew", 0, 25*time.Second, 1)
		step("late in a session", 0, 0, 2)
		step("after a long silence", time.Hour, 0, 3)
		b.delay.Store(int64(2 * time.Second))
		step("a request that arrives too late", 0, 59*time.Second, 4)

		b.hangs = true
		step("while a renewal hangs", 45*time.Second, 0, 4)
		b.hangs, b.refusal = false, errors.New("no token")
		step("while a renewal fails", 10*time.Second, 0, 4)
		time.Sleep(10 * time.Second)
		if _, err := ask(conn, "ok", 0); !errors.Is(err, b.refusal) {
			t.Errorf("once the session is over, got %v, want the renewal's error", err)
		}
	})
}

func TestSessionWithoutALimitIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, err := newRenewingConn(t.Context(), new(expiringBroker).authenticate)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		time.Sleep(24 * time.Hour)
		if session, err := ask(conn, "ok", 0); session != 1 || err != nil {
			t.Errorf("session %d answered; error: %v", session, err)
		}
		if _, err := ask(conn, "no", 0); err == nil || strings.Contains(explain(err).Error(), "--kafka") {
			t.Errorf("a hang-up after authentication must be an error that blames no setting, but is %v", explain(err))
		}
	})
}

func TestRefusalDoesNotRepeatTheCredential(t *testing.T) {
	for _, message := range []string{"\x00mary\x00hunter2", "n,,\x01auth=Bearer hunter2\x01\x01"} {
		if got := withoutEcho(`"hunter2" is wrong`, []byte(message)); got != `"[redacted]" is wrong` {
			t.Errorf("after %q, got %s", message, got)
		}
	}
}
