package directory

import (
	"cmp"
	"context"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/pipeline/read"
)

// Plan is what a worker with the present settings would change.
type Plan struct {
	// Audiences has the listed ones in their order, and then the unlisted.
	Audiences []PlannedAudience `json:"audiences"`
	// Accounts counts the active ones. Lacking counts those among them that have no value for each trait.
	Accounts int64            `json:"accounts"`
	Lacking  map[string]int64 `json:"lacking"`
	// Unanswered counts those that have stated no consent, if that is heeded.
	Unanswered int64 `json:"unanswered"`
	// Forgotten counts the withdrawals that are lost, if it is no longer heeded.
	Forgotten int64 `json:"forgotten_withdrawals"`
}

// PlannedAudience is what one audience would be sent.
type PlannedAudience struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Unlisted bool   `json:"unlisted,omitempty"`
	Add      int64  `json:"add"`
	Remove   int64  `json:"remove"`
	// Precautions are removals of people who are out, and whom it was never sent.
	Precautions int64 `json:"precautions"`
	// Members is its size afterwards, and RuleFailure why its rule fails for some accounts, if it does.
	Members     int64  `json:"members"`
	RuleFailure string `json:"rule_failure,omitempty"`
}

// planner is a ledger on a temporary copy of the directory.
type planner struct {
	*ledger.Ledger
	store    *dryStore
	calls    map[rules.Audience]*PlannedAudience
	failures map[string]string
	// withdrawn is the count before anything was applied.
	withdrawn int64
}

// Plan does a worker's work on a copy of the directory, and counts the calls. It changes nothing.
func (m Mode) Plan(ctx context.Context) (Plan, error) {
	cfg := m.Ledger
	if cfg.List != nil {
		cfg.Destination = ""
	}
	cfg.ResortAll = true
	p, err := m.newPlanner(ctx, cfg)
	if err != nil {
		return Plan{}, err
	}
	defer p.store.release(nil)
	plan := Plan{Lacking: map[string]int64{}}
	if cfg.Consent == "" {
		plan.Forgotten = p.withdrawn
	}
	for _, a := range p.Policy().Audiences {
		planned := *cmp.Or(p.calls[a.Number], new(PlannedAudience))
		planned.ID, planned.Name, planned.Unlisted, planned.RuleFailure = a.ID, a.Name, a.Unlisted, p.failures[a.Name]
		planned.Members = a.Counts.Registered + a.Counts.Owed[event.Register] + a.Counts.DeadLettered[event.Register]
		plan.Audiences = append(plan.Audiences, planned)
	}
	return plan, plan.countAccounts(p.store.copy.Replica, p.Policy())
}

// newPlanner returns one that has read the events and sorted the accounts. Unless there is an error, the caller must release its store.
func (m Mode) newPlanner(ctx context.Context, cfg ledger.Config) (p *planner, err error) {
	p = &planner{store: &dryStore{topic: m.Follower.Topic}, calls: map[rules.Audience]*PlannedAudience{}, failures: map[string]string{}}
	var counts map[string]int
	if m.Offline {
		p.store.copy, err = m.Follower.NewCopy()
	} else {
		counts, err = m.Kafka.PartitionCounts(ctx, m.Events)
	}
	if err != nil {
		return nil, err
	}
	r, marker, err := p.store.acquire(ctx)
	if err != nil {
		return nil, err
	}
	p.withdrawn, cfg.AbandonConsent = r.Counts.Withdrawn, true
	p.Ledger, err = ledger.New(cfg, r, marker, format.NewID(), p)
	for _, topic := range m.Events {
		for id := 0; id < counts[topic] && err == nil; id++ {
			err = p.read(ctx, m, fact.PartitionOf(topic, id))
		}
	}
	if err == nil {
		err = p.write(ctx)
	}
	for err == nil && p.Resorting() {
		p.Resort(time.Now())
		err = p.write(ctx)
	}
	if err != nil {
		p.store.release(err)
	}
	return p, err
}

func (p *planner) write(ctx context.Context) error {
	if messages := p.TakeWrite(time.Now()); messages != nil {
		last, _ := p.store.write(ctx, messages) // it stores nothing, and cannot fail
		p.Acknowledged(last)
	}
	return cmp.Or(p.Err(), ctx.Err())
}

// read applies the events of a partition that a worker would read next.
func (p *planner) read(ctx context.Context, m Mode, partition fact.Partition) error {
	start, end, err := m.Kafka.Bounds(ctx, partition)
	if err != nil {
		return err
	}
	stored, _ := p.Position(partition)
	begin := p.Begin(partition, ledger.Partition{Start: start, End: end, Committed: min(max(stored.Next, start), end), Replaced: stored.Next > end})
	source := read.New(m.Kafka.NewReader(partition, begin.Next, 4096), end, new(read.Updates), m.Format, p)
	source.Epoch = begin.Epoch
	for more := true; more && source.Next < end; {
		chunk, err := source.Fetch(ctx, 0)
		for _, it := range chunk.Items {
			if it.Update != nil {
				u := ledger.UpdateOf(&it.Fact, it.Update)
				u.History = rules.Reread
				p.Apply(&u, time.Now())
			}
		}
		more = chunk.More
		chunk.Release()
		if err := cmp.Or(err, p.write(ctx)); err != nil {
			return err
		}
	}
	p.Advance(partition, end, begin.Log, begin.Epoch)
	return p.write(ctx)
}

func (p *planner) Applied(_ *rules.Update, effect rules.Effect) {
	for _, call := range effect.Calls {
		a := cmp.Or(p.calls[call.Audience], new(PlannedAudience))
		p.calls[call.Audience] = a
		switch {
		case call.Wanted:
			a.Add++
		case call.WasWanted:
			a.Remove++
		default:
			a.Precautions++
		}
	}
}

func (p *planner) RuleFailed(audience string, err error) { p.failures[audience] = err.Error() }

// What a source passes over is the worker's to report.
func (*planner) Skipped(string, *event.SkipError, int) {}
func (*planner) Doubt(_, _ string)                     {}
func (*planner) Gap(kafkaio.Gap)                       {}

func (plan *Plan) countAccounts(r *replica.Replica, policy *format.Policy) error {
	for _, name := range policy.Traits {
		plan.Lacking[name] = 0
	}
	return r.Records("", func(key, body []byte) bool {
		var a rules.Account
		if key[0] == format.KindAccount && format.ReadAccount(body, &a) == nil && a.Active() && !a.Anonymous {
			plan.Accounts++
			if policy.Consent != "" && len(a.Consent) == 0 {
				plan.Unanswered++
			}
			for _, name := range policy.Traits {
				if !slices.ContainsFunc(a.Traits, func(t rules.Trait) bool { return t.Name == name && t.Newest().Value != "" }) {
					plan.Lacking[name]++
				}
			}
		}
		return key[0] == format.KindAccount
	})
}
