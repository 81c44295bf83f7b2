package event

import (
	"bytes"
	"regexp"
	"strings"

	"connectsync/hashing"
	"connectsync/hashing/phone"
)

// Phone is what an update says about its account's phone number.
type Phone struct {
	// Says is as for an address. A deactivation leaves it unstated, but may name a Key.
	Says Address
	// Key is the number's [hashing.PhoneKey].
	Key string
	// Unusable says that the account gives its number up because the one stated is not valid.
	Unusable bool
}

// PhoneOf returns what a cell or a field with this text says. An empty one has no number.
func PhoneOf(region phone.Region, text string) Phone {
	if strings.TrimSpace(text) == "" {
		return Phone{Says: GivesUp}
	}
	key, err := region.Key(text)
	if err != nil {
		return Phone{Says: GivesUp, Unusable: true}
	}
	return Phone{Says: Holds, Key: key}
}

// readPhone reads the number as an update's address is read: null says nothing, except in a row.
func (f *Format) readPhone(c *change, v *fields) {
	switch number := &v[slotPhone]; {
	case !number.exists(), number.withheld(), number.isNull() && !c.row:
	case number.blank(), number.isFalse():
		c.phone.Says = GivesUp
	default:
		text, err := number.scalar()
		c.phone = PhoneOf(f.region, view(text))
		c.phone.Unusable = c.phone.Unusable || err != nil
	}
	if c.kind == kindDeactivated {
		c.phone = Phone{Key: c.phone.Key}
	}
	c.byPhone = c.phone.Key != "" && (v.addressless() || v[slotEmail].isFalse() && v[slotEmailHash].blank())
}

// international matches a number with its country code.
var international = regexp.MustCompile(`[+＋]\(?\p{Nd}(?:[\s\p{Zs}\p{Pd}().]{0,2}\p{Nd}){7}`)

func mentionsNumber(text []byte) bool {
	return bytes.ContainsAny(text, "+＋") && international.Match(text)
}

// WithoutNumber returns the traits with null for each that holds the number with this key, and counts those.
func (t Traits) WithoutNumber(region phone.Region, key string) (without Traits, nulled int) {
	if key == "" || !hashing.MayMentionNumber(string(t)) {
		return t, 0
	}
	for name, value := range t.All() {
		for item := range strings.SplitSeq(strings.Trim(value, "[]"), ",") {
			if same, _ := region.Key(strings.Trim(item, `"`)); same == key {
				value = ""
				nulled++
				break
			}
		}
		without = without.With(name, value)
	}
	return without, nulled
}
