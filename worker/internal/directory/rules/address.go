package rules

import (
	"bytes"
	"cmp"
	"slices"
)

// MaxHoldings is how many active accounts are remembered for one address, so that
// its record fits Kafka. Further ones do not keep it registered.
const MaxHoldings = 10_000

// Holding is an active account's hold on an address.
type Holding struct {
	// Account is zero for signups with no ID, which make one holding for each log.
	Account Key
	Mark
	// Unverified says that its ID, if any, may not be the one that events use.
	Unverified bool
	// In has the audiences in which its account belongs.
	In Set
}

// Departure is the latest time in one log that an address was left or given up.
type Departure struct {
	Mark
	// Anonymous says that the event had no ID, so it ends every earlier holding.
	// Any other ends only the unverified ones.
	Anonymous bool
}

func (d Departure) ends(c Holding) bool {
	if !d.Anonymous && d.FromCommand() && c.FromCommand() {
		return c.Unverified && d.Time > c.Time // an export's rows are all of one moment
	}
	return (d.Anonymous || c.Unverified) && d.compare(c.Mark) >= 0
}

// Bar ties an address to a barred account, and keeps it out. A lifted one stays
// listed, so that an interrupted undo can find the account again.
type Bar struct {
	Account Key
	Lifted  bool
}

// Address is who holds one hash, and beside that what each audience is owed for it.
type Address struct {
	// Holdings has the holder's first, whose row the destination is sent.
	Holdings   []Holding
	Departures []Departure
	// Barred says that it was itself removed by hand.
	Barred bool
	Note   RemovalNote
	Bars   []Bar
	// Earlier has the addresses that its holders left for it, and whose removal was then unconfirmed or to be repeated.
	Earlier []string
	// Withdrawals are the marks of those who said no. Agreed has the answers of yes that had no ID.
	Withdrawals []Withdrawal
	Agreed      Consent
	// Ended has the accounts whose holding a departure has lately ended, while numbers are on.
	// A crash can store that without their other key, and the departure is then read again.
	Ended []Key
	// TurnedOff says that it is a number which has lost its holders because numbers were turned off.
	TurnedOff bool

	// Row is what a signup sends.
	Row
	// Deliveries is in the order of the audiences' numbers.
	Deliveries []Delivery
}

// Known reports whether the directory has a record of the address.
func (a *Address) Known() bool {
	return len(a.Deliveries)+len(a.Holdings)+len(a.Agreed) > 0 || a.everOut()
}

func (a *Address) holder() Key {
	if len(a.Holdings) == 0 {
		return Key{}
	}
	return a.Holdings[0].Account
}

func (a *Address) holdingOf(account Key, log Log) int {
	return slices.IndexFunc(a.Holdings, func(c Holding) bool { return c.Account == account && (account != Key{} || c.Log == log) })
}

// betterHolder prefers an ID that events use, then any ID, then the newest holding.
func betterHolder(a, b Holding) int {
	return cmp.Or(compareBools(!a.Unverified, !b.Unverified), compareBools(a.Account != Key{}, b.Account != Key{}), cmp.Compare(a.Time, b.Time),
		bytes.Compare(a.Account[:], b.Account[:]))
}

// hold adds or renews c, and reports whether it stands. A renewed holding keeps
// its place, or accounts that share an address would take turns with every login.
func (a *Address) hold(c Holding, horizon int64) bool {
	i := a.holdingOf(c.Account, c.Log)
	c.In, a.TurnedOff = Nowhere, false // it is nowhere until it is sorted
	switch {
	case i >= 0 && c.Account == Key{} && c.compare(a.Holdings[i].Mark) < 0:
		return true
	case slices.ContainsFunc(a.Departures, func(d Departure) bool { return d.ends(c) }):
		a.drop(func(old Holding) bool { return old.Account == c.Account && (c.Account != Key{} || old.Log == c.Log) })
		return false
	case i >= 0:
		c.In = a.Holdings[i].In
		a.Holdings[i] = c
	case expired(c.Time, horizon):
		return false
	case len(a.Holdings) == MaxHoldings:
	case len(a.Holdings) > 0 && betterHolder(c, a.Holdings[0]) >= 0:
		a.Holdings = slices.Insert(a.Holdings, 0, c)
	default:
		a.Holdings = append(a.Holdings, c)
	}
	return true
}

// depart notes d, and reports whether it is news.
func (a *Address) depart(d Departure) bool {
	i := slices.IndexFunc(a.Departures, func(old Departure) bool { return old.Log == d.Log && old.Anonymous == d.Anonymous })
	switch {
	case i < 0:
		a.Departures = append(a.Departures, d)
	case d.compare(a.Departures[i].Mark) > 0:
		d.inherit(a.Departures[i].Mark)
		a.Departures[i] = d
	default:
		return false
	}
	return true
}

// drop removes holdings, and finds a new holder if it must.
func (a *Address) drop(ended func(Holding) bool) {
	if len(a.Holdings) == 0 {
		return
	}
	holderGoes := ended(a.Holdings[0])
	a.Holdings = slices.DeleteFunc(a.Holdings, ended)
	if holderGoes {
		for i := range a.Holdings {
			if betterHolder(a.Holdings[i], a.Holdings[0]) > 0 {
				a.Holdings[0], a.Holdings[i] = a.Holdings[i], a.Holdings[0]
			}
		}
	}
}

// inherited gives an event with no ID the time of the earlier such events of its partition.
func (a *Address) inherited(m Mark) Mark {
	if i := a.holdingOf(Key{}, m.Log); i >= 0 {
		m.inherit(a.Holdings[i].Mark)
	}
	for _, d := range a.Departures {
		if d.Anonymous {
			m.inherit(d.Mark)
		}
	}
	return m
}
