package pipeline

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"connectsync/fbapi"
	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/pipeline/commit"
)

var (
	firstSeed = flag.Uint64("seed", 1, "first seed of the simulation")
	schedules = flag.Uint64("schedules", 10000, "schedules that the simulation runs")
)

// TestSimulation runs the pipeline against a model of Kafka and the API. Every
// step is drawn from the seed: publishing, fetching, calls, omissions,
// outages, calls and writes that land late, removals by a command, commits, and
// owners that drain, are evicted before they know it, wake at any point or never wake.
func TestSimulation(t *testing.T) {
	var total tally
	for seed := *firstSeed; seed < *firstSeed+*schedules; seed++ {
		w := newWorld(seed)
		if err := w.run(); err != nil {
			t.Fatalf("promise broken: %v\nrepeat with -run TestSimulation -seed %d -schedules 1", err, seed)
		}
		total.handovers += w.handovers
		total.lateWrites += w.lateWrites
		total.calls += w.calls
		total.lateCalls += w.lateCalls
		total.commands += w.commands
	}
	t.Logf("%d schedules: %+v", *schedules, total)
}

type tally struct{ handovers, lateWrites, calls, lateCalls, commands int }

// world is Kafka, the API and everyone who has owned the lanes.
type world struct {
	tally
	rng  *rand.Rand
	now  time.Time
	calm bool // the faults are over
	err  error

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

	owner   *owner
	zombies []*owner
}

// laneLog is what Kafka holds of one lane.
type laneLog struct {
	partitions []fact.Partition
	events     [][]fact.Fact
	journal    []journal.Record
	committed  Cut
}

func newWorld(seed uint64) *world {
	rng := rand.New(rand.NewPCG(seed, 0))
	w := &world{
		rng: rng, now: time.Unix(1e9, 0),
		attempts: pick(rng, 2, 4, 1000), omission: pick(rng, 0, 0.3, 0.7), memory: pick(rng, 0, 100),
		invalid: pick(rng, "", "", "user0"), failing: pick(rng, -1, -1, -1, -1, 0, 1), failure: pick(rng, fbapi.BadData, fbapi.Transient),
		lateWindow: pick(rng, 20*time.Second, 2*time.Minute), unanswered: pick(rng, 0.1, 0.4), landing: pick(rng, 0, 0.1),
		latest: map[string]fact.Fact{}, registered: map[string]bool{},
	}
	lanes := pick(rng, 1, 2)
	sizes := pick(rng, []int{lanes}, []int{lanes, lanes}, []int{2 * lanes, lanes})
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

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func (w *world) chance(p float64) bool { return !w.calm && w.rng.Float64() < p }

// invent makes the site's history, and notes each address's latest event.
func (w *world) invent() {
	w.unpublished = make([][]fact.Fact, len(w.sizes))
	users := pick(w.rng, 2, 6, 12)
	for range 5 + w.rng.IntN(30) {
		w.happen(w.rng.IntN(users), pick(w.rng, event.Register, event.Unregister))
	}
}

func (w *world) happen(user int, op event.Op) {
	if op == event.Register || w.rng.IntN(3) > 0 {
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
		if user, _ := strconv.Atoi(strings.TrimPrefix(hash, "user")); w.latest[hash].Published != commandDate && w.chance(0.5) {
			w.happen(user, 1-call.Op)
			for w.publish() {
			}
		}
	}
}

// publish appends the next event of some topic; the others may lag far behind.
func (w *world) publish() bool {
	for _, topic := range w.rng.Perm(len(w.unpublished)) {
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

func (w *world) failf(format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf(format, args...)
	}
}

func (w *world) run() error {
	w.handOver()
	handover := pick(w.rng, 0.002, 0.01, 0.03)
	publication, command := pick(w.rng, 0.01, 0.05), pick(w.rng, 0.002, 0.01)
	for range 200 + w.rng.IntN(1000) {
		switch {
		case w.chance(handover):
			w.handOver()
		case w.chance(publication):
			w.publish()
		case w.chance(command):
			w.removeByCommand()
		case len(w.requests) > 0 && w.chance(0.05):
			w.landRequests()
		case len(w.ghosts) > 0 && w.chance(0.01):
			w.landGhost()
		case len(w.zombies) > 0 && w.chance(0.1):
			pick(w.rng, w.zombies...).step()
		case len(w.zombies) > 0 && w.now.Before(w.zombies[len(w.zombies)-1].leaseEnds) && w.chance(0.3):
			w.zombies[len(w.zombies)-1].step()
		default:
			w.owner.step()
		}
	}

	w.calm = true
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
	return w.err
}

func (w *world) landGhost() {
	i := w.rng.IntN(len(w.ghosts))
	w.ghosts[i]()
	w.ghosts = slices.Delete(w.ghosts, i, i+1)
	w.lateWrites++
}

func (w *world) handOver() {
	if old := w.owner; old != nil {
		w.handovers++
		if w.chance(0.6) {
			old.drain(w.chance(0.5))
		} else if w.chance(0.5) {
			old.leaseEnds = w.now.Add(w.lateWindow / 2) // it is evicted early
		}
		old.replacedAt = w.now
		for _, call := range old.calls {
			old.lose(call)
		}
		if w.chance(0.5) {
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
			w.failf("the work never ends")
			return
		}
		w.owner.everyStep()
	}
	for hash, f := range w.latest {
		isLetter := func(d deadletter.Letter) bool { return d.Fact.Hash == hash && d.Fact.Published == f.Published }
		waitsForProof := w.owner.pipe.Table.Get(hash) != nil && w.refuses(&f)
		if w.registered[hash] != (f.Op == event.Register) && !slices.ContainsFunc(w.letters, isLetter) && !waitsForProof {
			w.failf("%s: registered is %t, but its latest event is %s", hash, w.registered[hash], f.Op)
		}
	}
	for _, d := range w.letters {
		if d.Reason == deadletter.Rejected && !w.refuses(&d.Fact) || d.Reason == deadletter.Exhausted && d.Attempts < w.attempts {
			w.failf("%s is %s without cause", d.Fact.Hash, d.Reason)
		}
	}
}
