package wire

import (
	"errors"
	"io"
	"sync"
)

var errCallOver = errors.New("request body read after the call ended")

// loan lends a reused buffer to net/http, which may go on reading a request
// body after the response has come. Once the loan has ended such a read fails,
// where it would otherwise send another call's bytes.
type loan struct {
	mu    sync.Mutex
	data  []byte
	ended bool
}

func (l *loan) open() io.ReadCloser { return &loanReader{loan: l} }

func (l *loan) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = true
}

type loanReader struct {
	loan   *loan
	offset int
}

func (r *loanReader) Read(p []byte) (int, error) {
	r.loan.mu.Lock()
	defer r.loan.mu.Unlock()
	// The end comes first: a late check for it must not cost the connection.
	if r.offset == len(r.loan.data) {
		return 0, io.EOF
	}
	if r.loan.ended {
		return 0, errCallOver
	}
	n := copy(p, r.loan.data[r.offset:])
	r.offset += n
	return n, nil
}

func (r *loanReader) Close() error { return nil }
