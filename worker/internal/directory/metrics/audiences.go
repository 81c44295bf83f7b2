package metrics

import (
	"sync/atomic"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/observe"
	"connectsync/worker/internal/directory/format"
)

func oneIf(holds bool) int64 {
	if holds {
		return 1
	}
	return 0
}

// registerAudiences adds the series that only the active worker has, and only with a list.
func (m *Metrics) registerAudiences(r *observe.Registry, pauses *observe.Pauses) {
	each := func(read func(*format.Audience, observe.Series)) func(observe.Series) {
		return func(s observe.Series) {
			p := m.Policy.Load()
			for i := 0; p != nil && p.Named && i < len(p.Audiences); i++ {
				a := &p.Audiences[i]
				read(a, func(value int64, labels ...string) {
					s(value, append(labels, "audience", a.Name, "audience_id", a.ID)...)
				})
			}
		}
	}
	r.Gauge("audience_members", "", "Addresses that are registered in an audience.", each(func(a *format.Audience, s observe.Series) { s(a.Counts.Registered) }))
	r.Gauge("audience_owed", "", "Addresses for which an audience is owed a call.", each(func(a *format.Audience, s observe.Series) {
		for op, n := range a.Counts.Owed {
			s(n, "operation", event.Op(op).String())
		}
	}))
	r.Gauge("audience_oldest_removal_age", "s", "Time since the oldest removal that an audience is owed was published.", each(func(a *format.Audience, s observe.Series) {
		s(oneIf(!a.OldestRemoval.IsZero()) * int64(max(0, time.Since(a.OldestRemoval).Seconds())))
	}))
	r.Gauge("audience_paused", "", "1 while an audience's calls fail.", each(func(a *format.Audience, s observe.Series) { s(oneIf(pauses.Holds(a.Name))) }))
	r.Gauge("audience_unlisted", "", "1 for an audience that gets only removals.", each(func(a *format.Audience, s observe.Series) { s(oneIf(a.Unlisted)) }))
	r.Counter("audience_rule_failures", "Times that an audience's rule failed, and counted as false.", each(func(a *format.Audience, s observe.Series) {
		s(m.failuresOf(a.Name).Load())
	}))
}

func (m *Metrics) failuresOf(audience string) *atomic.Int64 {
	count, _ := m.ruleFailures.LoadOrStore(audience, new(atomic.Int64))
	return count.(*atomic.Int64)
}

// RuleFailed implements ledger.Observer.
func (m *Metrics) RuleFailed(audience string, err error) {
	if m.failuresOf(audience).Add(1) == 1 {
		m.log.Error("an audience's rule fails for some accounts, which stay out of it", "audience", audience, "error", err)
	}
}
