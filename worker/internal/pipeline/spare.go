package pipeline

import "connectsync/worker/internal/core/fact"

// maxSpare is above what the calls under way usually hold.
const maxSpare = 1 << 15

// spareEntries keeps delivered entries for later facts. Making each anew costs
// a backlog about a tenth more CPU. Only a delivered entry is safe to reuse:
// its call is over, and no dead letter refers to it.
type spareEntries []*Entry

func (s *spareEntries) put(delivered *Entry) {
	if len(*s) < maxSpare {
		*s = append(*s, delivered)
	}
}

func (s *spareEntries) entry(f *fact.Fact, tag Tag) *Entry {
	last := len(*s) - 1
	if last < 0 {
		return &Entry{Fact: *f, Tag: tag}
	}
	e := (*s)[last]
	(*s)[last], *s = nil, (*s)[:last]
	*e = Entry{Fact: *f, Tag: tag}
	return e
}
