package plain

import (
	"slices"
	"time"

	"connectsync/worker/internal/pipeline"
	sim "connectsync/worker/internal/pipeline/pipelinetest"
	"connectsync/worker/internal/plain/newest"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/read"
)

// simOwner drives a pipeline as the worker does, one step at a time.
type simOwner struct {
	w            *world
	pipe         *pipeline.Pipeline
	lanes        []*ownedLane
	calls        []*pipeline.Call
	dead         bool
	slowToCommit bool
	// A replaced owner starts calls until its lease ends. lastReplies answers its calls.
	replacedAt, leaseEnds time.Time
	lastReplies           map[*pipeline.Call]batch.Reply
}

type ownedLane struct {
	*pipeline.Lane // nil until the generation is confirmed
	log            *laneLog
	start          pipeline.Cut
	marker         int64 // -1 until it is written
	fetched        []int64
	read           int64
	writing        []journal.Record
}

func newOwner(w *world) *simOwner {
	o := &simOwner{w: w, slowToCommit: w.Chance(0.3), lastReplies: map[*pipeline.Call]batch.Reply{}}
	o.pipe = w.NewPipeline(batch.Config{
		BatchSize: sim.Pick(w.Rand, 1, 3, 10), MaxInFlight: sim.Pick(w.Rand, 1, 3), MaxPending: sim.Pick(w.Rand, 3, 100),
		MaxAttempts: w.attempts, LateWindow: w.lateWindow, Judge: newest.JudgeEntry,
	}, w.memory)
	o.pipe.Mode = newIntake(o.pipe)
	for _, log := range w.lanes {
		l := &ownedLane{log: log, start: log.committed, marker: -1, read: log.committed.Journal.Offset}
		for _, committed := range l.start.Events {
			l.fetched = append(l.fetched, max(0, committed.Offset-int64(w.memory)))
		}
		o.lanes = append(o.lanes, l)
	}
	return o
}

func (o *simOwner) current() bool { return o.w.owner == o }

var steps = [...]func(*simOwner, *ownedLane){
	(*simOwner).fetch, (*simOwner).fetch, (*simOwner).write, (*simOwner).readBack, (*simOwner).commit,
	(*simOwner).call, (*simOwner).complete, (*simOwner).storeLetters, (*simOwner).wait, (*simOwner).restore,
}

func (o *simOwner) step() { o.do(sim.Pick(o.w.Rand, steps[:]...), sim.Pick(o.w.Rand, o.lanes...)) }

func (o *simOwner) everyStep() {
	for _, l := range o.lanes {
		for _, step := range steps {
			o.do(step, l)
		}
	}
}

func (o *simOwner) do(step func(*simOwner, *ownedLane), l *ownedLane) {
	switch {
	case o.dead:
	case l.marker < 0:
		l.marker = int64(len(l.log.journal))
		l.log.journal = append(l.log.journal, journal.Record{Kind: journal.Marker})
	case l.Lane != nil:
		step(o, l)
		o.pipe.Mode.Admit(o.w.Now)
	case o.current():
		claimed := journal.NewWriter(fact.PartitionOf("retry", 0), l.marker, l.start.Journal, sim.Pick(o.w.Rand, 1, 3, journal.MaxWrite))
		l.Lane = o.pipe.AddLane(claimed, l.log.partitions, l.start.Events)
	default:
		o.dead = true
	}
}

func (o *simOwner) fetch(l *ownedLane) {
	i := o.w.Rand.IntN(len(l.fetched))
	log := l.log.events[i]
	end := min(int64(len(log)), l.fetched[i]+1+o.w.Rand.Int64N(6))
	chunk := read.Chunk{Next: commit.Position{Offset: max(end, l.start.Events[i].Offset)}, More: end < int64(len(log))}
	for _, f := range log[l.fetched[i]:end] {
		chunk.Items = append(chunk.Items, read.Item{Fact: f, Reread: f.Offset < l.start.Events[i].Offset})
	}
	l.fetched[i] = end
	l.Inputs[i].Feed(chunk)
}

func (o *simOwner) write(l *ownedLane) {
	if len(l.writing) == 0 {
		l.writing = l.Journal.TakeWrites()
	}
	if len(l.writing) == 0 {
		return
	}
	taken := l.writing[:1+o.w.Rand.IntN(len(l.writing))]
	land := func() { l.log.journal = append(l.log.journal, taken...) }
	if o.w.Chance(0.3) {
		o.w.ghosts = append(o.w.ghosts, land)
		return
	}
	land()
	l.writing = l.writing[len(taken):]
}

