// Bench measures the real binary on real Kafka, against the simulator. Run it
// with `make bench`; docs/performance.md has the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/integration_test/internal/broker"
)

// bench is what the scenarios share.
type bench struct {
	ctx     context.Context
	brokers []string
	kafka   *kgo.Client
	dir     string
	binary  string
	repeat  int
	made    map[topicSpec]string
	groups  int
}

func main() {
	only := flag.String("run", "", "regular expression that picks scenarios")
	repeat := flag.Int("repeat", 3, "runs of each backlog, of which the median by CPU counts")
	binary := flag.String("binary", "", "connectsync to measure (default: built from this tree)")
	floor := flag.Bool("floor", false, "be the floor: read CONNECTSYNC_TOPICS and discard it")
	flag.Parse()
	var err error
	if *floor {
		err = readAndDiscard()
	} else {
		err = run(*only, *repeat, *binary)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(only string, repeat int, binary string) error {
	picked, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Hour)
	defer cancel()
	shared, err := broker.Shared(ctx)
	if err != nil {
		return err
	}
	defer shared.Close()
	if !shared.Real {
		return errors.New("this needs real Kafka: use `make bench`")
	}
	b := &bench{ctx: ctx, brokers: shared.Addrs, binary: binary, repeat: max(repeat, 1), made: map[topicSpec]string{}}
	if b.dir, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if b.kafka, err = kgo.NewClient(kgo.SeedBrokers(b.brokers...), kgo.UnknownTopicRetries(100), kgo.MetadataMinAge(100*time.Millisecond)); err != nil {
		return err
	}
	defer b.kafka.Close()
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "connectsync")
		if out, err := exec.Command("go", "build", "-o", b.binary, "connectsync/cmd/connectsync").CombinedOutput(); err != nil {
			return fmt.Errorf("build: %w\n%s", err, out)
		}
	}

	fmt.Printf("%s on %d cores; %s\n", runtime.Version(), runtime.NumCPU(), shared.Description)
	for _, s := range scenarios {
		if picked.MatchString(s.name) {
			fmt.Printf("\n%s\n", s.name)
			if err := s.run(b); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
		}
	}
	return nil
}
