package fbsim

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	maxRequest = 32 << 20
	errorPage  = "<!DOCTYPE html>\n<html><head><title>Error</title></head><body><h1>Sorry, something went wrong.</h1></body></html>\n"
)

// scratch is the memory that one call after another uses.
type scratch struct {
	in, out bytes.Buffer
	rows    []Account
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// call is one request on its way through the simulator.
type call struct {
	*scratch
	request *http.Request
	header  http.Header
	config  Config
	status  int
	// overQuota and usage are settled on arrival.
	overQuota bool
	usage     Usage
	// management marks a call that is about audiences or the token, not members.
	management bool
	// held is what the call has added to Server.held.
	held []string
	// failure is zero for a call that succeeds.
	failure Failure
}

// handler wraps an API, which leaves its reply in the call's out buffer.
func (s *Server) handler(serve func(*call), management bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		c := &call{scratch: scratches.Get().(*scratch), request: r, header: w.Header(), status: http.StatusOK, management: management}
		defer scratches.Put(c.scratch)
		c.in.Reset()
		c.out.Reset()
		c.rows = c.rows[:0]
		s.process(c, http.MaxBytesReader(w, r.Body, maxRequest), serve)
		c.send(w)
	}
}

// process ends the call's time in flight before any of the reply is sent.
// Otherwise a caller's next call could seem to overlap it.
func (s *Server) process(c *call, body io.Reader, serve func(*call)) {
	arrived := time.Now()
	if c.management {
		s.enterManagement(c)
	} else {
		s.enter(c, arrived)
		defer s.leave(c)
	}

	if _, err := c.in.ReadFrom(body); err != nil {
		c.failure = Failure{HTTPStatus: http.StatusRequestEntityTooLarge}
		return
	}
	serve(c)
	if wait := s.currentFaults().Latency - time.Since(arrived); wait > 0 {
		select {
		case <-time.After(wait):
		case <-c.request.Context().Done():
		}
	}
}

func (s *Server) enter(c *call, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inFlight++
	s.stats.Calls++
	s.stats.MaxInFlight = max(s.stats.MaxInFlight, s.inFlight)
	c.config, c.usage = s.config, s.faults.Usage
	if s.faults.Quota > 0 {
		s.chargeQuota(c, now)
	}
}

func (s *Server) enterManagement(c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.ManagementCalls++
	c.config, c.usage = s.config, s.faults.Usage
}

// chargeQuota needs s.mu.
func (s *Server) chargeQuota(c *call, now time.Time) {
	length := cmp.Or(s.faults.QuotaWindow, time.Minute)
	if now.Sub(s.window) >= length {
		s.window, s.spent = now, 0
	}
	s.spent++
	c.usage.Percent = max(c.usage.Percent, 100*s.spent/s.faults.Quota)
	if c.overQuota = s.spent > s.faults.Quota; c.overQuota {
		c.usage.RegainMinutes = max(c.usage.RegainMinutes, roundUp(s.window.Add(length).Sub(now), time.Minute))
	}
}

func (s *Server) leave(c *call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inFlight--
	if c.failure != (Failure{}) {
		s.stats.Failed++
	}
	for _, hash := range c.held {
		if n := s.held[hash]; n > 1 {
			s.held[hash] = n - 1
		} else {
			delete(s.held, hash)
		}
	}
}

func (s *Server) countMethod(method string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats.ByMethod[method]++
}

// send writes the reply, spoilt as the failure says.
func (c *call) send(w http.ResponseWriter) {
	f, body := c.failure, c.out.Bytes()
	if f.Drop {
		panic(http.ErrAbortHandler) // How net/http is told to close a connection.
	}
	if f != (Failure{}) && (f.HTML || f.Code == 0 && !f.CutOff) {
		c.header.Set("Content-Type", "text/html")
		body = []byte(errorPage)
	}
	if f.RetryAfter > 0 {
		c.header.Set("Retry-After", strconv.Itoa(roundUp(f.RetryAfter, time.Second)))
	}
	c.header.Set("Content-Length", strconv.Itoa(len(body)))
	if f.CutOff {
		body = body[:len(body)/2] // net/http closes a connection that falls short.
	}
	w.WriteHeader(cmp.Or(f.HTTPStatus, c.status))
	_, _ = w.Write(body)
}

func roundUp(d, unit time.Duration) int { return int((d + unit - 1) / unit) }

// params merges the query and a form body, which wins a clash.
func (c *call) params() map[string]string {
	params := map[string]string{}
	readForm(params, []byte(c.request.URL.RawQuery))
	if c.hasBody("application/x-www-form-urlencoded") {
		readForm(params, c.in.Bytes())
	}
	return params
}

func (c *call) hasBody(mediaType string) bool {
	return strings.HasPrefix(c.request.Header.Get("Content-Type"), mediaType)
}

// audienceID is empty for a call of the REST API.
func (c *call) audienceID() string { return c.request.PathValue("audience") }
