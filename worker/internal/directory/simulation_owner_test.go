package directory_test

import (
	"errors"
	"maps"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/batch"
	"connectsync/worker/internal/commit"
	"connectsync/worker/internal/directory"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/replica/replicatest"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/journal"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/read"
	"connectsync/worker/internal/record"
)

// owner drives a pipeline and its directory as the worker does, one step at a time.
type owner struct {
	w       *world
	marker  int64 // -1 until it is written
	disk    replicatest.Store
	replica *replica.Replica
	dir     *directory.Directory
	pipe    *pipeline.Pipeline
	lane    *pipeline.Lane

	fetched              [partitions]int64
	journalAt, requestAt int64
	journalRefuses       bool
	writing              []record.Message
	readAt               int64 // how far the topic had been read when the write was taken
	calls                []*pipeline.Call
	expectedUntil        time.Time // once it has been replaced, it acts no later than this
}

type unobserved struct{}

func (unobserved) Deferred(*fact.Fact)                 {}
func (unobserved) Isolated(*fact.Fact)                 {}
func (unobserved) OverrodeRemoval(*fact.Fact)          {}
func (unobserved) Finished(*fact.Fact, batch.Outcome)  {}
func (unobserved) Applied(*rules.Update, rules.Effect) {}

var steps = [...]func(*owner){
	(*owner).fetch, (*owner).fetch, (*owner).fetch, (*owner).writeDirectory, (*owner).writeDirectory, (*owner).readDirectory,
	(*owner).keepJournal, (*owner).commit, (*owner).call, (*owner).complete, (*owner).tick,
}

func (o *owner) step() { o.do(pick(o.w.rng, steps[:]...)) }

func (o *owner) everyStep() {
	for _, step := range steps {
		o.do(step)
	}
}

func (o *owner) do(step func(*owner)) {
	switch w := o.w; {
	case o.marker < 0:
		o.marker = w.topic.append([]record.Message{format.Marker(o.newID()).Message()}, w.now)
	case o.dir == nil:
		o.open()
	default:
		step(o)
		o.pipe.Admit(w.now)
		if o.pipe.OfferOwed(w.now); o.dir.Err() != nil {
			w.failf("the rightful owner has failed: %v", o.dir.Err())
		}
	}
}

func (o *owner) newID() (id format.ID) {
	for i := range id {
		id[i] = byte(o.w.rng.Uint32())
	}
	return id
}

// open takes any disk that a worker has ever had.
func (o *owner) open() {
	w := o.w
	o.disk = maps.Clone(pick(w.rng, append(slices.Clip(w.disks), replicatest.Store{})...))
	var err error
	if o.replica, err = w.topic.open(o.disk, w.now); errors.Is(err, replica.ErrUnusable) {
		w.discardedDisks++
		o.disk = replicatest.Store{}
		o.replica, err = w.topic.open(o.disk, w.now)
	}
	if err == nil {
		cfg := directory.Config{Group: "group", Destination: "api", SendsAccounts: w.rng.IntN(2) == 0, Retention: retention, LateWindow: lateWindow, MaxWrite: pick(w.rng, 2, 100)}
		o.dir, err = directory.New(cfg, o.replica, o.marker, o.newID(), unobserved{})
	}
	if err != nil {
		o.dir = nil
		w.failf("the directory cannot be opened: %v", err)
		return
	}
	delay := func(n int) time.Duration { return time.Second << min(n, 4) }
	o.pipe = pipeline.New(pipeline.Config{RetryMax: time.Minute, Table: batch.Config{
		Queued: true, BatchSize: pick(w.rng, 1, 3), BatchWait: time.Second, MaxInFlight: pick(w.rng, 1, 3),
		MaxPending: pick(w.rng, 2, 100), MaxAttempts: 1000, RetryDelay: delay, Shuffle: w.rng.Shuffle, LateWindow: lateWindow,
	}}, batch.NewPacer(batch.PacerConfig{Pause: delay, LongPause: delay}), unobserved{})
	o.pipe.UseDirectory(o.dir, 1)

	if w.committed.Events == nil {
		w.committed.Events = make([]commit.Position, partitions)
	}
	var all []fact.Partition
	for p, at := range w.committed.Events {
		all, o.fetched[p] = append(all, partition(p)), at.Offset
	}
	stamp := int64(len(w.journal))
	w.journal = append(w.journal, journal.Record{Kind: journal.Marker})
	o.lane = o.pipe.AddLane(journal.NewWriter(fact.PartitionOf("retry", 0), stamp, w.committed.Journal, journal.MaxWrite), all, slices.Clone(w.committed.Events))
	o.journalAt, o.requestAt = w.committed.Journal.Offset, o.dir.NextRequest()
}

// fetch reads a partition, which may lag far behind the others, and the next request.
func (o *owner) fetch() {
	w := o.w
	p := w.rng.IntN(partitions)
	end := min(int64(len(w.events[p])), o.fetched[p]+1+w.rng.Int64N(4))
	chunk := read.Chunk{Next: commit.Position{Offset: end}, Reached: end}
	for _, u := range w.events[p][o.fetched[p]:end] {
		chunk.Items = append(chunk.Items, read.Item{Fact: fact.Fact{Rank: fact.Rank{Time: u.Mark.Time, Op: u.Op()}, Offset: u.Mark.Offset}, Update: &u})
	}
	o.fetched[p] = end
	o.lane.Inputs[p].Feed(chunk)

	if o.requestAt < int64(len(w.requests)) {
		request, err := format.ReadRequest(w.requests[o.requestAt].Value())
		if err != nil {
			w.failf("a request cannot be read: %v", err)
		}
		o.dir.AddRequest(request, o.requestAt)
		o.requestAt++
	}
}

