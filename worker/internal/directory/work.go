package directory

import (
	"context"
	"fmt"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/kafkaio"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/metrics"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/topic"
	"connectsync/worker/internal/pipeline/layout"
	"connectsync/worker/internal/pipeline/owner"
	"connectsync/worker/internal/pipeline/read"
)

// poll is how often an owner that has nothing to write looks for others' records.
const poll = time.Second

// work implements owner.Work: one session's ledger, and its I/O under way.
type work struct {
	*ledger.Intake
	mode    Mode
	session owner.Session
	store   store
	replica *replica.Replica
	begin   map[fact.Partition]format.Position

	records, requests      *kafkaio.Reader
	busy, fetchingRequests bool
	polled                 time.Time
}

// Open takes the directory over.
func (m Mode) Open(ctx context.Context, s owner.Session) (owner.Work, error) {
	w := &work{mode: m, session: s, store: &kafkaStore{m, s.Group}}
	if s.DryRun {
		w.store = &dryStore{topic: m.Follower.Topic}
	}
	m.Ledger.Destination = s.Destination // a dry run has none, as a preview need not be given what names it
	r, marker, err := w.store.acquire(ctx)
	if err != nil {
		return nil, err
	}
	w.warnOfUnmendedWrites(r)
	found := r.Fence
	d, err := ledger.New(m.Ledger, r, marker, format.NewID(), metrics.Updates{Metrics: m.Follower.Metrics, Outcomes: s.Loop.Outcomes})
	if err == nil {
		w.begin, err = w.beginLanes(ctx, d, found)
	}
	if err != nil {
		w.store.release(err)
		return nil, err
	}
	w.announcePolicy(d.Coming(), found.Empty())
	w.Intake, w.replica = ledger.NewIntake(d, s.Pipe, len(s.Lanes)), r
	w.records, w.requests = m.Follower.NewReader(0), m.Kafka.NewReader(m.Follower.Requests, d.NextRequest(), 2048)
	return w, nil
}

func (*work) Accept(journal.Cut) error { return nil }

func (w *work) Start(_ layout.Lane, p fact.Partition, at kafkaio.Position) owner.Start {
	begin := w.begin[p]
	if begin.CatchUpTo > 0 || begin.Rereads() {
		at.Offset = min(at.Offset, begin.Next)
	}
	return owner.Start{Offset: at.Offset, Epoch: begin.Epoch, Reading: new(read.Updates)}
}

func (w *work) Close(err error) {
	w.store.release(err)
	w.mode.Follower.Metrics.Counts.Store(new(format.Counts))
	w.mode.Follower.Metrics.Policy.Store(nil)
}

func (w *work) announcePolicy(p *format.Policy, isNew bool) {
	if p == nil {
		return
	}
	log := w.mode.Telemetry.Log
	if p.Resorting && !isNew {
		log.Info("the audiences, their rules or the consent have changed; working out the difference beside the events")
	}
	for _, a := range p.Audiences {
		if a.Unlisted {
			log.Warn(unlisted(a), "audience", a.Name, "audience_id", a.ID)
		}
	}
}

func unlisted(a format.Audience) string {
	return fmt.Sprintf("audience %s is not listed, and gets only removals: list it again, or give it up with --abandon-audiences %s", a.Name, a.ID)
}

func (w *work) warnOfUnmendedWrites(r *replica.Replica) {
	if r.Copied {
		return // a copy has repeated runs, and its counts have been verified
	}
	old := 0
	for _, written := range r.LateWrites {
		if time.Since(written) > compactionLag {
			old++
		}
	}
	if old > 0 {
		w.mode.Telemetry.Log.Error("a former owner's late writes went unmended for so long that compaction may have dropped the right records; backfill a full export", "records", old)
	}
}

func (w *work) Advance(now time.Time, sure, draining bool) bool {
	w.session.Loop.Fail(w.Err())
	if !w.fetchingRequests && !w.RequestsWaiting() && !draining {
		w.fetchRequests()
	}
	if sure && !draining && !w.busy {
		w.Resort(now)
	}
	switch {
	case w.busy:
	case sure && !w.Writing() && !w.Flushed():
		w.write(now)
		return true
	case w.Writing() || now.Sub(w.polled) > poll:
		w.readBack(now)
	}
	return false
}

func (w *work) write(now time.Time) {
	messages, loop := w.TakeWrite(now), w.session.Loop
	if messages == nil {
		return
	}
	var last int64
	loop.Background(&w.busy, func() (err error) {
		last, err = w.store.write(loop.Context, messages)
		return err
	}, func() {
		w.Acknowledged(last)
		w.polled = time.Now()
	})
}

func (w *work) readBack(now time.Time) {
	w.polled, w.records.Next = now, w.replica.Next
	var wait time.Duration
	if w.Writing() {
		wait = time.Second
	}
	var entries []replica.Entry
	w.session.Loop.Background(&w.busy, func() (err error) {
		entries, err = w.store.read(w.session.Loop.Context, w.records, wait)
		return err
	}, func() { w.ReadBack(entries, w.records.Next) })
}

func (w *work) fetchRequests() {
	var requests []topic.Placed
	w.session.Loop.Background(&w.fetchingRequests, func() (err error) {
		requests, err = w.store.readRequests(w.session.Loop.Context, w.requests)
		return err
	}, func() {
		for _, r := range requests {
			w.AddRequest(r.Request, r.Offset)
		}
	})
}

func (w *work) Tick(now time.Time, sure bool) {
	if sure {
		w.Intake.Tick(now)
		w.session.Loop.Fail(w.store.check())
	}
	metrics, policy := w.mode.Follower.Metrics, w.Policy()
	metrics.Counts.Store(new(w.Counts()))
	if was := metrics.Policy.Swap(policy); was != nil && was.Resorting && !policy.Resorting {
		w.mode.Telemetry.Log.Info("every address is sorted by the present settings")
	}
}
