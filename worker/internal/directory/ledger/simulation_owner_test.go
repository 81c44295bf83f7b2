package ledger_test

import (
	"errors"
	"maps"
	"slices"
	"time"

	sim "connectsync/worker/internal/pipeline/pipelinetest"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
	"connectsync/worker/internal/delivery/batch"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/replica"
	"connectsync/worker/internal/directory/replica/replicatest"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/pipeline/commit"
	"connectsync/worker/internal/pipeline/read"
)

// owner drives a pipeline and its directory as the worker does, one step at a time.
type owner struct {
	w        *world
	settings settings
	marker   int64 // -1 until it is written
	disk     replicatest.Store
	replica  *replica.Replica
	dir      *ledger.Ledger
	pipe     *pipeline.Pipeline
	intake   *ledger.Intake
	lanes    []*ownedLane

	fetched       [partitions]int64
	epochs        [partitions]int
	requestAt     int64
	writing       []record.Message
	readAt        int64 // how far the topic had been read when the write was taken
	calls         []*pipeline.Call
	expectedUntil time.Time // once it has been replaced, it acts no later than this
}

type ownedLane struct {
	*pipeline.Lane
	log            *laneLog
	start          []commit.Position
	journalAt      int64
	journalRefuses bool
}

type unobserved struct{}

func (unobserved) Applied(*rules.Update, rules.Effect) {}
func (unobserved) RuleFailed(string, error)            {}

var steps = [...]func(*owner){
	(*owner).fetch, (*owner).fetch, (*owner).fetch, (*owner).writeDirectory, (*owner).writeDirectory, (*owner).readDirectory,
	(*owner).keepJournal, (*owner).commit, (*owner).call, (*owner).complete, (*owner).storeLetters, (*owner).tick,
}

func (o *owner) step() { o.do(sim.Pick(o.w.Rand, steps[:]...)) }

func (o *owner) everyStep() {
	for _, step := range steps {
		o.do(step)
	}
}

func (o *owner) do(step func(*owner)) {
	w := o.w
	switch {
	case o.marker < 0:
		o.marker = w.topic.append([]record.Message{format.Marker(o.newID()).Message()}, w.Now)
	case o.dir == nil:
		o.open()
	default:
		step(o)
		o.intake.Admit(w.Now)
		o.intake.Fill(w.Now)
		if err := o.dir.Err(); errors.Is(err, ledger.ErrNotCounted) && o.replica.Copied {
			o.rejoin() // a copy cannot fence a former owner's first write
		} else if err != nil {
			w.Failf("the rightful owner has failed: %v", err)
		}
	}
}

// rejoin starts again from a new marker, without a drain.
func (o *owner) rejoin() {
	o.expectedUntil = o.w.Now.Add(ledger.VanishedFor)
	o.loseCalls()
	*o = owner{w: o.w, marker: -1, settings: o.settings}
}

func (o *owner) newID() (id format.ID) {
	for i := range id {
		id[i] = byte(o.w.Rand.Uint32())
	}
	return id
}

// open takes any disk that a worker has ever had.
func (o *owner) open() {
	w := o.w
	given := maps.Clone(sim.Pick(w.Rand, append(slices.Clip(w.disks), replicatest.Store{})...))
	var err error
	o.replica, o.disk, err = w.topic.open(given, w.Now)
	if err == nil {
		cfg := ledger.Config{Group: "group", Destination: "audiences:1", Sorting: o.settings.sorting(), SendsAccounts: !w.sorted && w.Rand.IntN(2) == 0, Retention: retention, LateWindow: lateWindow, MaxWrite: sim.Pick(w.Rand, 2, 100)}
		o.dir, err = ledger.New(cfg, o.replica, o.marker, o.newID(), unobserved{})
	}
	if err != nil {
		o.dir = nil
		w.Failf("the directory cannot be opened: %v", err)
		return
	}
	o.pipe = w.NewPipeline(batch.Config{
		RemovalsFirst: true, BatchSize: sim.Pick(w.Rand, 1, 3), MaxInFlight: sim.Pick(w.Rand, 1, 3), MaxPending: sim.Pick(w.Rand, 2, 100),
		MaxAttempts: w.attempts, LateWindow: lateWindow,
	}, 0)
	o.intake = ledger.NewIntake(o.dir, o.pipe, len(w.lanes))
	o.pipe.Mode = o.intake
	for _, log := range w.lanes {
		o.openLane(log)
	}
	o.requestAt = o.dir.NextRequest()
}

