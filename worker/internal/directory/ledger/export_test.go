package ledger

import (
	"time"

	"connectsync/worker/event"
)

// TakeOwed offers what the first audience is owed.
func (d *Ledger) TakeOwed(op event.Op, n int, offer Offer) { d.takeOwed(d.targets[0], op, n, offer) }

// TakeRepeats offers the only audience's repeats.
func (d *Ledger) TakeRepeats(op event.Op, n int, now time.Time, offer Offer) {
	d.takeRepeats(d.targets[0], op, n, now, offer)
}
