package format

import (
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/directory/rules"
)

// Summary is the start of an address's body: enough to count it and to queue it.
// That of an address with no record is zero.
type Summary struct {
	Standing
	Places []Place
}

// Standing is what holds for an address in every audience.
type Standing struct{ Wanted, KeptOut, Withdrawn bool }

// Place is where one of an address's deliveries stands.
type Place struct {
	Audience rules.Audience
	Wanted   bool
	State    rules.DeliveryState
	Ticket   uint64
	RepeatAt int64
}

// PlaceOf returns a delivery's place.
func PlaceOf(d *rules.Delivery) Place {
	return Place{d.Audience, d.Wanted, d.State, d.Ticket, d.RepeatAt}
}

func (c *codec) standing(s *Standing) { c.flags(&s.Wanted, &s.KeptOut, &s.Withdrawn) }

func (c *codec) place(p *Place) {
	number(c, &p.Audience)
	c.flags(&p.Wanted)
	choice(c, &p.State, rules.PresumedSent)
	number(c, &p.Ticket)
	number(c, &p.RepeatAt)
	if p.Audience >= MaxAudienceNumber {
		c.fail()
	}
}

// MaxAudienceNumber bounds the audiences that one directory can ever have had.
const MaxAudienceNumber = 1 << 16

// Read summarizes a body, in the memory of the last one.
func (s *Summary) Read(body []byte) *Summary {
	*s = Summary{Places: s.Places[:0]}
	if len(body) == 0 {
		return s
	}
	c := codec{reading: true, buf: body}
	if c.version2(false) {
		c.standing(&s.Standing)
		for i := range count(&c, &s.Places) {
			c.place(&s.Places[i])
		}
	} else {
		var p Place
		c.supplement(false, func(c *codec) { number(c, &p.RepeatAt) })
		c.flags(&s.Wanted, &s.KeptOut)
		choice(&c, &p.State, rules.PresumedSent)
		number(&c, &p.Ticket)
		p.Wanted = s.Wanted
		s.Places = append(s.Places, p)
	}
	if c.failed {
		*s = Summary{}
	}
	return s
}

// In returns the place of the delivery to an audience, which is Unseen if there is none.
func (s *Summary) In(n rules.Audience) Place {
	if i := slices.IndexFunc(s.Places, func(p Place) bool { return p.Audience == n }); i >= 0 {
		return s.Places[i]
	}
	return Place{Audience: n}
}

// Counts counts addresses. Calls count once for each audience.
type Counts struct {
	Registered int64 `json:"registered"`
	// Owed and DeadLettered are by operation: signups, then removals.
	Owed         [2]int64 `json:"owed"`
	DeadLettered [2]int64 `json:"dead_lettered"`
	Barred       int64    `json:"barred"`
	// Repeating counts the confirmed calls that are to be sent again, by operation.
	Repeating [2]int64 `json:"repeating,omitzero"`
	Withdrawn int64    `json:"withdrawn,omitempty"`
}

// AllOwed counts the calls that are owed.
func (c *Counts) AllOwed() int64 { return c.Owed[event.Register] + c.Owed[event.Unregister] }

func (c *Counts) add(p *Place, n int64) {
	op := rules.OpFor(p.Wanted)
	switch {
	case p.State == rules.Owed:
		c.Owed[op] += n
	case p.State == rules.DeadLettered:
		c.DeadLettered[op] += n
	case p.Wanted:
		c.Registered += n
	}
	if p.RepeatAt != 0 {
		c.Repeating[op] += n
	}
}

// Tally is the counts of a directory, and those of each audience by its number.
type Tally struct {
	Counts     Counts
	ByAudience []Counts
}

// Of returns an audience's counts.
func (t *Tally) Of(n rules.Audience) Counts {
	if int(n) < len(t.ByAudience) {
		return t.ByAudience[n]
	}
	return Counts{}
}

// Change counts an address as now rather than as it was.
func (t *Tally) Change(was, now *Summary) {
	t.add(was, -1)
	t.add(now, 1)
}

func (t *Tally) add(s *Summary, n int64) {
	for i := range s.Places {
		p := &s.Places[i]
		for int(p.Audience) >= len(t.ByAudience) {
			t.ByAudience = append(t.ByAudience, Counts{})
		}
		t.Counts.add(p, n)
		t.ByAudience[p.Audience].add(p, n)
	}
	if s.KeptOut {
		t.Counts.Barred += n
	}
	if s.Withdrawn {
		t.Counts.Withdrawn += n
	}
}
