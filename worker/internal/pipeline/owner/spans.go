package owner

import (
	"slices"

	"connectsync/worker/internal/delivery/observe"
)

// publishSpans traces the writes that calls cause, each until it is stored.
type publishSpans struct {
	open []publishSpan
	// seen is what had been written when the loop last advanced, and so before
	// the result that it applies next.
	seen writeCount
}

type publishSpan struct {
	until writeCount
	end   func(stored bool)
}

// writeCount counts a session's journal records, by lane, and its dead letters.
type writeCount struct {
	records []int64
	letters int64
}

func (s *session) countWrites(into []int64) writeCount {
	count := writeCount{records: into[:0]}
	for _, l := range s.lanes {
		var issued int64
		if l.state != nil {
			issued = l.state.Journal.Issued()
		}
		count.records = append(count.records, issued)
	}
	count.letters, _ = s.pipe.Letters.Counts()
	return count
}

func (s *session) startSpans(call *observe.Batch) {
	if !call.Recording() {
		return
	}
	before, after := s.spans.seen, s.countWrites(nil)
	var retries int64
	for i := range after.records {
		retries += after.records[i] - before.records[i]
	}
	if retries > 0 {
		s.spans.open = append(s.spans.open, publishSpan{writeCount{records: after.records}, call.Publish(s.Journal.Name, int(retries))})
	}
	if letters := after.letters - before.letters; letters > 0 {
		s.spans.open = append(s.spans.open, publishSpan{writeCount{letters: after.letters}, call.Publish(s.DeadLetters.Name, int(letters))})
	}
}

func (s *session) stored(count writeCount) bool {
	for i, issued := range count.records {
		if issued > 0 && s.lanes[i].state.Journal.Confirmed() < issued {
			return false
		}
	}
	_, letters := s.pipe.Letters.Counts()
	return letters >= count.letters
}

func (s *session) endSpans(all bool) {
	s.spans.seen = s.countWrites(s.spans.seen.records)
	s.spans.open = slices.DeleteFunc(s.spans.open, func(p publishSpan) bool {
		stored := s.stored(p.until)
		if stored || all {
			p.end(stored)
		}
		return stored || all
	})
}
