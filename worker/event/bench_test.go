package event_test

import (
	"testing"

	"connectsync/hashing"
	"connectsync/worker/event"
)

const typical = `{"type":"user.created","user_id":"1234567","email":"Mary.1234567@Example.com",` +
	`"account_url":"https://www.example.com/u/1234567","occurred_at":"2026-01-05T10:00:00.123Z"}`

func BenchmarkDecode(b *testing.B) {
	for _, scheme := range []hashing.Scheme{hashing.Connect, hashing.Audiences} {
		b.Run(scheme.String(), func(b *testing.B) {
			f, err := event.NewFormat(event.Config{}, scheme)
			if err != nil {
				b.Fatal(err)
			}
			d, r, ctx := f.NewDecoder(), event.Record{Topic: "users", Value: []byte(typical)}, b.Context()
			b.ReportAllocs()
			for b.Loop() {
				if _, err := d.Decode(ctx, r); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// BenchmarkShapes reads records as the worker does, into a slice that it reuses.
func BenchmarkShapes(b *testing.B) {
	debezium := readSample(b, "debezium/full-purged-old-row")[1]
	for _, c := range []struct {
		name   string
		config event.Config
		record event.Record
	}{
		{"standard", event.Config{}, event.Record{Value: []byte(typical)}},
		{"skipped", event.Config{}, event.Record{Value: []byte(`{"type":"user.logged_in","user_id":"1234567"}`)}},
		{"debezium", event.Config{}, debezium},
		{"debezium-directory", event.Config{Directory: true}, debezium},
		{"source", event.Config{Source: "stripe"}, readSample(b, "sources/stripe")[0]},
	} {
		b.Run(c.name, func(b *testing.B) {
			d, ctx := newDecoder(b, c.config), b.Context()
			events, updates := make([]event.Event, 0, 1), make([]event.Update, 0, 1)
			b.ReportAllocs()
			for b.Loop() {
				var err error
				if c.config.Directory {
					_, err = d.AppendUpdates(ctx, updates, c.record)
				} else {
					_, err = d.AppendEvents(ctx, events, c.record)
				}
				if err != nil && c.name != "skipped" {
					b.Fatal(err)
				}
			}
		})
	}
}
