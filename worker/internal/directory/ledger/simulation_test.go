package ledger_test

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	sim "connectsync/worker/internal/pipeline/pipelinetest"
	"connectsync/worker/internal/pipeline/read"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/ledger"
	"connectsync/worker/internal/directory/replica/replicatest"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/pipeline"
)

// TestSimulation runs the pipeline and the directory against a model of Kafka and
// the API, and judges them by a model of the rules. Every step is drawn from the seed:
// publishing, commands, dead letters, writes that are torn or land late, compaction,
// calls that land unconfirmed or late, retention, crashes, owners that wake at any
// point or never, disks that are empty, old or another directory's, switching the
// directory off, and a log that is cut or copied. Two schedules in three also have traits,
// consent, settings that change amid all that, and an audience that is refused. Most of those have phone numbers.
func TestSimulation(t *testing.T) {
	var total tally
	sim.Simulate(t, 1500, func(run *sim.Run) { newWorld(run, &total).run() })
	t.Logf("%+v", total)
}

type tally struct {
	handovers, lateWrites, lateCalls, compacted, expired  int
	removals, audits, deadLetters, switches, cuts, copies int
	changes, withdrawals, uploads, refusals, withoutID    int
}

const (
	partitions = 3
	accounts   = 4
	retention  = 30 * 24 * time.Hour
	lateWindow = 2 * time.Hour
)

// world is the site, Kafka, the API and everyone who has owned the directory.
type world struct {
	*tally
	*sim.Run

	table    map[int]string   // the site's own: the address of each active account
	plans    [accounts]string // and the plan
	numbers  [accounts]string // and the key of the phone number
	exported []rules.Update   // an export that is yet to be sent
	model    model

	omission float64
	attempts int

	events   [partitions][]read.Item
	retained [partitions]int64 // the first offset of each
	cluster  string            // which changes with a move
	lanes    []*laneLog
	topic    topic
	requests []request
	letters  []deadletter.Letter

	// sorted says that the site uses traits and consent. settings are its present ones, and former the last.
	sorted           bool
	settings, former settings
	phoneUse         phoneUse
	// historyLost says that Kafka's events no longer tell all, so no field is turned on or off.
	historyLost bool
	refused     string // an audience's ID

	registered map[member]bool
	ghosts     []func() // writes that timed out, and may yet land
	late       []lateCall
	disks      []replicatest.Store

	owner  *owner
	frozen []*owner // former owners that may yet wake
}

// laneLog is what Kafka holds of one lane, beside its events.
type laneLog struct {
	partitions []int
	journal    []journal.Record
	committed  pipeline.Cut
	reset      bool // by a tool
}

type request struct {
	format.Request
	sent time.Time
}

func newWorld(run *sim.Run, total *tally) *world {
	rng := run.Rand
	w := &world{
		tally: total, Run: run, table: map[int]string{}, registered: map[member]bool{}, sorted: rng.IntN(3) > 0,
		omission: sim.Pick(rng, 0, 0.5), attempts: sim.Pick(rng, 1, 2, 1000), cluster: "first",
	}
	if w.sorted {
		w.phoneUse = sim.Pick(rng, noPhones, phonesAlways, phonesAlways, phonesAtTimes)
		w.settings.phones, w.former.phones, w.model.phonesAtTimes = w.phoneUse == phonesAlways, w.phoneUse == phonesAlways, w.phoneUse == phonesAtTimes
	}
	for _, ids := range sim.Pick(rng, [][]int{{0, 1, 2}}, [][]int{{0, 2}, {1}}) {
		w.lanes = append(w.lanes, &laneLog{partitions: ids})
	}
	return w
}

func (w *world) must(err error) {
	if err != nil {
		w.Failf("unexpected error: %v", err)
	}
}

func partition(id int) fact.Partition { return fact.PartitionOf("events", id) }

