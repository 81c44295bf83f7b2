package broker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// startTimeout is generous because a start takes seconds on an idle machine and minutes on a crowded one.
	startTimeout = 4 * time.Minute
	probeTimeout = 20 * time.Second
)

func ping(ctx context.Context, addrs []string) error {
	return withClient(ctx, addrs, func(ctx context.Context, client *kgo.Client) error { return client.Ping(ctx) })
}

// awaitReady waits until the broker at addr knows of so many live brokers and
// has a group coordinator, so that no test pays for creating the offsets topic.
func awaitReady(ctx context.Context, addr string, brokers int) error {
	return await(ctx, addr, func(ctx context.Context, client *kgo.Client) error {
		if err := seesBrokers(ctx, client, brokers); err != nil {
			return err
		}
		find := kmsg.NewPtrFindCoordinatorRequest()
		find.CoordinatorKey = "ready"
		reply, err := find.RequestWith(ctx, client)
		if err != nil {
			return err
		}
		return kerr.ErrorForCode(reply.ErrorCode)
	})
}

// awaitServing waits until the broker at addr answers, which it does only once the cluster has admitted it.
func awaitServing(ctx context.Context, addr string) error {
	return await(ctx, addr, func(ctx context.Context, client *kgo.Client) error { return seesBrokers(ctx, client, 1) })
}

func seesBrokers(ctx context.Context, client *kgo.Client, want int) error {
	reply, err := kmsg.NewPtrMetadataRequest().RequestWith(ctx, client.SeedBrokers()[0])
	if err != nil {
		return err
	}
	if len(reply.Brokers) < want {
		return fmt.Errorf("%d of %d brokers have joined", len(reply.Brokers), want)
	}
	return nil
}

type probe func(context.Context, *kgo.Client) error

func await(ctx context.Context, addr string, check probe) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		err := withClient(ctx, []string{addr}, check)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("wait for Kafka at %s: %w", addr, errors.Join(context.Cause(ctx), err))
		case <-time.After(200 * time.Millisecond):
		}
	}
}

func withClient(ctx context.Context, addrs []string, use probe) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(addrs...), kgo.RequestRetries(0))
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return use(ctx, client)
}
