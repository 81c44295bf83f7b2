package format

import (
	"slices"

	"connectsync/worker/event"
	"connectsync/worker/internal/directory/rules"
)

// Request is what a command asks of the owner: one record of the requests' topic.
type Request struct {
	ID ID
	// Updates that come from no event have only a time in their marks. The owner
	// adds the request's own place.
	Updates []rules.Update
}

// Value returns the request as Kafka stores it.
func (r *Request) Value() []byte {
	c := codec{buf: []byte{version1}}
	c.request(r)
	if slices.ContainsFunc(r.Updates, func(u rules.Update) bool {
		return u.Traits != "" || u.Consent != event.ConsentUnstated || u.OneAudience || u.Phone != event.Phone{}
	}) {
		c.buf[0] = version2
		c.profiles(r)
	}
	return c.buf
}

// ReadRequest reads a record of the requests' topic.
func ReadRequest(value []byte) (r Request, err error) {
	c, err := versioned(value)
	if err != nil {
		return r, err
	}
	c.request(&r)
	if value[0] == version2 {
		c.profiles(&r)
	}
	if slices.ContainsFunc(r.Updates, func(u rules.Update) bool {
		return u.Key() == "" && u.Kind == rules.Resend || u.Hash == "" && u.Address == event.Holds || u.Phone.Key == "" && u.Phone.Says == event.Holds
	}) {
		c.fail()
	}
	return r, c.finish()
}

// profiles is what version 2 adds to each update.
func (c *codec) profiles(r *Request) {
	for i := range r.Updates {
		u := &r.Updates[i]
		c.text((*string)(&u.Traits))
		number(c, &u.UnusableTraits)
		choice(c, &u.Consent, event.Withdraws)
		c.flags(&u.Row, &u.OneAudience, &u.Phone.Unusable)
		number(c, &u.Audience)
		choice(c, &u.Phone.Says, event.GivesUp)
		c.text(&u.Phone.Key)
	}
}

func (c *codec) request(r *Request) {
	c.fixed(r.ID[:])
	for i := range count(c, &r.Updates) {
		u := &r.Updates[i]
		choice(c, &u.Kind, rules.Undo)
		c.text(&u.Type)
		c.fixed(u.Account[:])
		c.text(&u.ID)
		c.text(&u.URL)
		choice(c, &u.Activity, event.ActiveIfUnknown)
		choice(c, &u.Address, event.GivesUp)
		c.text(&u.Hash)
		c.text(&u.PreviousHash)
		c.mark(&u.Mark)
		number(c, &u.Latest)
		number(c, &u.Published)
		c.text(&u.Trace)
	}
}

// Outcome answers a request, once its effects are in the directory.
type Outcome struct {
	Request ID
	Results []Effect // one for each update
}

// Effect is what one update of a request came to.
type Effect struct {
	// Wanted says that the update's Key is wanted. The others are as in rules.Effect.
	// The remove of e9cb020 passes the first two over, so for a removal by hand or an undo
	// they say something else: OtherID alone is its StillBarred, and both are its Stranger.
	Wanted, OtherID, TooOld bool
	// Owed has the addresses that it concerns and that are still owed a call.
	// Later records of the directory say what becomes of them.
	Owed []string
}

// Body returns the body of the outcome's record.
func (o *Outcome) Body() []byte {
	var c codec
	c.outcome(o)
	return c.buf
}

// ReadOutcome reads the body of an outcome's record.
func ReadOutcome(body []byte) (o Outcome, err error) {
	c := codec{reading: true, buf: body}
	c.outcome(&o)
	return o, c.finish()
}

func (c *codec) outcome(o *Outcome) {
	c.fixed(o.Request[:])
	for i := range count(c, &o.Results) {
		r := &o.Results[i]
		c.flags(&r.Wanted, &r.OtherID, &r.TooOld)
		c.texts(&r.Owed)
	}
}