func (w *world) run() {
	if w.Chance(0.3) {
		// A disk is left over from a directory whose topic has since been made anew.
		earlier := newWorld(&sim.Run{Rand: rand.New(rand.NewPCG(w.Rand.Uint64(), 0)), Now: w.Now}, new(tally))
		earlier.handOver()
		earlier.work(100, 0.06)
		earlier.finishWork()
		w.disks = append(w.disks, earlier.owner.disk)
	}
	if w.Chance(0.5) {
		w.changeSettings()
	}
	w.handOver()
	w.awaitStored()
	for range 1 + w.Rand.IntN(3) {
		for range 1 + w.Rand.IntN(3) {
			w.work(30+w.Rand.IntN(150), 0.06)
			sim.Pick(w.Rand, w.export, w.removeOrUndo, w.removeOrUndo, w.switchOff, w.cutLog, w.moveCluster, w.uploadByHand, w.outlastRefusal, w.leaveWithoutID, func() {})()
		}
		w.finishWork()
		w.compact(func(stored) bool { return true })
		sim.Pick(w.Rand, w.passRetention, w.passRetention, w.audit, func() {})()
	}
	// What was stored must be enough to lift every bar, and to remove everyone.
	w.Calm = true
	w.handOver()
	for len(w.model.removals) > 0 && w.Err == nil {
		w.removeOrUndo()
	}
	w.replayLetters()
	w.finishWork()
	for account := range accounts {
		w.publish(account, true)
	}
	w.finishWork()
}

// work takes steps with faults. busy is the chance that the site changes in one.
func (w *world) work(steps int, busy float64) {
	handover := sim.Pick(w.Rand, 0.005, 0.02, 0.05)
	for ; steps > 0 && w.Err == nil; steps-- {
		switch {
		case w.Chance(handover):
			w.handOver()
		case w.sorted && w.Chance(busy/8):
			w.changeSettings()
			w.handOver()
		case w.sorted && w.Chance(busy):
			w.publishProfile(w.Rand.IntN(accounts))
		case w.Chance(busy):
			w.publish(w.Rand.IntN(accounts), w.Rand.IntN(3) == 0)
		case w.exported != nil && w.Chance(busy/6):
			w.ask(w.exported...)
		case w.Chance(busy / 20):
			w.replayLetters()
		case len(w.ghosts) > 0 && w.Chance(0.02):
			w.landGhost()
		case len(w.frozen) > 0 && w.Chance(0.02):
			w.thaw()
		case w.Chance(0.01):
			w.compact(func(s stored) bool { return s.offset < w.topic.mended })
		case w.Chance(0.01) && w.owner.disk != nil:
			w.disks = append(w.disks, maps.Clone(w.owner.disk))
		default:
			w.owner.step()
		}
	}
}

func (w *world) landGhost() {
	i := w.Rand.IntN(len(w.ghosts))
	w.ghosts[i]()
	w.ghosts = slices.Delete(w.ghosts, i, i+1)
	w.lateWrites++
}

// handOver drains, crashes or freezes the owner, and starts another.
func (w *world) handOver() {
	if old := w.owner; old != nil {
		w.handovers++
		if old.disk != nil {
			w.disks = append(w.disks, maps.Clone(old.disk))
		}
		if clean := w.Chance(0.3) && old.drain(); !clean && w.Chance(0.5) {
			w.frozen = append(w.frozen, old)
		}
		old.expectedUntil = w.Now.Add(ledger.VanishedFor)
		old.loseCalls()
	}
	w.owner = &owner{w: w, marker: -1, settings: w.settings}
	if w.Chance(0.3) && !w.historyLost {
		w.owner.settings = w.former // in a rolling change
	}
}

// thaw lets a former owner work on for a moment, as if it still had its lease.
func (w *world) thaw() {
	o := w.frozen[0]
	w.frozen = w.frozen[1:]
	if o.dir == nil || !w.Now.Before(o.expectedUntil) {
		return
	}
	for range 3 {
		o.writeDirectory()
		o.intake.Fill(w.Now)
		o.call()
	}
	o.loseCalls()
}

// lateCall is one that got no answer, and takes effect at some time before until.
type lateCall struct {
	op      event.Op
	members []member
	until   time.Time
}

func (w *world) landLater(call *pipeline.Call, until time.Time) {
	late := lateCall{op: call.Op, until: until}
	for _, e := range call.Entries {
		late.members = append(late.members, memberOf(&e.Fact))
	}
	w.late = append(w.late, late)
}

