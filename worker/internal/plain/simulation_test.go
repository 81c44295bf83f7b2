package plain

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"connectsync/worker/internal/pipeline"
	sim "connectsync/worker/internal/pipeline/pipelinetest"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
)

// TestSimulation runs the pipeline against a model of Kafka and the API. Every
// step is drawn from the seed: publishing, fetching, calls, omissions,
// outages, calls and writes that land late, removals by a command, commits, and
// owners that drain, are evicted before they know it, wake at any point or never wake.
func TestSimulation(t *testing.T) {
	var total tally
	sim.Simulate(t, 10000, func(run *sim.Run) { newWorld(run, &total).run() })
	t.Logf("%+v", total)
}

type tally struct{ handovers, lateWrites, calls, lateCalls, commands int }

// world is Kafka, the API and everyone who has owned the lanes.
type world struct {
	*tally
	*sim.Run

	memory, attempts    int
	lateWindow          time.Duration
	omission            float64
	unanswered, landing float64     // the chances that a call gets no answer, and that it then lands early
	invalid             string      // an address whose signup the API refuses
	failing             int         // an operation that fails until the faults are over, or -1
	failure             fbapi.Class // how both fail

	lanes       []*laneLog
	sizes       []int         // of the topics
	clock       int64         // of the events
	unpublished [][]fact.Fact // a queue for each topic
	latest      map[string]fact.Fact
	letters     []deadletter.Letter
	registered  map[string]bool
	ghosts      []func() // writes that timed out, and may yet land
	late        []lateCall
	requests    []func()

	owner   *simOwner
	zombies []*simOwner
}

// laneLog is what Kafka holds of one lane.
type laneLog struct {
	partitions []fact.Partition
	events     [][]fact.Fact
	journal    []journal.Record
	committed  pipeline.Cut
}

func newWorld(run *sim.Run, total *tally) *world {
	rng := run.Rand
	w := &world{
		tally: total, Run: run,
		attempts: sim.Pick(rng, 2, 4, 1000), omission: sim.Pick(rng, 0, 0.3, 0.7), memory: sim.Pick(rng, 0, 100),
		invalid: sim.Pick(rng, "", "", "user0"), failing: sim.Pick(rng, -1, -1, -1, -1, 0, 1), failure: sim.Pick(rng, fbapi.BadData, fbapi.Transient),
		lateWindow: sim.Pick(rng, 20*time.Second, 2*time.Minute), unanswered: sim.Pick(rng, 0.1, 0.4), landing: sim.Pick(rng, 0, 0.1),
		latest: map[string]fact.Fact{}, registered: map[string]bool{},
	}
	lanes := sim.Pick(rng, 1, 2)
	sizes := sim.Pick(rng, []int{lanes}, []int{lanes, lanes}, []int{2 * lanes, lanes})
	for range lanes {
		w.lanes = append(w.lanes, new(laneLog))
	}
	for topic, size := range sizes {
		for p := range size {
			l := w.lanes[p%lanes]
			l.partitions = append(l.partitions, fact.PartitionOf(fmt.Sprint("topic", topic), p))
			l.events = append(l.events, nil)
			l.committed.Events = append(l.committed.Events, commit.Position{})
		}
	}
	w.sizes = sizes
	w.invent()
	// Without a memory, only a backlog can be put in order.
	for w.memory == 0 && len(sizes) > 1 && w.publish() {
	}
	return w
}

// invent makes the site's history, and notes each address's latest event.
func (w *world) invent() {
	w.unpublished = make([][]fact.Fact, len(w.sizes))
	users := sim.Pick(w.Rand, 2, 6, 12)
	for range 5 + w.Rand.IntN(30) {
		w.happen(w.Rand.IntN(users), sim.Pick(w.Rand, event.Register, event.Unregister))
	}
}

func (w *world) happen(user int, op event.Op) {
	if op == event.Register || w.Rand.IntN(3) > 0 {
		w.clock++ // otherwise a removal ties with the event before it
	}
	topic := int(op) % len(w.sizes)
	f := fact.Fact{Rank: fact.Rank{Op: op, Time: w.clock}, Hash: fmt.Sprint("user", user), Published: w.clock}
	f.Partition = fact.PartitionOf(fmt.Sprint("topic", topic), user%w.sizes[topic])
	w.unpublished[topic] = append(w.unpublished[topic], f)
	w.latest[f.Hash] = f
}

