package ledger_test

import (
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/format"
)

// endOwners stops the owner, and lets all that former ones have under way land. What
// follows loses the records of those calls, so it keeps no doubt about them.
func (w *world) endOwners() {
	w.handOver()
	w.frozen = nil
	w.landCalls(func(lateCall) bool { return true })
}

// switchOff has workers without the directory act on each event alone for a while.
func (w *world) switchOff() {
	if w.sorted {
		return // that would have to be forced
	}
	w.awaitStored()
	w.endOwners()
	for range w.Rand.IntN(6) {
		w.publish(w.Rand.IntN(accounts), w.Rand.IntN(2) == 0)
	}
	for _, l := range w.lanes {
		l.committed.Journal.Directory = journal.DirectoryNote{}
		for i, p := range l.partitions {
			at := &l.committed.Events[i].Offset
			for _, it := range w.events[p][*at:] {
				u := it.Update
				if u.Hash != "" && !w.Chance(0.2) { // or else it becomes a dead letter
					w.registered[member{"1", u.Hash}] = u.Activity != event.Inactive
				}
			}
			*at += w.Rand.Int64N(int64(len(w.events[p])) - *at + 1)
		}
	}
	w.switches++
}

// cutLog takes the end of the directory's topic away, as an unclean election does.
func (w *world) cutLog() {
	if w.topic.wasCut {
		return
	}
	w.awaitStored()
	old := w.owner
	w.publish(w.Rand.IntN(accounts), w.Chance(0.3))
	for range 6 {
		old.do((*owner).fetch)
	}
	unaware := old.dir.TakeWrite(w.Now)
	old.dir = nil
	w.endOwners()
	w.loseEnd()
	w.ghosts, w.disks = nil, nil // a worker notices the cut by the leader's epoch
	// Nothing shows the cut if it took no more than the second copies before it add.
	if !old.replica.Copied && old.replica.Last.Owner+old.replica.Last.Seq >= w.topic.end && w.Chance(0.5) {
		w.topic.wasCut = true
		w.topic.append(unaware, w.Now)
	}
	w.cuts++
}

func (w *world) loseEnd() {
	t := &w.topic
	keep := len(t.records) - w.Rand.IntN(min(20, len(t.records)))
	if !slices.ContainsFunc(t.records[:keep], func(s stored) bool { return string(s.message.Key) == format.HeadKey && s.offset >= t.cleaned }) {
		return
	}
	if changesPolicy(t.records, keep) || w.phoneUse == phonesAtTimes {
		return // nothing tells of the calls that were made under settings which are gone too
	}
	t.records = t.records[:keep]
	t.end = t.records[keep-1].offset + 1
	t.mended = min(t.mended, t.cleaned)
	// Requests are applied again after the events, so a removal finds only the present holders.
	for _, r := range w.model.removals {
		r.first, r.caught = r.address, map[int]bool{r.account: r.address == ""}
	}
}

// moveCluster copies the topics, as MirrorMaker does: without the gaps of compaction,
// with runs that a restart repeats, and perhaps without their ends.
func (w *world) moveCluster() {
	if w.topic.wasCut {
		return
	}
	w.awaitStored()
	w.endOwners()
	w.ghosts, w.disks = nil, nil
	if w.Chance(0.3) {
		w.loseEnd()
	}
	var copied topic
	for next, furthest := 0, 0; next < len(w.topic.records); {
		end := min(len(w.topic.records), next+1+w.Rand.IntN(60))
		copied.append(messagesOf(w.topic.records[next:end]), w.Now)
		next, furthest = end, max(furthest, end)
		if w.Chance(0.4) {
			next = max(next-w.Rand.IntN(min(next, 32)+1), furthest-32) // a reader remembers 32 markers
		}
	}
	w.topic = copied
	w.cluster += ", copied"
	for _, l := range w.lanes {
		l.journal = nil
		l.committed.Journal = journal.Cut{Directory: l.committed.Journal.Directory}
		if w.Chance(0.5) {
			l.committed.Events = nil
		}
	}
	w.copies++
}

// changesPolicy reports whether a change of the settings is under way at an index of the records, or after it.
func changesPolicy(records []stored, from int) bool {
	for i := len(records) - 1; i >= 0; i-- {
		if r, _ := format.Parse(&records[i].message); string(r.Key) == format.HeadKey {
			head, _ := format.ReadHead(r.Body)
			if changing := head.Policy != nil && head.Policy.Resorting; changing || i < from {
				return changing
			}
		}
	}
	return false
}
