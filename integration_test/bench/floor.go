package main

import (
	"context"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"
)

// readAndDiscard is the floor: kafka-go reading a topic by its cheapest path.
func readAndDiscard() error {
	address, _, _ := strings.Cut(os.Getenv("CONNECTSYNC_BROKERS"), ",")
	partitions, err := kafka.LookupPartitions(context.Background(), "tcp", address, os.Getenv("CONNECTSYNC_TOPICS"))
	if err != nil {
		return err
	}
	var readers errgroup.Group
	for _, p := range partitions {
		readers.Go(func() error {
			conn, err := kafka.DialLeader(context.Background(), "tcp", address, p.Topic, p.ID)
			if err != nil {
				return err
			}
			defer conn.Close()
			next, end, err := conn.ReadOffsets()
			for err == nil && next < end {
				err = conn.SetReadDeadline(time.Now().Add(time.Minute))
				batch := conn.ReadBatch(1, 1<<20)
				for m, err := batch.ReadMessage(); err == nil; m, err = batch.ReadMessage() {
					next = m.Offset + 1
				}
				err = errors.Join(err, batch.Close())
			}
			return err
		})
	}
	return readers.Wait()
}
