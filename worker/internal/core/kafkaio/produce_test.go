package kafkaio

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/twmb/franz-go/pkg/kgo"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/record"
)

func TestEachMessageIsStoredAsItIs(t *testing.T) {
	c := newCluster(t)
	want := []record.Message{
		{Key: []byte("key"), Value: []byte("value"), Headers: []event.Header{{Key: "a", Value: []byte("1")}, {Key: "b"}}},
		{Key: []byte("no value")},
		{Key: []byte{}, Value: []byte{}, Headers: []event.Header{{Key: "c", Value: []byte("3")}}},
		{Value: []byte("no key")},
	}
	_, err := c.client.Append(t.Context(), events, want, func(err error) { t.Log(err) })
	must(t, err)

	var got []record.Message
	for consumer := c.producer(kgo.ConsumeTopics("events")); len(got) < len(want); {
		fetches := consumer.PollFetches(t.Context())
		must(t, fetches.Err())
		fetches.EachRecord(func(r *kgo.Record) {
			m := record.Message{Key: r.Key, Value: r.Value}
			for _, h := range r.Headers {
				m.Headers = append(m.Headers, event.Header(h))
			}
			got = append(got, m)
		})
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