func (o *owner) openLane(log *laneLog) {
	w, l := o.w, &ownedLane{log: log, journalAt: log.committed.Journal.Offset}
	ours := log.committed.Journal.Directory.ID == o.dir.ID().String()
	var all []fact.Partition
	for i, p := range log.partitions {
		stored, known := o.dir.Position(partition(p))
		now := ledger.Partition{
			Start: w.retained[p], End: int64(len(w.events[p])), Committed: max(stored.Next, stored.CatchUpTo, w.retained[p]),
			Reset: log.reset, Replaced: known && stored.Log != w.cluster, TurnedOn: !ours && log.committed.Events != nil,
		}
		if log.committed.Events != nil {
			now.Committed = log.committed.Events[i].Offset
		}
		if now.Replaced {
			since := o.dir.Written().Add(-time.Minute)
			next, _ := slices.BinarySearchFunc(w.requests, since, func(r request, since time.Time) int { return r.sent.Compare(since) })
			o.dir.Moved(int64(next), w.Now)
		}
		begin := o.dir.Begin(partition(p), now)
		o.fetched[p], o.epochs[p] = begin.Next, begin.Epoch
		all, l.start = append(all, partition(p)), append(l.start, commit.Position{Offset: now.Committed})
	}
	stamp := int64(len(log.journal))
	log.journal = append(log.journal, journal.Record{Kind: journal.Marker})
	l.Lane = o.pipe.AddLane(journal.NewWriter(fact.PartitionOf("retry", 0), stamp, log.committed.Journal, journal.MaxWrite), all, l.start)
	o.lanes = append(o.lanes, l)
}

// fetch reads a partition, which may lag far behind the others, and the next request.
func (o *owner) fetch() {
	w, l := o.w, sim.Pick(o.w.Rand, o.lanes...)
	i := w.Rand.IntN(len(l.start))
	p, committed := l.log.partitions[i], l.start[i].Offset
	end := min(int64(len(w.events[p])), o.fetched[p]+1+w.Rand.Int64N(4))
	if end < o.fetched[p] {
		w.Failf("%s is read from beyond its end", partition(p))
		return
	}
	chunk := read.Chunk{Log: w.cluster, Next: commit.Position{Offset: max(end, committed), Log: w.cluster}, Reached: end, Epoch: o.epochs[p]}
	// The lane waits for such a partition, so only an old backlog says that it is one.
	chunk.More = end < int64(len(w.events[p])) && w.Now.UnixNano()-w.events[p][end].Published > int64(retention/2)
	for _, it := range w.events[p][o.fetched[p]:end] {
		it.Update = new(*it.Update)
		it.Update.Epoch, it.Reread = o.epochs[p], it.Offset < committed
		chunk.Items = append(chunk.Items, it)
	}
	o.fetched[p] = end
	l.Inputs[i].Feed(chunk)

	if o.requestAt < int64(len(w.requests)) {
		request, err := format.ReadRequest(w.requests[o.requestAt].Value())
		if err != nil {
			w.Failf("a request cannot be read: %v", err)
		}
		o.dir.AddRequest(request, o.requestAt)
		o.requestAt++
	}
}

// writeDirectory stores some of the write under way, or has that time out.
func (o *owner) writeDirectory() {
	w := o.w
	if !o.dir.Writing() {
		o.dir.Resort(w.Now)
		o.writing, o.readAt = o.dir.TakeWrite(w.Now), o.replica.Next
	}
	if len(o.writing) == 0 {
		return
	}
	taken := o.writing[:1+w.Rand.IntN(len(o.writing))]
	if w.Chance(0.1) {
		w.ghosts = append(w.ghosts, func() { w.topic.append(taken, w.Now) })
		return
	}
	last := w.topic.append(taken, w.Now)
	if o.writing = o.writing[len(taken):]; len(o.writing) == 0 {
		o.dir.Acknowledged(last)
		if w.owner == o && len(o.replica.LateWrites) == 0 {
			w.topic.mended = o.readAt
		}
	}
}

func (o *owner) readDirectory() {
	if len(o.writing) == 0 {
		o.dir.ReadBack(o.w.topic.read(o.replica.Next, 1+o.w.Rand.IntN(12)))
	}
}

// keepJournal writes the journal, reads it back and restores its retries. The
// pipeline's own simulation has the journal's faults.
func (o *owner) keepJournal() {
	w, l := o.w, sim.Pick(o.w.Rand, o.lanes...)
	if l.journalRefuses && !w.Calm && l.Journal.Rebuilt() && w.Chance(0.9) {
		return
	}
	l.journalRefuses = l.Journal.Issued() > 1 && w.Chance(0.5)
	l.log.journal = append(l.log.journal, l.Journal.TakeWrites()...)
	end := int64(len(l.log.journal))
	storedFrom := func(from int64) (records []journal.Stored) {
		for ; from < end; from++ {
			records = append(records, journal.Stored{Offset: from, Written: w.Now, Record: &l.log.journal[from]})
		}
		return records
	}
	for _, s := range storedFrom(l.journalAt) {
		w.must(l.Read(s, w.Now))
	}
	l.journalAt = end
	if count, from := l.Journal.Unrestored(); count > 0 && o.pipe.MayRestore() {
		l.Restore(storedFrom(from), end, w.Now)
	}
}

func (o *owner) commit() { o.commitLanes(false) }

