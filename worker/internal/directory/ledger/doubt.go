package ledger

import (
	"time"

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

// takeRepeats offers an audience's confirmed calls that are due again, up to the room for each operation.
func (d *Ledger) takeRepeats(t *target, now time.Time, room [2]int, offer Offer) {
	if d.replica.Of(t.number).Repeating == [2]int64{} || room == [2]int{} || !d.mayHandOut() {
		return
	}
	d.fail(d.replica.Repeats(t.number, now, func(hash string, _ uint64, body []byte) bool {
		if d.out[hash].ticketFor(t) != 0 {
			return true
		}
		body = d.storedBody(hash, body)
		op := rules.OpFor(d.was.Read(body).In(t.number).Wanted)
		if room[op] > 0 && d.handOutUnchanged(t, hash, body, offer) {
			room[op]--
		}
		return room != [2]int{}
	}))
}
