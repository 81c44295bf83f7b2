package pipeline

import (
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/delivery/journal"
)

// inheritDoubts takes over the calls that the lane's last owner may have left
// under way. It never asks that owner, which may be dead or frozen.
func (l *Lane) inheritDoubts(now time.Time) {
	p, was := l.pipeline, l.Journal.Inherited()
	switch {
	case was.Drained:
	case p.accounts != nil:
		p.accounts.InheritDoubts(was.Worked, now)
	case was.Worked:
		// Any address may have had a signup, so every removal is repeated. Repeating
		// every signup would double a backlog, so admit notes which had a removal.
		l.doubtsEnd = now.Add(p.cfg.Table.LateWindow)
		p.Table.DoubtAll(event.Register, l.doubtsEnd)
		if was.HiddenRemovals {
			p.Table.DoubtAll(event.Unregister, l.doubtsEnd)
		}
	}
}

// doubts returns what a commit says of the table's unanswered calls.
func (p *Pipeline) doubts(now time.Time) journal.Doubts {
	doubts := journal.Doubts{Stated: true}
	for op, until := range p.Table.DoubtsEnd() {
		if until.After(now) {
			doubts.Until[op] = until.Unix() + 1
		}
	}
	return doubts
}