// commitLanes reports whether every lane's commit calls the handover clean.
func (o *owner) commitLanes(last bool) (drained bool) {
	drained = true
	for _, l := range o.lanes {
		cut, ok := l.Cut(last, o.w.Now)
		if ok {
			o.checkStored(l, cut)
			cut.Events = slices.Clone(cut.Events)
			l.log.committed, l.log.reset = cut, false
		}
		drained = drained && cut.Journal.DrainedAt != 0
	}
	return drained
}

// checkStored requires that a commit passes no event whose effects are still to be stored.
func (o *owner) checkStored(l *ownedLane, cut pipeline.Cut) {
	head, _ := format.ReadHead(o.disk[format.HeadKey])
	for i, p := range l.log.partitions {
		if cut.Events[i].Offset > max(l.start[i].Offset, head.Positions[partition(p).String()].Next) {
			o.w.Failf("%s is committed before it is stored", partition(p))
		}
	}
}

func (o *owner) storeLetters() { o.w.letters = append(o.w.letters, sim.StoreLetters(o.pipe)...) }

func (o *owner) call() {
	call := o.pipe.Tables.Next(o.w.Now, false)
	if call == nil {
		return
	}
	o.calls = append(o.calls, call)
	for _, e := range call.Entries {
		stored := o.disk[string(format.AppendAddressKey(nil, e.Hash))]
		// A write that has been read back only in part does not change the table yet.
		if call.Op == event.Register && (stored == nil || !o.dir.Writing() && !new(format.Summary).Read(stored).In(o.numberOf(e.Audience)).Wanted) {
			o.w.Failf("%s is registered, but not stored as wanted", e.Hash)
		}
	}
}

func (o *owner) numberOf(audience string) rules.Audience {
	if a := o.dir.Coming().Find(audience); a != nil {
		return a.Number
	}
	return 0
}

func (o *owner) complete() {
	if len(o.calls) == 0 {
		return
	}
	w, i := o.w, o.w.Rand.IntN(len(o.calls))
	call, result := o.calls[i], batch.Reply{Failed: true}
	o.calls = slices.Delete(o.calls, i, i+1)
	if memberOf(&call.Entries[0].Fact).audience == w.refused {
		result.Class = fbapi.Setup
	} else if w.Chance(0.1) {
		result.Unanswered = true
		w.landLater(call, w.Now.Add(lateWindow))
	} else if !w.Chance(0.1) {
		result = w.apply(call)
		result.Failed = w.Chance(0.1) // it took effect, but the reply was lost
	}
	call.Table.Complete(call, result, w.Now)
}

// loseCalls lets most calls under way take effect later, without their owner hearing of it.
func (o *owner) loseCalls() {
	for _, call := range o.calls {
		if o.w.Rand.IntN(5) > 0 {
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
	for range 1 + o.w.Rand.IntN(8) {
		o.complete()
		o.writeDirectory()
		o.readDirectory()
		o.keepJournal()
	}
	return o.commitLanes(true)
}

func (w *world) apply(call *pipeline.Call) (r batch.Reply) {
	for _, e := range call.Entries {
		if w.Chance(w.omission) {
			r.Missing = append(r.Missing, e.Hash)
			if w.Chance(0.5) {
				continue // otherwise it did arrive, as an audience cannot say which rows are missing
			}
		}
		w.registered[memberOf(&e.Fact)] = call.Op == event.Register
	}
	return r
}

func (o *owner) tick() {
	longest := 3 * time.Second
	if o.w.Chance(0.05) {
		longest = 2 * lateWindow
	}
	o.w.pass(time.Duration(o.w.Rand.Int64N(int64(longest))))
	if o.dir != nil {
		o.intake.Tick(o.w.Now)
	}
}

// idle reports whether everything is read, stored, sent and committed.
func (o *owner) idle() bool {
	if !o.waiting() {
		return false
	}
	counts := o.dir.Counts()
	return len(o.w.late)+o.pipe.Tables.Len() == 0 && counts.Owed == [2]int64{} && counts.Repeating == [2]int64{}
}

// waiting reports whether nothing is left to do but calls.
func (o *owner) waiting() bool {
	w := o.w
	if o.dir == nil || !o.dir.Flushed() || o.dir.Resorting() || o.dir.CatchingUp() || o.replica.Next < w.topic.end || o.dir.NextRequest() < int64(len(w.requests)) {
		return false
	}
	for _, l := range o.lanes {
		// The retries of an audience that is refused can fill the tables, and the rest then stay in the journal.
		if !l.Journal.Rebuilt() && (w.refused == "" || !o.pipe.Tables.Full()) || l.log.committed.Journal.Directory.ID == "" || l.log.committed.Events == nil {
			return false
		}
		for i, p := range l.log.partitions {
			at, _ := o.dir.Position(partition(p))
			if end := int64(len(w.events[p])); l.log.committed.Events[i].Offset < end || at.Next < end || at.Log != w.cluster {
				return false
			}
		}
	}
	return true
}
