package event

import "errors"

// Consent is what an update says about whether its account may be sent.
type Consent uint8

// The answers.
const (
	ConsentUnstated Consent = iota
	Agrees
	Withdraws
)

// readProfile gives a signup, an update or a row its consent, number and traits, as far as
// they are turned on. It must run even if the rest is at fault, so that a withdrawal is known for one.
func (d *Decoder) readProfile(c *change, s *selector, object []byte, v *fields) error {
	d.format.readPhone(c, v)
	if c.activity != Inactive {
		d.readTraits(c, object)
		var nulled int
		c.traits, nulled = c.traits.WithoutNumber(d.format.region, c.phone.Key)
		c.unusableTraits += nulled
	}
	switch consent := &v[slotConsent]; {
	case consent.blank() || consent.withheld():
	case !d.format.consent:
		c.unheeded = normalFlag(view(consent.text)) == "0"
	case consent.conflict:
		c.consent = Withdraws // the two values differ, so one may be a no
	case normalFlag(view(consent.text)) == "1":
		c.consent = Agrees
	case normalFlag(view(consent.text)) == "0":
		c.consent = Withdraws
	case c.activity != Inactive:
		c.consent = Withdraws
		return s.fault(slotConsent, errors.New("is neither true nor false"))
	}
	return nil
}