// writeDirectory stores some of the write under way, or has that time out.
func (o *owner) writeDirectory() {
	w := o.w
	if !o.dir.Writing() {
		o.writing, o.readAt = o.dir.TakeWrite(w.now), o.replica.Next
	}
	if len(o.writing) == 0 {
		return
	}
	taken := o.writing[:1+w.rng.IntN(len(o.writing))]
	if w.chance(0.1) {
		w.ghosts = append(w.ghosts, func() { w.topic.append(taken, w.now) })
		return
	}
	last := w.topic.append(taken, w.now)
	if o.writing = o.writing[len(taken):]; len(o.writing) == 0 {
		if o.dir.Acknowledged(last); w.owner == o && len(o.replica.Strays) == 0 {
			w.topic.mended = o.readAt
		}
	}
}

func (o *owner) readDirectory() {
	if len(o.writing) == 0 {
		o.dir.Read(o.w.topic.read(o.replica.Next, 1+o.w.rng.IntN(12)))
	}
}

// keepJournal writes the journal, reads it back and restores its retries. The
// pipeline's own simulation has the journal's faults.
func (o *owner) keepJournal() {
	w := o.w
	if o.journalRefuses && !w.calm && o.lane.Journal.Rebuilt() {
		return
	}
	o.journalRefuses = o.lane.Journal.Issued() > 1 && w.chance(0.5)
	w.journal = append(w.journal, o.lane.Journal.TakeWrites()...)
	storedFrom := func(from int64) (records []journal.Stored) {
		for ; from < int64(len(w.journal)); from++ {
			records = append(records, journal.Stored{Offset: from, Written: w.now, Record: &w.journal[from]})
		}
		return records
	}
	for _, s := range storedFrom(o.journalAt) {
		if err := o.lane.Read(s, w.now); err != nil {
			w.failf("the journal cannot be read: %v", err)
		}
	}
	o.journalAt = int64(len(w.journal))
	if count, from := o.lane.Journal.Unrestored(); count > 0 && o.pipe.MayRestore() {
		o.lane.Restore(storedFrom(from), o.journalAt, w.now)
	}
}

func (o *owner) commit() {
	if cut, ok := o.lane.Cut(false, o.w.now); ok {
		cut.Events = slices.Clone(cut.Events)
		o.w.committed = cut
	}
}

func (o *owner) call() {
	call := o.pipe.Table.Next(o.w.now, false)
	if call == nil {
		return
	}
	o.calls = append(o.calls, call)
	for _, e := range call.Entries {
		if call.Op == event.Register && o.disk[format.AddressKey(e.Hash)] == nil {
			o.w.failf("%s is registered before it is stored", e.Hash)
		}
	}
}

func (o *owner) complete() {
	if len(o.calls) == 0 {
		return
	}
	w, i := o.w, o.w.rng.IntN(len(o.calls))
	call, result := o.calls[i], batch.Result{Failed: true}
	o.calls = slices.Delete(o.calls, i, i+1)
	if w.chance(0.1) {
		result.Unanswered = true
		w.landLater(call, w.now.Add(lateWindow))
	} else if !w.chance(0.1) {
		result = w.apply(call)
		result.Failed = w.chance(0.1) // it took effect, but the reply was lost
	}
	o.pipe.Table.Complete(call, result, w.now)
}

// loseCalls lets most calls under way take effect later, without their owner hearing of it.
func (o *owner) loseCalls() {
	for _, call := range o.calls {
		if o.w.rng.IntN(5) > 0 {
			o.w.landLater(call, o.expectedUntil)
		}
	}
	o.calls = nil
}

// drain makes the owner's last commit, and reports whether that calls the handover clean.
func (o *owner) drain() bool {
	if o.dir == nil {
		return false
	}
	for range 1 + o.w.rng.IntN(8) {
		o.complete()
		o.writeDirectory()
		o.readDirectory()
		o.keepJournal()
	}
	cut, ok := o.lane.Cut(true, o.w.now)
	if ok {
		cut.Events = slices.Clone(cut.Events)
		o.w.committed = cut
	}
	return cut.Journal.DrainedAt != 0
}

func (w *world) apply(call *pipeline.Call) (r batch.Result) {
	for _, e := range call.Entries {
		if w.chance(w.omission) {
			r.Missing = append(r.Missing, e.Hash)
			if w.chance(0.5) {
				continue // otherwise it did arrive, as an audience cannot say which rows are missing
			}
		}
		w.registered[e.Hash] = call.Op == event.Register
	}
	return r
}

func (o *owner) tick() {
	longest := 3 * time.Second
	if o.w.chance(0.05) {
		longest = 2 * lateWindow
	}
	o.w.pass(time.Duration(o.w.rng.Int64N(int64(longest))))
	if o.dir != nil {
		o.dir.Tick(o.w.now)
	}
}

// idle reports whether everything is read, stored, sent and committed.
func (o *owner) idle() bool {
	if !o.waiting() {
		return false
	}
	counts := o.dir.Counts()
	return len(o.w.late)+o.pipe.Table.Len() == 0 && counts.Owed == [2]int64{} && counts.Repeating == [2]int64{}
}

// waiting reports whether nothing is left to do but calls.
func (o *owner) waiting() bool {
	w := o.w
	if o.dir == nil || !o.dir.Flushed() || o.replica.Next < w.topic.end || o.dir.NextRequest() < int64(len(w.requests)) ||
		!o.lane.Journal.Rebuilt() {
		return false
	}
	for p, events := range w.events {
		if w.committed.Events[p].Offset < int64(len(events)) {
			return false
		}
	}
	return true
}
