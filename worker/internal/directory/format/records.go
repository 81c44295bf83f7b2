package format

import (
	"connectsync/worker/event"
	"connectsync/worker/internal/directory/rules"
)

// AppendAccount appends the body of an account's record. The zero account has none.
func AppendAccount(buf []byte, a *rules.Account) []byte {
	if len(a.Reads)+len(a.Activity)+len(a.Address) == 0 && !a.Implied && !a.Barred {
		return buf
	}
	c := codec{buf: buf}
	c.account(a)
	return c.buf
}

// ReadAccount fills the empty account a from its body.
func ReadAccount(body []byte, a *rules.Account) error {
	if len(body) == 0 {
		return nil
	}
	c := codec{reading: true, buf: body}
	c.account(a)
	return c.finish()
}

func (c *codec) account(a *rules.Account) {
	c.supplement(a.Origin.Recorded || a.UndoneAt != 0 || a.ExportedAt != 0, func(c *codec) {
		c.flags(&a.Origin.Recorded, &a.Origin.Own)
		number(c, &a.Origin.From)
		number(c, &a.UndoneAt)
		number(c, &a.ExportedAt)
	})
	c.flags(&a.Implied, &a.Verified, &a.Barred)
	number(c, &a.GoneAt)
	c.text(&a.ID)
	c.text(&a.URL)
	for i := range count(c, &a.Reads) {
		c.mark(&a.Reads[i])
	}
	c.field((*[]rules.Statement)(&a.Activity))
	c.field((*[]rules.Statement)(&a.Address))
	c.text(&a.Former)
	for i := range count(c, &a.BarredAddresses) {
		c.text(&a.BarredAddresses[i])
	}
	c.text(&a.Digests)
}

func (c *codec) field(f *[]rules.Statement) {
	for i := range count(c, f) {
		c.mark(&(*f)[i].Mark)
		c.text(&(*f)[i].Value)
	}
}

// Summary is the start of an address's body: enough to count it and to queue it.
// That of an address with no record is zero.
type Summary struct {
	Wanted, KeptOut bool
	State           rules.DeliveryState
	Ticket          uint64
	RepeatAt        int64
}

func (c *codec) summary(s *Summary) {
	c.flags(&s.Wanted, &s.KeptOut)
	choice(c, &s.State, rules.PresumedSent)
	number(c, &s.Ticket)
}

// Summarize reads the start of an address's body.
func Summarize(body []byte) (s Summary) {
	if len(body) > 0 {
		c := codec{reading: true, buf: body}
		c.supplement(false, func(c *codec) { number(c, &s.RepeatAt) })
		c.summary(&s)
		if c.failed {
			return Summary{}
		}
	}
	return s
}

// AppendAddress appends the body of an address's record. An unseen address has none.
func AppendAddress(buf []byte, a *rules.Address) []byte {
	if a.State == rules.Unseen {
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
	if a.State == rules.Unseen {
		return ErrMalformed
	}
	return c.finish()
}

func (c *codec) address(a *rules.Address) {
	c.supplement(a.Doubt != rules.Doubt{} || len(a.Earlier) > 0, func(c *codec) {
		number(c, &a.RepeatAt)
		number(c, &a.MayLand[event.Register])
		number(c, &a.MayLand[event.Unregister])
		for i := range count(c, &a.Earlier) {
			c.text(&a.Earlier[i])
		}
	})
	s := Summary{Wanted: a.Wanted(), KeptOut: a.KeptOut(), State: a.State, Ticket: a.Ticket}
	c.summary(&s)
	a.State, a.Ticket = s.State, s.Ticket
	if a.State == rules.Owed {
		// This is the place of SettledAt, where 0 must stand for the doubtful case.
		onlyCall := !a.Reversed
		c.flags(&onlyCall)
		a.Reversed = !onlyCall
	} else {
		number(c, &a.SettledAt)
	}
	c.text(&a.Cause.Type)
	c.mark(&a.Cause.Mark)
	number(c, &a.Cause.Published)
	c.text(&a.Cause.Trace)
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