// pass moves the clock on.
func (w *world) pass(d time.Duration) {
	w.Now = w.Now.Add(d)
	w.landCalls(func(c lateCall) bool { return !c.until.After(w.Now) || w.Chance(0.05) })
}

func (w *world) landCalls(lands func(lateCall) bool) {
	w.late = slices.DeleteFunc(w.late, func(c lateCall) bool {
		if !lands(c) {
			return false
		}
		for _, m := range c.members {
			w.registered[m] = c.op == event.Register
		}
		w.lateCalls++
		return true
	})
}

// finishWork ends the faults, lets the owner finish, and checks the promise.
func (w *world) finishWork() {
	defer func(calm bool) { w.Calm = calm }(w.Calm)
	w.Calm = true
	w.endRollingChange()
	for round := 0; w.Err == nil && (round < 3 || !w.owner.idle()); round++ {
		if round == 500 {
			w.Failf("the work never ends")
		}
		w.owner.everyStep()
		if !w.owner.waiting() {
			continue
		}
		// Whatever is still on its way lands at the worst time.
		for len(w.frozen) > 0 {
			w.thaw()
			round = 0
		}
		for len(w.ghosts) > 0 {
			w.landGhost()
			round = 0
		}
		if !w.owner.idle() {
			w.pass(lateWindow * time.Duration(1+w.Rand.IntN(4)))
		}
	}
	for _, m := range allMembers() {
		if wanted, sure := w.wanted(m); sure && w.registered[m] != wanted && !w.setAside(m) {
			w.Failf("%v: registered is %t under %+v, but the accounts are %+v", m, w.registered[m], w.settings, w.model.accounts)
		}
	}
	if w.Err == nil {
		w.checkExplanations()
		w.checkRebuild()
	}
}

// checkRebuild requires that Kafka holds the truth, however far it is compacted.
func (w *world) checkRebuild() {
	compacted := w.topic.compacted(w.Now, func(stored) bool { return true })
	r, rebuilt, err := compacted.open(replicatest.Store{}, w.Now)
	if err != nil || r.Counts != w.owner.dir.Counts() {
		w.Failf("a rebuild fails, or counts otherwise than the owner: %v", err)
		return
	}
	for _, disk := range []replicatest.Store{rebuilt, w.owner.disk} {
		for key := range disk {
			if key != "s" && !bytes.Equal(rebuilt[key], w.owner.disk[key]) { // that one says how far it has read
				w.Failf("at %q a rebuild has %q, and the owner's cache %q", key, rebuilt[key], w.owner.disk[key])
			}
		}
	}
	if head, _ := format.ReadHead(rebuilt[format.HeadKey]); head.Horizon > w.Now.Add(-retention).UnixNano() {
		w.Failf("the horizon is within the retention")
	}
}

func (w *world) compact(cleanable func(stored) bool) {
	before := len(w.topic.records)
	w.topic = w.topic.compacted(w.Now, cleanable)
	w.compacted += before - len(w.topic.records)
}

// passRetention lets those who left expire, with crashes meanwhile. The deletions then
// leave Kafka, and someone resets the group's offsets.
func (w *world) passRetention() {
	w.historyLost = true
	w.Now = w.Now.Add(retention)
	if w.Chance(0.3) {
		w.publish(w.Rand.IntN(accounts), true) // perhaps for the second time
		w.awaitStored()
	}
	w.Now = w.Now.Add(2 * time.Hour)
	w.owner.tick()
	for range 60 {
		if w.Chance(0.05) && w.owner.dir != nil {
			w.handOver()
		}
		w.owner.step()
	}
	w.finishWork()
	w.model.mayForget()
	for _, s := range w.topic.records {
		if s.message.Value == nil {
			w.expired++
		}
	}
	w.Now = w.Now.Add(deleteRetention)
	w.owner.tick()
	w.finishWork()
	w.compact(func(stored) bool { return true })

	lost := w.Rand.IntN(partitions)
	w.retained[lost] = int64(len(w.events[lost]))
	w.handOver()
	for _, l := range w.lanes {
		l.reset = true
		for i, p := range l.partitions {
			l.committed.Events[i].Offset = w.retained[p]
		}
	}
	w.finishWork()
}
