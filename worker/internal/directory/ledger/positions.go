package ledger

import (
	"time"

	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// Position returns how far an event partition has been applied, if it was ever read.
func (d *Ledger) Position(p fact.Partition) (format.Position, bool) {
	at, ok := d.head.Positions[p.String()]
	return at, ok
}

// Advance says that an event partition has been applied up to offset next of a log.
func (d *Ledger) Advance(p fact.Partition, next int64, log string, epoch int) {
	at, _ := d.Position(p)
	if epoch > at.Epoch {
		at = format.Position{Epoch: epoch, Handled: at.Handled}
	}
	if at.Rereads() && next < at.Next {
		at.Unreread = at.Next - next
	} else {
		at.Next, at.Log, at.Unreread = next, log, 0
	}
	d.setPosition(p, at)
}

func (d *Ledger) setPosition(p fact.Partition, at format.Position) format.Position {
	if at.Next >= at.CatchUpTo {
		at.CatchUpTo, at.Adopts = 0, false
	}
	if at.Next >= at.Handled {
		at.Handled = 0
	}
	if was, ok := d.Position(p); !ok || was != at {
		d.head.Positions[p.String()], d.open.needed = at, true
	}
	delete(d.behind, p)
	if at.CatchUpTo > 0 || at.Handled > 0 || at.Rereads() {
		d.behind[p] = at
	}
	return at
}

// CatchingUp reports whether events that were committed are still to be applied, or applied again.
func (d *Ledger) CatchingUp() bool {
	for _, at := range d.behind {
		if at.CatchUpTo > 0 || at.Rereads() {
			return true
		}
	}
	return false
}

// historyOf returns what may have been done about an event.
func (d *Ledger) historyOf(m rules.Mark) rules.History {
	switch at := d.behind[m.Log.Partition]; {
	case at.Rereads() && m.Offset < at.Next:
		return rules.Reread
	case at.Adopts && m.Offset < at.CatchUpTo:
		return rules.Adopted
	case m.Offset < at.Handled:
		return rules.MaybeHandled
	}
	return rules.Unhandled
}

// Partition is how an event partition stands when an owner starts.
type Partition struct {
	// Start and End are its bounds, and Committed is the group's offset, or Start if it has none.
	Start, End, Committed int64
	// Reset says that a tool has set the offset since a worker with this directory committed.
	Reset bool
	// Replaced says that it is no longer the log that the directory's position is in.
	Replaced bool
	// TurnedOn says that the last commit was not made with this directory, and Adopts
	// that it was made with none, and that this one is new.
	TurnedOn, Adopts bool
}

// Begin returns where to read a partition from. That is the group's offset, unless
// workers have committed events that the directory lacks: they worked without it,
// or its topic has lost its end, or is a copy. Or else a field was turned on.
func (d *Ledger) Begin(p fact.Partition, now Partition) format.Position {
	at, _ := d.Position(p)
	if now.Replaced {
		at = format.Position{Next: now.Start, Epoch: at.Epoch + 1}
	}
	if !now.Reset || now.Replaced || at.Next < at.CatchUpTo {
		at.CatchUpTo = now.Committed
	}
	d.ends[p], d.lacksEvents = now.End, d.lacksEvents || now.TurnedOn || now.Replaced || at.Next < at.CatchUpTo
	at.Next, at.Adopts = max(at.Next, now.Start), at.Adopts || now.Adopts
	if d.rereads || at.Unreread > at.Next-now.Start {
		at.Unreread = at.Next - now.Start
	}
	at = d.setPosition(p, at)
	if d.lacksEvents {
		d.presumeHandled()
	}
	switch {
	case at.Rereads():
		at.Next = min(at.Next-at.Unreread, now.Committed)
	case at.CatchUpTo == 0:
		at.Next = now.Committed
	}
	return at
}

// presumeHandled allows for calls that were made for events which were not yet committed.
// Those can be in any partition, also in one whose committed events the directory has.
func (d *Ledger) presumeHandled() {
	for p, end := range d.ends {
		at, _ := d.Position(p)
		at.Handled = end
		d.setPosition(p, at)
	}
	clear(d.ends)
}

// Missed says that events up to this time may have left Kafka unread.
func (d *Ledger) Missed(until time.Time) {
	if until.After(d.head.Since) {
		d.head.Since, d.open.needed = until.UTC(), true
	}
}
