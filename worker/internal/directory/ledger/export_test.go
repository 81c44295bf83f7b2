package ledger

import "connectsync/worker/event"

// TakeOwed offers what the first audience is owed.
func (d *Ledger) TakeOwed(op event.Op, n int, offer Offer) { d.takeOwed(d.targets[0], op, n, offer) }
