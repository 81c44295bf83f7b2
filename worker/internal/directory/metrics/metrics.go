// Package metrics counts what the directory does.
package metrics

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// Metrics is safe for concurrent use.
type Metrics struct {
	// Counts are those of the active worker, and zero on a standby.
	Counts atomic.Pointer[format.Counts]
	// Policy is the active worker's too, and nil if it has none.
	Policy atomic.Pointer[format.Policy]
	// The rest is about the cache. Loading is 1 while it is not fit to work from.
	Rebuilds, Loading, Lag, Bytes atomic.Int64

	log                                             *slog.Logger
	unknown, kept, tooOld, unusable, unusablePhones atomic.Int64
	ruleFailures                                    sync.Map // of *atomic.Int64, by the audience's name
}

// New registers the metrics.
func New(t *observe.Telemetry) (*Metrics, error) {
	m, r := &Metrics{log: t.Log}, t.Registry()
	m.Counts.Store(new(format.Counts))
	m.Loading.Store(1)
	t.CountUnchanged()
	value := func(n *atomic.Int64) func(observe.Series) { return func(s observe.Series) { s(n.Load()) } }
	byOperation := func(s observe.Series, counts [2]int64) {
		for op, n := range counts {
			s(n, "operation", event.Op(op).String())
		}
	}
	r.Counter("directory_unknown_deactivations", "Deactivations and withdrawals of accounts that the directory did not know.", value(&m.unknown))
	r.Counter("directory_kept_addresses", "Addresses that an account left, and that stay in for another.", value(&m.kept))
	r.Counter("directory_too_old_signups", "Signups refused as older than a departure that has expired.", value(&m.tooOld))
	r.Counter("directory_rebuilds", "Times that the cache was rebuilt from Kafka.", value(&m.Rebuilds))
	r.Gauge("directory_owed", "", "Addresses that are owed a call.", func(s observe.Series) { byOperation(s, m.Counts.Load().Owed) })
	r.Gauge("directory_repeating", "", "Confirmed calls that are sent again, as a vanished worker's call could undo them.",
		func(s observe.Series) { byOperation(s, m.Counts.Load().Repeating) })
	r.Gauge("directory_registered", "", "Addresses that are registered.", func(s observe.Series) { s(m.Counts.Load().Registered) })
	r.Gauge("directory_barred", "", "Addresses that were removed by hand.", func(s observe.Series) { s(m.Counts.Load().Barred) })
	r.Gauge("directory_loading", "", "1 while the cache is not fit to work from.", value(&m.Loading))
	r.Gauge("directory_lag_records", "", "Records of the directory that the cache lacks.", value(&m.Lag))
	r.Gauge("directory_cache_size", "By", "Size of the cache on the disk.", value(&m.Bytes))
	r.Counter("directory_unusable_traits", "Values of traits that count as null, as they are too long, are no scalars or hold an address or a number.", value(&m.unusable))
	r.Counter("directory_unusable_phones", "Phone numbers that count as none, as they are not valid or have no country.", value(&m.unusablePhones))
	r.Gauge("directory_withdrawn", "", "Addresses that a withdrawal of consent keeps out.", func(s observe.Series) { s(m.Counts.Load().Withdrawn) })
	r.Gauge("directory_resorting", "", "1 while a change of the rules is being worked out.", func(s observe.Series) {
		p := m.Policy.Load()
		s(oneIf(p != nil && p.Resorting))
	})
	m.registerAudiences(r, t.Pauses)
	return m, r.Err
}

// Updates implements ledger.Observer for one table's outcomes.
type Updates struct {
	*Metrics
	Outcomes *observe.Outcomes
}

func (m Updates) Applied(u *rules.Update, effect rules.Effect) {
	if u.UnusableTraits > 0 && m.unusable.Add(int64(u.UnusableTraits)) == int64(u.UnusableTraits) {
		m.log.Warn("a trait counts as null, as it is too long, is no scalar or list of them, or holds an address or a phone number",
			"partition", u.Mark.Log.Partition.String(), "offset", u.Mark.Offset)
	}
	if u.Phone.Unusable && m.unusablePhones.Add(1) == 1 {
		m.log.Warn("a phone number counts as none, as it is not valid, or has no country code and --phone-region is not set",
			"partition", u.Mark.Log.Partition.String(), "offset", u.Mark.Offset)
	}
	if u.History == rules.Reread || u.Type == event.TypeIDChanged {
		return
	}
	if effect.UnknownAccount {
		m.unknown.Add(1)
	}
	if effect.Kept {
		m.kept.Add(1)
	}
	if effect.TooOld && m.tooOld.Add(1) == 1 {
		m.log.Warn("refusing signups of unknown accounts that are older than a departure which the directory has forgotten",
			"partition", u.Mark.Log.Partition.String(), "offset", u.Mark.Offset, "occurred_at", time.Unix(0, u.Mark.Time).UTC())
	}
	if !effect.Owes && u.History != rules.Adopted && !u.Mark.FromCommand() {
		rank := fact.Rank{Partition: u.Mark.Log.Partition, Time: u.Mark.Time, Op: u.Op()}
		m.Outcomes.Unchanged(&fact.Fact{Rank: rank, Offset: u.Mark.Offset, Published: u.Published, Trace: u.Trace}, effect.Stale)
	}
}
