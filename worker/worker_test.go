package worker_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"connectsync/fbapi"
	"connectsync/worker"
	"connectsync/worker/destination"
	"connectsync/worker/event"
)

// omitting leaves the first account out of every reply.
type omitting struct{}

func (omitting) Info() destination.Info { return destination.ConnectInfo("key") }

func (omitting) Send(_ context.Context, _ event.Op, accounts []fbapi.Account) (destination.Reply, error) {
	return destination.Reply{Missing: []string{accounts[0].EmailHash}}, nil
}

func TestRunLeavesNoGoroutineBehind(t *testing.T) {
	defer goleak.VerifyNone(t)
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "user-created", "user-deactivated"))
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	producer, err := kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.DefaultProduceTopic("user-created"))
	if err != nil {
		t.Fatal(err)
	}
	defer producer.Close()
	records := []*kgo.Record{kgo.StringRecord("unreadable")}
	for id := range 10 {
		records = append(records, kgo.StringRecord(fmt.Sprintf(`{"email":"user%d@example.com"}`, id)))
	}
	if err := producer.ProduceSync(t.Context(), records...).FirstErr(); err != nil {
		t.Fatal(err)
	}

	cfg := worker.DefaultConfig(omitting{}.Info())
	cfg.Brokers, cfg.Destination, cfg.BatchSize, cfg.BatchWait = cluster.ListenAddrs(), omitting{}, 10, time.Hour
	w, err := worker.New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	want := worker.Totals{Delivered: 9, Retries: 1, DeadLetters: 1}
	go func() {
		defer stop()
		for w.Totals() != want && ctx.Err() == nil {
			time.Sleep(10 * time.Millisecond)
		}
	}()
	if err := w.Run(ctx); err != nil || w.Totals() != want {
		t.Errorf("Run gave %v and %+v", err, w.Totals())
	}
}
