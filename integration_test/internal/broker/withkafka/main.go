// Withkafka runs a command beside a real Kafka broker, which it names in the
// command's environment and stops afterwards. Use it through .ci/with-kafka.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"connectsync/integration_test/internal/broker"
)

func main() {
	code, err := run(os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "with-kafka:", err)
	}
	os.Exit(code)
}

func run(args []string) (exitCode int, err error) {
	if len(args) == 0 {
		return 2, errors.New("usage: .ci/with-kafka COMMAND [ARGUMENT...]")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	cluster, err := broker.Start(ctx, broker.Options{})
	if err != nil {
		return 1, err
	}
	defer cluster.Close()

	addrs := strings.Join(cluster.Addrs, ",")
	fmt.Fprintln(os.Stderr, "with-kafka: Apache Kafka is at", addrs)
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env = append(os.Environ(), broker.EnvBrokers+"="+addrs, broker.EnvKind+"="+string(broker.External))
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 30 * time.Second
	if err := cmd.Run(); err != nil {
		return max(cmd.ProcessState.ExitCode(), 1), fmt.Errorf("%s: %w", args[0], err)
	}
	return 0, nil
}
