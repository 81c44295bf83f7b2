package ledger

import (
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/directory/format"
	"connectsync/worker/internal/directory/replica"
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

// takeRepeats offers up to n of an audience's confirmed calls of op that are due again.
// It goes on where it stopped, as the places that were emptied take time to pass.
func (d *Ledger) takeRepeats(t *target, op event.Op, n int, now time.Time, offer Offer) {
	if n <= 0 || d.replica.Of(t.number).Repeating[op] == 0 || !d.mayHandOut() {
		return
	}
	next, err := d.replica.Repeats(t.number, op, t.nextRepeat[op], now, func(hash string, _ uint64, body []byte) bool {
		if d.out[hash].ticketFor(t) == 0 && d.handOutUnchanged(t, hash, body, offer) {
			n--
		}
		return n > 0
	})
	t.nextRepeat[op] = next
	d.fail(err)
}

// revisitRepeats has takeRepeats go back for those of a finished write that it has passed.
// Every address that was changed or settled is in a write, even if its record stays as it was.
func (d *Ledger) revisitRepeats(w *write) {
	if d.replica.Counts.Repeating == [2]int64{} {
		return
	}
	for _, l := range w.records {
		if l.key[0] != format.KindAddress {
			continue
		}
		stored, out := d.was.Read(l.body), d.out[l.key[1:]]
		for _, t := range d.targets {
			place := stored.In(t.number)
			due, next := replica.Due{At: place.RepeatAt, Ticket: place.Ticket}, &t.nextRepeat[rules.OpFor(place.Wanted)]
			if due.At != 0 && due.Before(*next) && out.ticketFor(t) == 0 {
				*next = due
			}
		}
	}
}
