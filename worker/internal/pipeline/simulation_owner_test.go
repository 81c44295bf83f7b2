package pipeline

import (
	"slices"
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/read"
)

// owner drives a pipeline as the worker does, one step at a time.
type owner struct {
	w            *world
	pipe         *Pipeline
	lanes        []*ownedLane
	calls        []*Call
	dead         bool
	slowToCommit bool
	// A replaced owner starts calls until its lease ends. lastReplies answers its calls.
	replacedAt, leaseEnds time.Time
	lastReplies           map[*Call]batch.Result
}

type ownedLane struct {
	*Lane   // nil until the generation is confirmed
	log     *laneLog
	start   Cut
	marker  int64 // -1 until it is written
	fetched []int64
	read    int64
	writing []journal.Record
}

type unobserved struct{}

func (unobserved) Deferred(*fact.Fact)                {}
func (unobserved) Isolated(*fact.Fact)                {}
func (unobserved) OverrodeRemoval(*fact.Fact)         {}
func (unobserved) Finished(*fact.Fact, batch.Outcome) {}

func newOwner(w *world) *owner {
	delay := func(n int) time.Duration { return time.Second << min(n, 4) }
	o := &owner{w: w, slowToCommit: w.chance(0.3), lastReplies: map[*Call]batch.Result{}}
	o.pipe = New(Config{
		OrderMemory: w.memory, RetryMax: time.Minute,
		Table: batch.Config{
			BatchSize: pick(w.rng, 1, 3, 10), BatchWait: time.Second, MaxInFlight: pick(w.rng, 1, 3),
			MaxPending: pick(w.rng, 3, 100), MaxAttempts: w.attempts, RetryDelay: delay, Shuffle: w.rng.Shuffle,
			LateWindow: w.lateWindow,
		},
	}, batch.NewPacer(batch.PacerConfig{Pause: delay, LongPause: delay}), unobserved{})
	for _, log := range w.lanes {
		l := &ownedLane{log: log, start: log.committed, marker: -1, read: log.committed.Journal.Offset}
		for _, committed := range l.start.Events {
			l.fetched = append(l.fetched, max(0, committed.Offset-int64(w.memory)))
		}
		o.lanes = append(o.lanes, l)
	}
	return o
}

func (o *owner) current() bool { return o.w.owner == o }

var steps = [...]func(*owner, *ownedLane){
	(*owner).fetch, (*owner).fetch, (*owner).write, (*owner).readBack, (*owner).commit,
	(*owner).call, (*owner).complete, (*owner).storeLetters, (*owner).wait, (*owner).restore,
}

func (o *owner) step() { o.do(pick(o.w.rng, steps[:]...), pick(o.w.rng, o.lanes...)) }

func (o *owner) everyStep() {
	for _, l := range o.lanes {
		for _, step := range steps {
			o.do(step, l)
		}
	}
}

func (o *owner) do(step func(*owner, *ownedLane), l *ownedLane) {
	switch {
	case o.dead:
	case l.marker < 0:
		l.marker = int64(len(l.log.journal))
		l.log.journal = append(l.log.journal, journal.Record{Kind: journal.Marker})
	case l.Lane != nil:
		step(o, l)
		o.pipe.Admit(o.w.now)
	case o.current():
		claimed := journal.NewWriter(fact.PartitionOf("retry", 0), l.marker, l.start.Journal, pick(o.w.rng, 1, 3, journal.MaxWrite))
		l.Lane = o.pipe.AddLane(claimed, l.log.partitions, l.start.Events)
	default:
		o.dead = true
	}
}

func (o *owner) fetch(l *ownedLane) {
	i := o.w.rng.IntN(len(l.fetched))
	log := l.log.events[i]
	end := min(int64(len(log)), l.fetched[i]+1+o.w.rng.Int64N(6))
	chunk := read.Chunk{Next: commit.Position{Offset: max(end, l.start.Events[i].Offset)}, More: end < int64(len(log))}
	for _, f := range log[l.fetched[i]:end] {
		chunk.Items = append(chunk.Items, read.Item{Fact: f, Past: f.Offset < l.start.Events[i].Offset})
	}
	l.fetched[i] = end
	l.Inputs[i].Feed(chunk)
}

