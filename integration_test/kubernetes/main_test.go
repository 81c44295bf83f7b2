//go:build kubernetes

// Package kubernetes_test installs the chart in a real cluster, and works on
// it with helm and kubectl while events flow. The test itself serves Kafka and
// the simulated Facebook. Run it through .ci/test-kubernetes.
package kubernetes_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"connectsync/integration_test/internal/broker"
	"connectsync/integration_test/internal/wait"
)

// What the environment says about the cluster.
var (
	kubeconfig                = os.Getenv("CONNECTSYNC_TEST_KUBECONFIG")
	host                      = os.Getenv("CONNECTSYNC_TEST_HOST")
	shellImage                = cmp.Or(os.Getenv("CONNECTSYNC_TEST_SHELL_IMAGE"), "busybox:1.37")
	storageClass              = cmp.Or(os.Getenv("CONNECTSYNC_TEST_STORAGE_CLASS"), "standard")
	imageRepository, imageTag = splitImage(os.Getenv("CONNECTSYNC_TEST_IMAGE"))
)

var kafkaAddress string

// patience bounds each wait. It is far above what anything takes, so that only
// a fault reaches it.
const patience = 5 * time.Minute

func TestMain(m *testing.M) {
	flag.Parse()
	code, err := runTests(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

func runTests(m *testing.M) (int, error) {
	if err := checkEnvironment(); err != nil {
		return 2, err
	}
	kafka, err := broker.Start(context.Background(), broker.Options{Host: host})
	if err != nil {
		return 1, err
	}
	defer kafka.Close()
	kafkaAddress = kafka.Addrs[0]
	return m.Run(), nil
}

func checkEnvironment() (faults error) {
	// Given a file that does not exist, kubectl would look for a cluster by itself.
	if info, err := os.Stat(kubeconfig); err != nil || !info.Mode().IsRegular() {
		faults = errors.Join(faults, fmt.Errorf("CONNECTSYNC_TEST_KUBECONFIG is %q, but must name a file; without it, make kubernetes starts a node", kubeconfig))
	}
	if address, err := netip.ParseAddr(host); err != nil || !address.Is4() || address.IsLoopback() || address.IsUnspecified() {
		faults = errors.Join(faults, fmt.Errorf("CONNECTSYNC_TEST_HOST is %q, but must be the IPv4 address at which pods reach this machine", host))
	}
	if imageRepository == "" || imageTag == "" {
		faults = errors.Join(faults, errors.New("CONNECTSYNC_TEST_IMAGE must name an image of connectsync that the cluster can get, as REPOSITORY:TAG"))
	}
	return faults
}

func splitImage(image string) (repository, tag string) {
	colon := strings.LastIndex(image, ":")
	if colon <= strings.LastIndex(image, "/") {
		return image, ""
	}
	return image[:colon], image[colon+1:]
}

// eventually waits until check returns nil.
func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	wait.For(t, what, patience, 500*time.Millisecond, check)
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

func contains(t *testing.T, what, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%s lacks %q:\n%s", what, want, text)
	}
}
