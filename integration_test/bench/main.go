// Bench measures the real binary on real Kafka, against the simulator. Run it
// with `make bench`; docs/internals/benchmark.md has the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"syscall"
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
	self    string
	repeat  int
	made    map[backlog]string
	rows    map[rowsKey][]uint64
	groups  int
}

// prefix begins the name of each of the run's topics and groups.
func (b *bench) prefix() string { return filepath.Base(b.dir) + "-" }

func main() {
	only := flag.String("run", "", "regular expression that picks scenarios")
	repeat := flag.Int("repeat", 3, "runs of each backlog, of which the median by CPU counts")
	binary := flag.String("binary", "", "connectsync to measure (default: built from this tree)")
	asFloor := flag.Bool("floor", false, "be the floor: read CONNECTSYNC_TOPICS and discard it")
	flag.Parse()
	var err error
	if *asFloor {
		err = readAndDiscard()
	} else {
		err = run(*only, *repeat, *binary)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(only string, repeat int, binary string) (err error) {
	picked, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, 2*time.Hour)
	defer cancel()
	shared, err := broker.Shared(ctx)
	if err != nil {
		return err
	}
	defer shared.Close()
	if !shared.Real {
		return errors.New("this needs real Kafka: use `make bench`")
	}
	b := &bench{ctx: ctx, brokers: shared.Addrs, binary: binary, repeat: max(repeat, 1), made: map[backlog]string{}, rows: map[rowsKey][]uint64{}}
	if b.self, err = os.Executable(); err != nil {
		return err
	}
	if b.dir, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if b.kafka, err = kgo.NewClient(kgo.SeedBrokers(b.brokers...), kgo.UnknownTopicRetries(100), kgo.MetadataMinAge(100*time.Millisecond)); err != nil {
		return err
	}
	defer b.kafka.Close()
	defer func() { err = errors.Join(err, b.deleteTopics(b.prefix())) }()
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
