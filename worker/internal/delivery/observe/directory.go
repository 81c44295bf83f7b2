package observe

import (
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/rules"
)

// unchanged is the outcome of an event that makes no address owed a call.
const unchanged = "unchanged"

type directoryMetrics struct {
	unchanged                       [2]atomic.Int64
	unknown, kept, tooOld, rebuilds atomic.Int64
	cache                           atomic.Pointer[Cache]
}

// Cache is the state of a worker's copy of the directory.
type Cache struct {
	// Loading says that it is not yet fit to work from.
	Loading    bool
	Lag, Bytes int64
}

// SetCache publishes the state of the cache.
func (t *Telemetry) SetCache(c Cache) { t.directory.cache.Store(&c) }

// Rebuilding reports that the cache is read from the start of the directory's topic.
func (t *Telemetry) Rebuilding(folder, why string) {
	t.directory.rebuilds.Add(1)
	t.Log.Info("rebuilding the directory's cache from Kafka", "folder", folder, "cause", why)
}

func (t *Telemetry) registerDirectory(counter func(name, help string, read func(series)), gauge func(name, unit, help string, read func(series))) {
	m := &t.directory
	t.SetCache(Cache{Loading: true})
	count := func(n *atomic.Int64) func(series) { return func(s series) { s(n.Load()) } }
	counter("directory_unknown_deactivations", "Deactivations of accounts that the directory did not know.", count(&m.unknown))
	counter("directory_kept_addresses", "Addresses that an account left, and that stay in for another.", count(&m.kept))
	counter("directory_too_old_signups", "Signups refused as older than a departure that has expired.", count(&m.tooOld))
	counter("directory_rebuilds", "Times that the cache was rebuilt from Kafka.", count(&m.rebuilds))
	gauge("directory_owed", "", "Addresses that are owed a call.", func(s series) {
		for op, n := range t.gauges.Load().Directory.Owed {
			s(n, "operation", event.Op(op).String())
		}
	})
	gauge("directory_repeating", "", "Confirmed calls that are sent again, as a vanished worker's call could undo them.", func(s series) {
		for op, n := range t.gauges.Load().Directory.Repeating {
			s(n, "operation", event.Op(op).String())
		}
	})
	gauge("directory_registered", "", "Addresses that are registered.", func(s series) { s(t.gauges.Load().Directory.Registered) })
	gauge("directory_barred", "", "Addresses that were removed by hand.", func(s series) { s(t.gauges.Load().Directory.Barred) })
	gauge("directory_loading", "", "1 while the cache is not fit to work from.", func(s series) {
		if m.cache.Load().Loading {
			s(1)
		} else {
			s(0)
		}
	})
	gauge("directory_lag_records", "", "Records of the directory that the cache lacks.", func(s series) { s(m.cache.Load().Lag) })
	gauge("directory_cache_size", "By", "Size of the cache on the disk.", func(s series) { s(m.cache.Load().Bytes) })
}

// Applied implements directory.Observer.
func (o *Outcomes) Applied(u *rules.Update, effect rules.Effect) {
	m := &o.t.directory
	if effect.UnknownAccount {
		m.unknown.Add(1)
	}
	if effect.Kept {
		m.kept.Add(1)
	}
	if effect.TooOld && m.tooOld.Add(1) == 1 {
		o.t.Log.Warn("refusing signups of unknown accounts that are older than a departure which the directory has forgotten",
			"partition", u.Mark.Log.Partition.String(), "offset", u.Mark.Offset, "occurred_at", time.Unix(0, u.Mark.Time).UTC())
	}
	if effect.Owes || u.History == rules.Adopted || u.Mark.FromCommand() {
		return
	}
	if m.unchanged[u.Op()].Add(1); !effect.Stale && u.Trace == "" {
		return
	}
	f := &fact.Fact{Rank: fact.Rank{Partition: u.Mark.Log.Partition, Time: u.Mark.Time, Op: u.Op()}, Offset: u.Mark.Offset, Published: u.Published, Trace: u.Trace}
	if effect.Stale {
		o.dropped(f)
	}
	if f.Trace != "" {
		o.spanOf(f, unchanged).End()
	}
}
