// Package wait polls for what a test expects of other processes.
package wait

import (
	"testing"
	"time"
)

// For calls check at each interval until it returns nil, and fails the test once patience has run out.
func For(t *testing.T, what string, patience, interval time.Duration, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}
		time.Sleep(interval)
	}
}
