package format

import "connectsync/worker/internal/directory/rules"

// AppendAccount appends the body of an account's record. The zero account has none.
func AppendAccount(buf []byte, a *rules.Account) []byte {
	if len(a.Reads)+len(a.Activity)+len(a.Address) == 0 && !a.Implied && !a.Barred && a.Empty() {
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
	c.supplement(a.Origin.Recorded || a.UndoneAt != 0 || a.ExportedAt != 0 || a.Renamed, func(c *codec) {
		c.flags(&a.Origin.Recorded, &a.Origin.Own)
		number(c, &a.Origin.From)
		number(c, &a.UndoneAt)
		number(c, &a.ExportedAt)
		if c.more(a.Renamed || a.Note.At != 0) {
			c.flags(&a.Renamed)
			c.note(&a.Note)
		}
	})
	hasProfile := c.version2(!a.Empty())
	c.flags(&a.Implied, &a.Verified, &a.Barred)
	number(c, &a.GoneAt)
	c.text(&a.ID)
	c.text(&a.URL)
	for i := range count(c, &a.Reads) {
		c.mark(&a.Reads[i])
	}
	c.field(&a.Activity)
	c.field(&a.Address)
	c.text(&a.Former)
	c.texts(&a.BarredAddresses)
	c.text(&a.Digests)
	if hasProfile {
		c.profile(&a.Profile)
	}
}

func (c *codec) profile(p *rules.Profile) {
	for i := range count(c, &p.Traits) {
		c.text(&p.Traits[i].Name)
		c.field(&p.Traits[i].Field)
	}
	c.field(&p.Cleared)
	c.consent(&p.Consent)
	for i := range count(c, &p.Formers) {
		c.text(&p.Formers[i].Hash)
		c.mark(&p.Formers[i].Until)
	}
	number(c, &p.StatedAt)
	ended := p.EndedBy != rules.Departure{}
	c.flags(&p.Anonymous, &ended, &p.EndedBy.Anonymous)
	if ended {
		c.mark(&p.EndedBy.Mark)
	}
	c.field(&p.Phone)
}

func (c *codec) field(f *rules.Field) {
	for i := range count(c, (*[]rules.Statement)(f)) {
		c.mark(&(*f)[i].Mark)
		c.text(&(*f)[i].Value)
	}
}

func (c *codec) consent(answers *rules.Consent) {
	for i := range count(c, (*[]rules.Answer)(answers)) {
		c.answer(&(*answers)[i])
	}
}

func (c *codec) answer(a *rules.Answer) {
	c.flags(&a.Yes, &a.Row)
	c.mark(&a.Mark)
	number(c, &a.ExportedAt)
	if !a.Yes {
		number(c, &a.Since)
	}
}
