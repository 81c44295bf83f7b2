package format

import (
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/directory/rules"
)

// AppendAddress appends the body of an address's record. An unknown address has none.
func AppendAddress(buf []byte, a *rules.Address) []byte {
	if !a.Known() {
		return buf
	}
	c := codec{buf: buf}
	c.address(a)
	return c.buf
}

// ReadAddress fills the empty address a from its body.
func ReadAddress(body []byte, a *rules.Address) error {
	if len(body) == 0 {
		return nil
	}
	c := codec{reading: true, buf: body}
	c.address(a)
	if !a.Known() || slices.ContainsFunc(a.Deliveries, func(d rules.Delivery) bool { return d.State == rules.Unseen }) {
		return ErrMalformed
	}
	return c.finish()
}

func fitsVersion1(a *rules.Address) bool {
	if len(a.Deliveries) != 1 || len(a.Withdrawals)+len(a.Agreed)+len(a.Ended) > 0 || a.TurnedOff {
		return false
	}
	d := &a.Deliveries[0]
	return d.Audience == 0 && d.Wanted == a.Wanted() && !d.WasOut && !slices.ContainsFunc(a.Holdings, func(h rules.Holding) bool { return h.In != "" })
}

func (c *codec) address(a *rules.Address) {
	if c.version2(!c.reading && !fitsVersion1(a)) {
		c.addressVersion2(a)
		return
	}
	if c.reading {
		a.Deliveries = append(a.Deliveries[:0], rules.Delivery{})
	}
	d := &a.Deliveries[0]
	c.supplement(d.Doubt != rules.Doubt{} || len(a.Earlier) > 0 || a.Note.At != 0, func(c *codec) {
		number(c, &d.RepeatAt)
		c.mayLand(d)
		c.texts(&a.Earlier)
		if c.more(a.Note.At != 0) {
			c.note(&a.Note)
		}
	})
	keptOut := a.KeptOut()
	c.flags(&d.Wanted, &keptOut)
	choice(c, &d.State, rules.PresumedSent)
	number(c, &d.Ticket)
	if d.State == rules.Owed {
		// This is the place of SettledAt, where 0 must stand for the doubtful case.
		onlyCall := !d.Reversed
		c.flags(&onlyCall)
		d.Reversed = !onlyCall
	} else {
		number(c, &d.SettledAt)
	}
	c.cause(&d.Cause)
	c.holders(a)
}

// addressVersion2 begins with all that a summary needs.
func (c *codec) addressVersion2(a *rules.Address) {
	c.standing(&Standing{Wanted: a.Wanted(), KeptOut: a.KeptOut(), Withdrawn: a.Withdrawn()})
	for i := range count(c, &a.Deliveries) {
		d := &a.Deliveries[i]
		p := PlaceOf(d)
		c.place(&p)
		d.Audience, d.Wanted, d.State, d.Ticket, d.RepeatAt = p.Audience, p.Wanted, p.State, p.Ticket, p.RepeatAt
	}
	var last rules.Cause
	for i := range a.Deliveries {
		d := &a.Deliveries[i]
		sameCause, doubted := d.Cause == last, d.MayLand != [2]int64{}
		c.flags(&d.Reversed, &d.WasOut, &sameCause, &doubted)
		number(c, &d.SettledAt)
		if sameCause {
			d.Cause = last
		} else {
			c.cause(&d.Cause)
		}
		last = d.Cause
		if doubted {
			c.mayLand(d)
		}
	}
	c.holders(a)
	for i := range a.Holdings {
		c.text((*string)(&a.Holdings[i].In))
	}
	c.texts(&a.Earlier)
	for i := range count(c, &a.Withdrawals) {
		w := &a.Withdrawals[i]
		c.flags(&w.Lifted)
		c.fixed(w.Account[:])
		c.answer(&w.Answer)
		number(c, &w.LetGo)
		if w.Lifted {
			c.fixed(w.Lift.Account[:])
			number(c, &w.Lift.From)
			number(c, &w.Lift.Until)
		}
	}
	c.consent(&a.Agreed)
	c.flags(&a.TurnedOff)
	for i := range count(c, &a.Ended) {
		c.fixed(a.Ended[i][:])
	}
	if c.more(a.Note.At != 0) {
		c.note(&a.Note)
	}
}

func (c *codec) note(n *rules.RemovalNote) {
	number(c, &n.At)
	c.text(&n.Reason)
}

func (c *codec) mayLand(d *rules.Delivery) {
	number(c, &d.MayLand[event.Register])
	number(c, &d.MayLand[event.Unregister])
}

func (c *codec) cause(cause *rules.Cause) {
	c.text(&cause.Type)
	c.mark(&cause.Mark)
	number(c, &cause.Published)
	c.text(&cause.Trace)
}

func (c *codec) holders(a *rules.Address) {
	c.text(&a.ID)
	c.text(&a.URL)
	for i := range count(c, &a.Holdings) {
		c.flags(&a.Holdings[i].Unverified)
		c.fixed(a.Holdings[i].Account[:])
		c.mark(&a.Holdings[i].Mark)
	}
	for i := range count(c, &a.Departures) {
		c.flags(&a.Departures[i].Anonymous)
		c.mark(&a.Departures[i].Mark)
	}
	c.flags(&a.Barred)
	for i := range count(c, &a.Bars) {
		c.flags(&a.Bars[i].Lifted)
		c.fixed(a.Bars[i].Account[:])
	}
}
