package topic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// A request is bounded so that it fits a record and one write of the directory.
const (
	maxUpdates      = 500
	maxRequestBytes = 256 << 10
)

// Send stores updates for the owner, in as many requests as it takes, and does not
// wait for their outcomes. It tries until ctx ends, telling report of each failure.
func (t Topic) Send(ctx context.Context, updates []rules.Update, report func(error)) (sent []format.Request, err error) {
	var messages []record.Message
	for len(updates) > 0 {
		n, size := 0, 0
		for ; n < min(len(updates), maxUpdates) && size < maxRequestBytes; n++ {
			size += len(updates[n].ID) + len(updates[n].URL) + len(updates[n].Traits)
		}
		r := format.Request{ID: format.NewID(), Updates: updates[:n]}
		sent, messages, updates = append(sent, r), append(messages, record.Message{Value: r.Value()}), updates[n:]
	}
	_, err = t.Kafka.AppendFitting(ctx, t.Requests, messages, report, func(int) bool { return false })
	return sent, err
}

// Placed is a request and its offset.
type Placed struct {
	format.Request
	Offset int64
}

// FetchRequests appends the reader's next requests, also when it fails.
func (t Topic) FetchRequests(ctx context.Context, reader *kafkaio.Reader, wait time.Duration, requests []Placed) ([]Placed, error) {
	_, err := reader.Fetch(ctx, wait, func(r *kafkaio.Record) error {
		switch request, err := format.ReadRequest(r.Value); {
		case errors.Is(err, record.ErrNewer):
			return fmt.Errorf("offset %d of %s was %w", r.Offset, t.Requests, err)
		case err != nil:
			t.Telemetry.Log.Error("ignoring a record that is no request", "topic", t.Requests.Topic(), "offset", r.Offset)
		default:
			requests = append(requests, Placed{request, r.Offset})
		}
		return nil
	})
	return requests, err
}
