package wire

import (
	"errors"
	"io"
	"sync"
)

var errCallOver = errors.New("request body read after the call ended")

// requestBody gives a reused buffer to net/http, which may go on reading a request
// body after the response has come. Once the call has ended such a read fails,
// where it would otherwise send another call's bytes.
type requestBody struct {
	mu    sync.Mutex
	data  []byte
	ended bool
}

func (b *requestBody) open() io.ReadCloser { return &bodyReader{body: b} }

func (b *requestBody) end() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ended = true
}

type bodyReader struct {
	body   *requestBody
	offset int
}

func (r *bodyReader) Read(p []byte) (int, error) {
	r.body.mu.Lock()
	defer r.body.mu.Unlock()
	// The end comes first: a late check for it must not cost the connection.
	if r.offset == len(r.body.data) {
		return 0, io.EOF
	}
	if r.body.ended {
		return 0, errCallOver
	}
	n := copy(p, r.body.data[r.offset:])
	r.offset += n
	return n, nil
}

func (r *bodyReader) Close() error { return nil }