// reverseLateCalls has users do the opposite of what a call that is yet to land says of them.
func (w *world) reverseLateCalls() {
	for _, call := range w.late {
		hash := call.Entries[0].Hash
		user, _ := strconv.Atoi(strings.TrimPrefix(hash, "user"))
		if w.latest[hash].Published != commandDate && w.Chance(0.5) {
			w.happen(user, 1-call.Op)
			for w.publish() {
			}
		}
	}
}

// publish appends the next event of some topic; the others may lag far behind.
func (w *world) publish() bool {
	for _, topic := range w.Rand.Perm(len(w.unpublished)) {
		if len(w.unpublished[topic]) == 0 {
			continue
		}
		f := w.unpublished[topic][0]
		w.unpublished[topic] = w.unpublished[topic][1:]
		l := w.lanes[f.Partition.ID()%len(w.lanes)]
		i := slices.Index(l.partitions, f.Partition)
		f.Offset = int64(len(l.events[i]))
		l.events[i] = append(l.events[i], f)
		return true
	}
	return false
}

func (w *world) run() {
	w.handOver()
	handover := sim.Pick(w.Rand, 0.002, 0.01, 0.03)
	publication, command := sim.Pick(w.Rand, 0.01, 0.05), sim.Pick(w.Rand, 0.002, 0.01)
	for range 200 + w.Rand.IntN(1000) {
		switch {
		case w.Chance(handover):
			w.handOver()
		case w.Chance(publication):
			w.publish()
		case w.Chance(command):
			w.removeByCommand()
		case len(w.requests) > 0 && w.Chance(0.05):
			w.landRequests()
		case len(w.ghosts) > 0 && w.Chance(0.01):
			w.landGhost()
		case len(w.zombies) > 0 && w.Chance(0.1):
			sim.Pick(w.Rand, w.zombies...).step()
		case len(w.zombies) > 0 && w.Now.Before(w.zombies[len(w.zombies)-1].leaseEnds) && w.Chance(0.3):
			w.zombies[len(w.zombies)-1].step()
		default:
			w.owner.step()
		}
	}

	w.Calm = true
	for w.publish() {
	}
	w.landRequests()
	w.finishWork()
	// Whatever is still on its way must not trouble the next owner either.
	for len(w.ghosts) > 0 {
		w.landGhost()
	}
	for _, zombie := range w.zombies {
		zombie.everyStep()
	}
	w.handOver()
	w.finishWork()
}

func (w *world) landGhost() {
	i := w.Rand.IntN(len(w.ghosts))
	w.ghosts[i]()
	w.ghosts = slices.Delete(w.ghosts, i, i+1)
	w.lateWrites++
}

func (w *world) handOver() {
	if old := w.owner; old != nil {
		w.handovers++
		if w.Chance(0.6) {
			old.drain(w.Chance(0.5))
		} else if w.Chance(0.5) {
			old.leaseEnds = w.Now.Add(w.lateWindow / 2) // it is evicted early
		}
		old.replacedAt = w.Now
		for _, call := range old.calls {
			old.lose(call)
		}
		if w.Chance(0.5) {
			w.zombies = append(w.zombies, old)
		}
	}
	w.owner = newOwner(w)
	if w.memory > 0 {
		w.reverseLateCalls()
	}
}

// finishWork lets the owner finish its work, and checks the promise.
func (w *world) finishWork() {
	for round := 0; !w.owner.idle(); round++ {
		if round == 2000 {
			w.Failf("the work never ends")
			return
		}
		w.owner.everyStep()
	}
	for hash, f := range w.latest {
		isLetter := func(d deadletter.Letter) bool { return d.Fact.Hash == hash && d.Fact.Published == f.Published }
		waitsForProof := w.owner.pipe.Tables.Of("").Get(hash) != nil && w.refuses(&f)
		if w.registered[hash] != (f.Op == event.Register) && !slices.ContainsFunc(w.letters, isLetter) && !waitsForProof {
			w.Failf("%s: registered is %t, but its latest event is %s", hash, w.registered[hash], f.Op)
		}
	}
	for _, d := range w.letters {
		if d.Reason == deadletter.Rejected && !w.refuses(&d.Fact) || d.Reason == deadletter.Exhausted && d.Attempts < w.attempts {
			w.Failf("%s is %s without cause", d.Fact.Hash, d.Reason)
		}
	}
}
