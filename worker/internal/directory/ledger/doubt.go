package ledger

import (
	"bytes"
	"time"

	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/rules"
)

// VanishedFor is how long an owner that vanished is expected to act.
const VanishedFor = 24 * time.Hour

// InheritDoubts says that no earlier owner is known to have ended all its calls.
// worked says that there was one, which a directory that is not new shows too.
// It must come before the first update.
func (d *Ledger) InheritDoubts(worked bool, now time.Time) {
	if !worked && d.inherited.Seq == 0 {
		return
	}
	d.rules.Takeover = rules.Takeover{
		Ticket:    d.rules.Tickets,
		WindowEnd: now.Add(d.cfg.LateWindow).UnixNano(),
		Until:     now.Add(VanishedFor).UnixNano(),
	}
	d.head.Takeover, d.open.needed = d.rules.Takeover, true
}

// quiet reports whether the stored records tell of every call of an earlier owner that could still land.
func (d *Ledger) quiet(now time.Time) bool {
	return d.Flushed() && now.UnixNano() >= d.head.Takeover.WindowEnd
}

// TakeRepeats offers the confirmed calls that are due again, up to the room for
// each operation. It looks once after each Tick.
func (d *Ledger) TakeRepeats(now time.Time, room [2]int, offer Offer) {
	if !d.ticked || d.Counts().Repeating == [2]int64{} || !d.mayHandOut() {
		return
	}
	d.ticked = false
	d.fail(d.replica.Repeats(now, func(hash string, body []byte) bool {
		stored := format.Summarize(body)
		if op := rules.OpFor(stored.Wanted); room[op] > 0 && d.out[hash] == nil && d.unchanged(hash, stored) {
			d.handOut(hash, bytes.Clone(body), offer)
			room[op]--
		}
		return room != [2]int{}
	}))
}
