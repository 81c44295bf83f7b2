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
