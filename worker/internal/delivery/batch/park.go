package batch

import (
	"time"

	"connectsync/worker/event"
)

// Park defers the entries of an operation that is held up while the other may
// work. Once in the journal, they neither fill the table nor hold a commit, so
// the other operation's events are read and sent. No attempt is spent.
func (t *Table[T]) Park(now time.Time) {
	held := func(op event.Op) bool { return t.pacer.held(op, now) || t.methods[op].allFailing() }
	for op := range event.Op(len(t.methods)) {
		m := &t.methods[op]
		// While nothing is known of the other operation, only make room for it.
		if !held(op) || held(1-op) || !m.otherWorks && t.Room() > 0 {
			continue
		}
		for m.fresh.len > 0 && !t.Full() {
			e := m.fresh.head
			m.fresh.remove(e)
			m.due.pushByDue(e)
			t.deferEntry(e)
		}
		for _, half := range m.halves {
			for e := half.head; e != nil; e = e.next {
				if !e.pending {
					t.deferEntry(e)
				}
			}
		}
	}
}
