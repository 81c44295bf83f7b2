package read

import (
	"testing"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
)

func TestClock(t *testing.T) {
	ten := time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)
	const ms, hour, in, out = time.Millisecond, time.Hour, event.Register, event.Unregister
	// Times are counted from ten o'clock, when the partition was last seen to be at its end.
	for name, c := range map[string]struct {
		op                                event.Op
		own, precision, published, readAt time.Duration
		want                              time.Duration
	}{
		"an ordinary signup":              {in, 200 * ms, 0, 300 * ms, hour, 200 * ms},
		"local time written with Z":       {in, 2 * hour, 0, 300 * ms, time.Second, 301*ms - 1},
		"the same, read after that time":  {in, 2 * hour, 0, 300 * ms, 5 * hour, 301*ms - 1},
		"a removal in whole seconds":      {out, time.Second, time.Second, 5 * time.Second, hour, 2*time.Second - 1},
		"the same, published within it":   {out, time.Second, time.Second, 1900 * ms, hour, 1901*ms - 1},
		"a signup in whole seconds":       {in, time.Second, time.Second, 1900 * ms, hour, time.Second},
		"a removal with no time":          {out, 0, 0, 300 * ms, hour, 301*ms - 1},
		"a signup whose record is ahead":  {in, 2 * hour, 0, 2 * hour, time.Minute, 0},
		"a removal whose record is ahead": {out, 2 * hour, 0, 2 * hour, time.Minute, time.Minute},
		"a record that is slightly ahead": {in, 0, 0, 5 * time.Second, 0, 5 * time.Second},
	} {
		var clock Clock
		clock.CaughtUp(ten)
		origin := fact.Fact{Published: ten.Add(c.published).UnixNano()}
		got := clock.Time(&origin, Stated{ten.Add(c.own), c.precision, c.own != 0}, c.op, ten.Add(c.readAt))
		if got := time.Duration(got - ten.UnixNano()); got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}
