package plain

import (
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/read"
	"connectsync/worker/internal/plain/newest"
	"connectsync/worker/internal/plain/request"
)

// intake implements pipeline.Mode. Each event goes straight to the table, unless
// a newer one has passed, and is committed once the table is done with it.
type intake struct {
	pipe   *pipeline.Pipeline
	table  *batch.Table[pipeline.Tag]
	recent *newest.Recent
	lanes  map[*pipeline.Lane]*lane
}

type lane struct {
	*pipeline.Lane
	requests  *request.Queue
	doubtsEnd time.Time // when the last owner's calls can no longer land
}

func newIntake(p *pipeline.Pipeline) *intake {
	return &intake{pipe: p, table: p.Tables.Of(""), recent: newest.NewRecent(p.Config.OrderMemory), lanes: map[*pipeline.Lane]*lane{}}
}

func (in *intake) Admit(now time.Time) {
	room := func() int {
		in.table.Park(now)
		return in.table.Room()
	}
	in.pipe.TakeTurns(room, func(l *pipeline.Lane, limit int) int { return in.merge(in.lanes[l], limit, now) })
}

// merge admits up to limit records in the lane's order, and returns how many.
func (in *intake) merge(l *lane, limit int, now time.Time) (n int) {
	if l == nil || !l.Journal.Rebuilt() {
		return 0
	}
	admit := func(it *read.Item) { in.admit(l, it, now) }
	for ; n < limit && !l.Journal.Full(); n++ {
		if removal, handled := l.requests.Take(); removal != nil {
			// The signup may have been sent already, after the command's own call.
			in.pipe.Offer(removal, pipeline.Tag{Lane: l.Lane, Safe: handled}, now)
		} else if !l.Next(admit) {
			break
		}
	}
	return n
}

func (in *intake) admit(l *lane, it *read.Item, now time.Time) {
	p := in.pipe
	if it.Op == event.Unregister && !it.Reread && now.Before(l.doubtsEnd) {
		in.table.Doubt(it.Op, it.Hash, l.doubtsEnd)
	}
	var verdict newest.Verdict
	// In a lane of one partition, log order leaves nothing to remember.
	if len(l.Inputs) > 1 {
		it.Rank, verdict = in.recent.Remember(&it.Fact)
	}
	switch {
	case it.Reread:
	case verdict == newest.Stale || l.removedByCommand(&it.Fact):
		p.Observer.Finished(&it.Fact, batch.Stale)
	default:
		if verdict == newest.OverridesRemoval {
			p.Observer.OverrodeRemoval(&it.Fact)
		}
		p.Offer(&it.Fact, pipeline.Tag{Lane: l.Lane, Hold: l.Commits.Hold()}, now)
	}
}

// removedByCommand reports whether f is a signup that a command has since undone.
func (l *lane) removedByCommand(f *fact.Fact) bool {
	removal := l.requests.Requested(f.Hash)
	if removal == nil || f.Op == removal.Op {
		return false
	}
	_, stale := newest.Judge(f.Rank, removal.Rank)
	return stale
}

func (in *intake) Read(l *pipeline.Lane, s journal.Stored) {
	if in.lanes[l] == nil {
		in.lanes[l] = &lane{Lane: l, requests: request.NewQueue(l)}
	}
	in.lanes[l].requests.Read(s)
}

// Claimed takes over the calls that the lane's last owner may have left under way.
// Any address may have had a signup, so every removal is repeated. Repeating every
// signup would double a backlog, so admit notes which had a removal.
func (in *intake) Claimed(l *pipeline.Lane, now time.Time) {
	was, until := l.Journal.Inherited(), now.Add(in.pipe.Config.Table.LateWindow)
	if !was.Worked || was.Drained {
		return
	}
	in.lanes[l].doubtsEnd = until
	in.table.DoubtAll(event.Register, until)
	if was.HiddenRemovals {
		in.table.DoubtAll(event.Unregister, until)
	}
}

func (in *intake) Restore(e *pipeline.Entry, _ time.Time) {
	// One that names an audience was left by a directory that has been abandoned.
	if e.Audience != "" || in.lanes[e.Tag.Lane].removedByCommand(&e.Fact) {
		e.Tag.Lane.Journal.Close(&e.Fact, journal.Replaced)
		in.pipe.Observer.Finished(&e.Fact, batch.Overtaken)
		return
	}
	in.table.Restore(e)
}

func (in *intake) Amend(l *pipeline.Lane, cut *pipeline.Cut, now time.Time) bool {
	in.lanes[l].requests.HoldBack(cut)
	cut.Journal.Doubts.Stated = true
	for op, until := range in.table.DoubtsEnd() {
		if until.After(now) {
			cut.Journal.Doubts.Until[op] = until.Unix() + 1
		}
	}
	return true
}

func (*intake) Fill(time.Time)                          {}
func (*intake) MayRestore() bool                        { return true }
func (*intake) Finished(*pipeline.Entry, batch.Outcome) {}
func (*intake) Undelivered(func(event.Op, int64))       {}
