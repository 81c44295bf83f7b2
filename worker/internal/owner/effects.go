package owner

import (
	"slices"
	"time"

	"connectsync/worker/internal/fact"
	"connectsync/worker/internal/pipeline"
	"connectsync/worker/internal/send"
)

func (s *session) startCall(call *pipeline.Call, now time.Time) {
	s.calls[call] = now
	s.workers.Go(func() {
		reply := send.Do(s.io, s.Sender, call)
		if s.store.leaseState() == lost {
			facts := make([]fact.Fact, len(call.Entries))
			for i, e := range call.Entries {
				facts[i] = e.Fact
			}
			s.Overran(facts)
		}
		if !s.post(func() { s.complete(reply) }) {
			reply.Batch.Abandon()
		}
	})
}

// complete applies a reply, and traces the writes that it causes.
func (s *session) complete(reply send.Reply[pipeline.Tag]) {
	defer reply.Batch.End()
	delete(s.calls, reply.Call)
	before := s.made()
	s.receiver.Apply(reply, time.Now())
	if !reply.Batch.Recording() {
		return
	}
	after := s.made()
	var retries int64
	for i := range after.records {
		retries += after.records[i] - before.records[i]
	}
	if retries > 0 {
		s.publishes = append(s.publishes, publish{tally{records: after.records}, reply.Batch.Publish(s.RetryTopic, int(retries))})
	}
	if letters := after.letters - before.letters; letters > 0 {
		s.publishes = append(s.publishes, publish{tally{letters: after.letters}, reply.Batch.Publish(s.DeadLetterTopic, int(letters))})
	}
}

// tally counts a session's journal records, by lane, and its dead letters.
type tally struct {
	records []int64
	letters int64
}

// publish is a span that ends when all up to a tally is stored.
type publish struct {
	until tally
	end   func(stored bool)
}

func (s *session) made() tally {
	t := tally{records: make([]int64, len(s.lanes))}
	for i, l := range s.lanes {
		if l.state != nil {
			t.records[i] = l.state.Issued()
		}
	}
	t.letters, _ = s.core.LetterCounts()
	return t
}

func (s *session) stored(t tally) bool {
	for i, issued := range t.records {
		if issued > 0 && s.lanes[i].state.Confirmed() < issued {
			return false
		}
	}
	_, letters := s.core.LetterCounts()
	return letters >= t.letters
}

func (s *session) endPublishes(all bool) {
	s.publishes = slices.DeleteFunc(s.publishes, func(p publish) bool {
		stored := s.stored(p.until)
		if stored || all {
			p.end(stored)
		}
		return stored || all
	})
}

// background sets busy while work runs, and then runs done on the session's goroutine.
func (s *session) background(busy *bool, work func() error, done func()) {
	*busy = true
	s.spawn(func() error {
		err := work()
		if err == nil {
			s.post(func() {
				*busy = false
				done()
			})
		}
		return err
	})
}

func (s *session) startWrite(l *ownedLane) {
	if l.writing {
		return
	}
	if records := l.state.TakeWrites(); len(records) > 0 {
		s.background(&l.writing, func() error { return s.store.write(s.io, l.Lane, records) }, func() {})
	}
}

func (s *session) startBurial() {
	if s.burying {
		return
	}
	if letters := s.core.Letters(); len(letters) > 0 {
		s.background(&s.burying, func() error { return s.store.bury(s.io, letters) }, func() {
			s.core.LettersStored(len(letters))
			s.Telemetry.LettersStored(s.DeadLetterTopic, letters)
		})
	}
}

func (s *session) startCommit() {
	if s.committing {
		return
	}
	var cuts []laneCut
	var moved []*ownedLane
	for _, l := range s.lanes {
		if l.state == nil {
			continue
		}
		if cut, ok := l.state.Cut(); ok && !cut.Equal(l.committed) {
			cuts, moved = append(cuts, laneCut{l.Lane, cut}), append(moved, l)
		}
	}
	if len(cuts) > 0 {
		s.background(&s.committing, func() error { return s.store.commit(s.io, cuts) }, func() {
			for i, l := range moved {
				l.committed = cuts[i].cut
			}
		})
	}
}