func (o *simOwner) readBack(l *ownedLane) {
	for n := 1 + o.w.Rand.IntN(12); n > 0 && l.read < int64(len(l.log.journal)); n-- {
		if l.Read(o.stored(l, l.read), o.w.Now) != nil {
			o.dead = true
			if o.current() {
				o.w.Failf("the rightful owner was fenced")
			}
			return
		}
		l.read++
	}
}

func (o *simOwner) stored(l *ownedLane, offset int64) journal.Stored {
	return journal.Stored{Offset: offset, Written: o.w.Now, Record: &l.log.journal[offset]}
}

func (o *simOwner) restore(l *ownedLane) {
	count, next := l.Journal.Unrestored()
	if count == 0 || o.pipe.Tables.Full() {
		return
	}
	var records []journal.Stored
	for n := 1 + o.w.Rand.IntN(12); n > 0 && next < int64(len(l.log.journal)); n, next = n-1, next+1 {
		records = append(records, o.stored(l, next))
	}
	l.Restore(records, next, o.w.Now)
}

func (o *simOwner) commit(l *ownedLane) {
	if !o.slowToCommit || o.w.Calm {
		o.commitCut(l, false)
	}
}

func (o *simOwner) commitCut(l *ownedLane, last bool) {
	cut, ok := l.Cut(last, o.w.Now)
	if !ok || !o.current() {
		return
	}
	before := l.log.committed
	for i := range cut.Events {
		if cut.Events[i].Offset < before.Events[i].Offset || cut.Journal.Offset < before.Journal.Offset {
			o.w.Failf("the commit fell from %v to %v", before, cut)
		}
	}
	l.log.committed = cut
}

// drain makes the owner's last commit. A patient one first waits until no call can land.
func (o *simOwner) drain(patient bool) {
	for _, l := range o.lanes {
		if l.Lane == nil || o.dead {
			continue
		}
		if patient {
			for len(o.calls) > 0 {
				o.complete(l)
			}
			o.w.pass(o.w.lateWindow)
			o.write(l)
			o.readBack(l)
		}
		o.commitCut(l, true)
	}
}

func (o *simOwner) call(*ownedLane) {
	if !o.current() && !o.w.Now.Before(o.leaseEnds) {
		return
	}
	call := o.pipe.Tables.Next(o.w.Now, false)
	if call == nil {
		return
	}
	o.calls = append(o.calls, call)
	o.w.calls++
	if !o.current() {
		o.lose(call)
	}
}

// lose decides the fate of a replaced owner's call, which may land until a window after the takeover.
func (o *simOwner) lose(call *pipeline.Call) {
	w := o.w
	if w.Chance(0.3) && !slices.ContainsFunc(call.Entries, func(e *pipeline.Entry) bool { return w.refuses(&e.Fact) }) {
		o.lastReplies[call] = w.apply(call)
		return
	}
	o.lastReplies[call] = batch.Reply{Failed: true, Unanswered: true}
	if w.Chance(0.8) {
		w.late = append(w.late, lateCall{asSent(call), o.replacedAt.Add(w.lateWindow)})
	}
}

func (o *simOwner) complete(*ownedLane) {
	if len(o.calls) == 0 {
		return
	}
	i := o.w.Rand.IntN(len(o.calls))
	call := o.calls[i]
	o.calls = slices.Delete(o.calls, i, i+1)
	result := o.lastReplies[call]
	if o.current() {
		result = o.w.answer(call)
	}
	call.Table.Complete(call, result, o.w.Now)
}

func (o *simOwner) storeLetters(*ownedLane) {
	if o.w.Chance(0.7) {
		return
	}
	o.w.letters = append(o.w.letters, sim.StoreLetters(o.pipe)...)
}

func (o *simOwner) wait(*ownedLane) {
	o.w.pass(time.Duration(o.w.Rand.Int64N(int64(3 * time.Second))))
	if o.w.Chance(0.02) {
		o.w.pass(journal.RewriteAfter)
		o.pipe.Rewrite(o.w.Now)
	}
}

// idle reports whether everything is committed, and nothing is left to send
// but an invalid account that no good call has come along to convict.
func (o *simOwner) idle() bool {
	if len(o.w.late) > 0 {
		return false
	}
	for e := range o.pipe.Tables.All() {
		if !o.w.refuses(&e.Fact) {
			return false
		}
	}
	for _, l := range o.lanes {
		if l.Lane == nil || !l.Journal.Rebuilt() || l.read < int64(len(l.log.journal)) || l.Journal.Confirmed() < l.Journal.Issued() {
			return false
		}
		for i, events := range l.log.events {
			if l.log.committed.Events[i].Offset < int64(len(events)) {
				return false
			}
		}
	}
	return true
}
