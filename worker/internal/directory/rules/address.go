package rules

import (
	"bytes"
	"cmp"
	"slices"

	"connectsync/worker/internal/core/fact"
)

// MaxClaims is how many active accounts are remembered for one address, so that
// its record fits Kafka. Further ones do not keep it registered.
const MaxClaims = 10_000

// Claim is an active account's hold on an address.
type Claim struct {
	// Account is zero for signups with no ID, which make one claim for each log.
	Account Key
	Mark
	// Weak says that its ID, if any, may not be the one that events use.
	Weak bool
}

// Departure is the latest time in one log that an address was left or given up.
type Departure struct {
	Mark
	// Anonymous says that the event had no ID, so it ends every earlier claim.
	// Any other ends only the weak ones.
	Anonymous bool
}

func (d Departure) ends(c Claim) bool {
	if !d.Anonymous && d.FromCommand() && c.FromCommand() {
		return c.Weak && d.Time > c.Time // an export's rows are all of one moment
	}
	return (d.Anonymous || c.Weak) && d.compare(c.Mark) >= 0
}

// Bar ties an address to a barred account, and keeps it out. A lifted one stays
// listed, so that an interrupted undo can find the account again.
type Bar struct {
	Account Key
	Lifted  bool
}

// Delivery is what the destination has been told about an address.
type Delivery uint8

// The states of delivery.
const (
	Unseen       Delivery = iota // the directory has no record of the address
	Owed                         // it needs a call
	Confirmed                    // a call begun after its last change was confirmed
	DeadLettered                 // that call was given up
	Assumed                      // a worker without the directory committed its signup
)

// Cause is the update for which an address last came to be owed a call.
type Cause struct {
	Type      string
	Mark      Mark
	Published int64 // Unix nanoseconds
	Trace     string
}

// Address is what is known of one hash.
type Address struct {
	// Claims has the holder's first, whose ID and URL the destination is sent.
	Claims     []Claim
	ID, URL    string
	Departures []Departure
	// Barred says that it was itself removed by hand.
	Barred bool
	Bars   []Bar
	// Earlier has the addresses that its holders left for it, and whose removal was then unconfirmed.
	Earlier []string

	Delivery Delivery
	// Ticket numbers its last change among all the directory's, and is its place in the queue.
	Ticket uint64
	Cause  Cause
	// SettledAt is when it was confirmed or given up, in Unix nanoseconds.
	SettledAt int64
	// Reversed says, while it is owed, that the opposite call may not have ended.
	Reversed bool
	Doubt
}

// KeptOut reports whether the address, or an account that had it, was removed by hand.
func (a *Address) KeptOut() bool {
	return a.Barred || slices.ContainsFunc(a.Bars, func(b Bar) bool { return !b.Lifted })
}

// Wanted reports whether the address should be registered.
func (a *Address) Wanted() bool { return len(a.Claims) > 0 && !a.KeptOut() }

// Fact returns the call that the address is owed.
func (a *Address) Fact(hash string) fact.Fact {
	m := a.Cause.Mark
	return fact.Fact{
		Rank:   fact.Rank{Partition: m.Log.Partition, Time: m.Time, Op: OpFor(a.Wanted())},
		Offset: m.Offset, Published: a.Cause.Published, Hash: hash, AccountID: a.ID, AccountURL: a.URL, Trace: a.Cause.Trace,
	}
}

func (a *Address) holder() Key {
	if len(a.Claims) == 0 {
		return Key{}
	}
	return a.Claims[0].Account
}

func (a *Address) claimOf(account Key, log Log) int {
	return slices.IndexFunc(a.Claims, func(c Claim) bool { return c.Account == account && (account != Key{} || c.Log == log) })
}

// betterHolder prefers an ID that events use, then any ID, then the newest claim.
func betterHolder(a, b Claim) int {
	return cmp.Or(compareBools(!a.Weak, !b.Weak), compareBools(a.Account != Key{}, b.Account != Key{}), cmp.Compare(a.Time, b.Time),
		bytes.Compare(a.Account[:], b.Account[:]))
}

// claim adds or renews c, and reports whether it stands. A renewed claim keeps
// its place, or accounts that share an address would take turns with every login.
func (a *Address) claim(c Claim, horizon int64) bool {
	i := a.claimOf(c.Account, c.Log)
	switch {
	case i >= 0 && c.Account == Key{} && c.compare(a.Claims[i].Mark) < 0:
		return true
	case slices.ContainsFunc(a.Departures, func(d Departure) bool { return d.ends(c) }):
		a.drop(func(old Claim) bool { return old.Account == c.Account && (c.Account != Key{} || old.Log == c.Log) })
		return false
	case i >= 0:
		a.Claims[i] = c
	case expired(c.Time, horizon):
		return false
	case len(a.Claims) == MaxClaims:
	case len(a.Claims) > 0 && betterHolder(c, a.Claims[0]) >= 0:
		a.Claims = slices.Insert(a.Claims, 0, c)
	default:
		a.Claims = append(a.Claims, c)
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

// drop removes claims, and finds a new holder if it must.
func (a *Address) drop(ended func(Claim) bool) {
	if len(a.Claims) == 0 {
		return
	}
	holderGoes := ended(a.Claims[0])
	if a.Claims = slices.DeleteFunc(a.Claims, ended); holderGoes {
		for i := range a.Claims {
			if betterHolder(a.Claims[i], a.Claims[0]) > 0 {
				a.Claims[0], a.Claims[i] = a.Claims[i], a.Claims[0]
			}
		}
	}
}

// inherited gives an event with no ID the time of the earlier such events of its partition.
func (a *Address) inherited(m Mark) Mark {
	if i := a.claimOf(Key{}, m.Log); i >= 0 {
		m.inherit(a.Claims[i].Mark)
	}
	for _, d := range a.Departures {
		if d.Anonymous {
			m.inherit(d.Mark)
		}
	}
	return m
}