func (o *owner) write(l *ownedLane) {
	if len(l.writing) == 0 {
		l.writing = l.Journal.TakeWrites()
	}
	if len(l.writing) == 0 {
		return
	}
	taken := l.writing[:1+o.w.rng.IntN(len(l.writing))]
	land := func() { l.log.journal = append(l.log.journal, taken...) }
	if o.w.chance(0.3) {
		o.w.ghosts = append(o.w.ghosts, land)
		return
	}
	land()
	l.writing = l.writing[len(taken):]
}

func (o *owner) readBack(l *ownedLane) {
	for n := 1 + o.w.rng.IntN(12); n > 0 && l.read < int64(len(l.log.journal)); n-- {
		if l.Read(o.stored(l, l.read), o.w.now) != nil {
			if o.dead = true; o.current() {
				o.w.failf("the rightful owner was fenced")
			}
			return
		}
		l.read++
	}
}

func (o *owner) stored(l *ownedLane, offset int64) journal.Stored {
	return journal.Stored{Offset: offset, Written: o.w.now, Record: &l.log.journal[offset]}
}

func (o *owner) restore(l *ownedLane) {
	count, next := l.Journal.Unrestored()
	if count == 0 || o.pipe.Table.Full() {
		return
	}
	var records []journal.Stored
	for n := 1 + o.w.rng.IntN(12); n > 0 && next < int64(len(l.log.journal)); n, next = n-1, next+1 {
		records = append(records, o.stored(l, next))
	}
	l.Restore(records, next, o.w.now)
}

func (o *owner) commit(l *ownedLane) {
	if !o.slowToCommit || o.w.calm {
		o.commitCut(l, false)
	}
}

func (o *owner) commitCut(l *ownedLane, last bool) {
	cut, ok := l.Cut(last, o.w.now)
	if !ok || !o.current() {
		return
	}
	before := l.log.committed
	for i := range cut.Events {
		if cut.Events[i].Offset < before.Events[i].Offset || cut.Journal.Offset < before.Journal.Offset {
			o.w.failf("the commit fell from %v to %v", before, cut)
		}
	}
	l.log.committed = cut
}

// drain makes the owner's last commit. A patient one first waits until no call can land.
func (o *owner) drain(patient bool) {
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

func (o *owner) call(*ownedLane) {
	if !o.current() && !o.w.now.Before(o.leaseEnds) {
		return
	}
	call := o.pipe.Table.Next(o.w.now, false)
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
func (o *owner) lose(call *Call) {
	w := o.w
	if w.chance(0.3) && !slices.ContainsFunc(call.Entries, func(e *Entry) bool { return w.refuses(&e.Fact) }) {
		o.lastReplies[call] = w.apply(call)
		return
	}
	o.lastReplies[call] = batch.Result{Failed: true, Unanswered: true}
	if w.chance(0.8) {
		w.late = append(w.late, lateCall{asSent(call), o.replacedAt.Add(w.lateWindow)})
	}
}

func (o *owner) complete(*ownedLane) {
	if len(o.calls) == 0 {
		return
	}
	i := o.w.rng.IntN(len(o.calls))
	call := o.calls[i]
	o.calls = slices.Delete(o.calls, i, i+1)
	result := o.lastReplies[call]
	if o.current() {
		result = o.w.answer(call)
	}
	o.pipe.Table.Complete(call, result, o.w.now)
}

func (o *owner) storeLetters(*ownedLane) {
	if o.w.chance(0.7) {
		return
	}
	letters := o.pipe.Letters.Waiting()
	for _, letter := range letters {
		o.w.letters = append(o.w.letters, *letter)
	}
	o.pipe.Letters.Stored(len(letters))
}

func (o *owner) wait(*ownedLane) {
	o.w.pass(time.Duration(o.w.rng.Int64N(int64(3 * time.Second))))
	if o.w.chance(0.02) {
		o.w.pass(journal.RewriteAfter)
		o.pipe.Rewrite(o.w.now)
	}
}

// idle reports whether everything is committed, and nothing is left to send
// but an invalid account that no good call has come along to convict.
func (o *owner) idle() bool {
	if len(o.w.late) > 0 {
		return false
	}
	for e := range o.pipe.Table.All() {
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
