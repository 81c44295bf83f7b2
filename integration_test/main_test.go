// Package integration_test drives the built binary against a Kafka broker and
// the simulated Facebook. franz-go is its Kafka client, as a witness that
// shares no code with the worker's.
package integration_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"connectsync/integration_test/internal/broker"
	"connectsync/integration_test/internal/wait"
)

var (
	shared *broker.Broker
	binary string
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait; the command line still wins
	flag.DurationVar(&patience, "patience", patience, "limit on each wait")
	flag.Parse()
	code, err := runTests(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

func runTests(m *testing.M) (int, error) {
	dir, err := os.MkdirTemp("", "connectsync")
	if err != nil {
		return 1, err
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "connectsync")
	build := []string{"build", "-o", binary}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		build = append(build, "-race")
	}
	if out, err := exec.Command("go", append(build, "connectsync/cmd/connectsync")...).CombinedOutput(); err != nil {
		return 1, fmt.Errorf("build the binary: %w\n%s", err, out)
	}

	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	if shared, err = broker.Shared(ctx); err != nil {
		return 1, err
	}
	defer shared.Close()
	fmt.Println("broker:", shared.Description)
	return m.Run(), nil
}

// patience bounds each wait. It is far above what anything takes, so that only
// a fault reaches it.
var patience = 2 * time.Minute

// eventually waits until check returns nil.
func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	wait.For(t, what, patience, 100*time.Millisecond, check)
}

// until waits for a condition.
func until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	eventually(t, what, func() error {
		if !holds() {
			return fmt.Errorf("not within %s", patience)
		}
		return nil
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// users returns the user IDs from first up to, but without, end.
func users(first, end int) []int {
	ids := make([]int, 0, end-first)
	for id := first; id < end; id++ {
		ids = append(ids, id)
	}
	return ids
}

// awaitQuietly is until for goroutines that may not fail the test.
func awaitQuietly(holds func() bool) {
	for deadline := time.Now().Add(patience); !holds() && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
}
