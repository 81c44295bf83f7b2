package export

import (
	"context"
	"io"
	"os"
)

// OpenInput opens the file at path, where - is stdin, which Close leaves open.
func OpenInput(path string, stdin io.Reader) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(stdin), nil
	}
	return os.Open(path)
}

// Interruptible returns a reader that fails with ctx's error once ctx ends,
// even while r is blocked. That last read of r is left to finish by itself.
func Interruptible(ctx context.Context, r io.Reader) io.Reader {
	buf := make([]byte, bufferSize) // the caller's must not be written after Read returns
	return readFunc(func(p []byte) (int, error) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		var n int
		done := make(chan error, 1)
		go func() {
			var err error
			n, err = r.Read(buf[:min(len(p), len(buf))])
			done <- err
		}()
		select {
		case err := <-done:
			return copy(p, buf[:n]), err
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	})
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }
