package pipeline

import (
	"slices"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/journal"
	"connectsync/worker/internal/read"
)

// owner drives a pipeline as the worker does, one step at a time.
type owner struct {
	w     *world
	pipe  *Pipeline
	lanes []*ownedLane
	calls []*Call
	dead  bool
	// lastReplies answers the calls that were under way at the handover.
	lastReplies map[*Call]batch.Result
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
func (unobserved) Finished(*fact.Fact, batch.Outcome) {}

func newOwner(w *world) *owner {
	delay := func(n int) time.Duration { return time.Second << min(n, 4) }
	o := &owner{w: w, lastReplies: map[*Call]batch.Result{}}
	o.pipe = New(Config{
		OrderMemory: w.memory, RetryMax: time.Minute,
		Table: batch.Config{
			BatchSize: pick(w.rng, 1, 3, 10), BatchWait: time.Second, MaxInFlight: pick(w.rng, 1, 3),
			MaxPending: pick(w.rng, 3, 100), MaxAttempts: w.attempts, RetryDelay: delay, Shuffle: w.rng.Shuffle,
		},
	}, batch.NewPacer(batch.PacerConfig{Pause: delay, LongPause: delay}), unobserved{})
	for _, log := range w.lanes {
		l := &ownedLane{log: log, start: log.committed, marker: -1, read: log.committed.Journal}
		for _, committed := range l.start.Events {
			l.fetched = append(l.fetched, max(0, committed-int64(w.memory)))
		}
		o.lanes = append(o.lanes, l)
	}
	return o
}

func (o *owner) current() bool { return o.w.owner == o }

var steps = [...]func(*owner, *ownedLane){
	(*owner).fetch, (*owner).fetch, (*owner).write, (*owner).readBack, (*owner).commit,
	(*owner).call, (*owner).complete, (*owner).storeLetters, (*owner).wait,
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
		l.Lane = o.pipe.AddLane(journal.NewWriter(l.marker, journal.NewView(l.start.Journal, l.start.Fence)), l.start.Events)
	default:
		o.dead = true
	}
}

func (o *owner) fetch(l *ownedLane) {
	i := o.w.rng.IntN(len(l.fetched))
	log := l.log.events[i]
	end := min(int64(len(log)), l.fetched[i]+1+o.w.rng.Int64N(6))
	chunk := read.Chunk{Next: max(end, l.start.Events[i]), More: end < int64(len(log))}
	for _, f := range log[l.fetched[i]:end] {
		chunk.Items = append(chunk.Items, read.Item{Fact: f, Past: f.Offset < l.start.Events[i]})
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
		if l.Read(journal.Stored{Offset: l.read, Written: o.w.now, Record: &l.log.journal[l.read]}, o.w.now) != nil {
			if o.dead = true; o.current() {
				o.w.failf("the rightful owner was fenced")
			}
			return
		}
		l.read++
	}
}

func (o *owner) commit(l *ownedLane) {
	cut, ok := l.Cut()
	if !ok || !o.current() {
		return
	}
	before := l.log.committed
	for i := range cut.Events {
		if cut.Events[i] < before.Events[i] || cut.Journal < before.Journal {
			o.w.failf("the commit fell from %v to %v", before, cut)
		}
	}
	l.log.committed = cut
}

func (o *owner) call(*ownedLane) {
	if !o.current() {
		return
	}
	call := o.pipe.Table.Next(o.w.now, false)
	if call == nil {
		return
	}
	o.calls = append(o.calls, call)
	o.w.calls++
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

// answer is the API.
func (w *world) answer(call *Call) batch.Result {
	if w.chance(0.1) {
		return batch.Result{Failed: true, Class: pick(w.rng, fbapi.Transient, fbapi.Throttled, fbapi.Setup)}
	}
	if slices.ContainsFunc(call.Entries, func(e *Entry) bool { return w.refuses(&e.Fact) }) {
		return batch.Result{Failed: true, Class: fbapi.BadData}
	}
	var r batch.Result
	for _, e := range call.Entries {
		if w.chance(w.omission) {
			r.Missing = append(r.Missing, e.Hash)
		} else {
			w.registered[e.Hash] = call.Op == event.Register
		}
	}
	if w.chance(0.05) {
		return batch.Result{Failed: true} // it took effect, but the reply was lost
	}
	return r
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

func (o *owner) wait(l *ownedLane) {
	o.w.now = o.w.now.Add(time.Duration(o.w.rng.Int64N(int64(3 * time.Second))))
	if o.w.chance(0.02) {
		o.w.now = o.w.now.Add(journal.RewriteAfter)
		l.Rewrite(o.w.now)
	}
}

// idle reports whether everything is committed, and nothing is left to send
// but an invalid account that no good call has come along to convict.
func (o *owner) idle() bool {
	for e := range o.pipe.Table.All() {
		if !o.w.refuses(&e.Fact) {
			return false
		}
	}
	for _, l := range o.lanes {
		if l.Lane == nil || l.Journal.Confirmed() < l.Journal.Issued() {
			return false
		}
		for i, events := range l.log.events {
			if l.log.committed.Events[i] < int64(len(events)) {
				return false
			}
		}
	}
	return true
}
