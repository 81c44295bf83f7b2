package event

import "time"

// The standard types, as [Update.Type] gives them.
const (
	TypeCreated      = "user.created"
	TypeDeactivated  = "user.deactivated"
	TypeEmailChanged = "user.email_changed"
	TypeUpdated      = "user.updated"
)

// The types of the deactivations by which nobody leaves.
const (
	// TypeKeyChanged ends the account of a row that has been given another key.
	TypeKeyChanged = "change of key"
	// TypeIDChanged ends the account that a row had before [Config.RowID] was set, if that is active.
	TypeIDChanged = "change of ID"
)

// Activity is what an update says about whether its account is active.
type Activity uint8

// The activities.
const (
	ActivityUnstated Activity = iota
	Active
	Inactive
	// ActiveIfUnknown is said by a change of address, which brings back nobody
	// who is known to have left.
	ActiveIfUnknown
)

// Address is what an update says about the address that its account holds.
type Address uint8

// What can be said of an address.
const (
	AddressUnstated Address = iota
	// Holds says that the account's address is [Update.Hash].
	Holds
	// GivesUp says that the account no longer has an address.
	GivesUp
)

// Update is what an event says about one account, for a reader that remembers
// accounts. It has an AccountID, a hash or a phone's key. It holds no plain address or number,
// unless the site uses one as the ID or in the URL.
type Update struct {
	// Type is the standard type that comes closest to the event.
	Type string
	// AccountID is empty if the event has no usable one.
	AccountID string
	Activity  Activity
	Address   Address
	// Hash is the address that the account holds. In a deactivation, whose
	// Address is unstated, it is the address that the event names, if any.
	Hash string
	// PreviousHash is an address that the account gave up. It never equals Hash.
	PreviousHash string
	// AccountURL is optional, and empty for an inactive account.
	AccountURL string
	// Time, Precision and OwnTime are as in [Event].
	Time      time.Time
	Precision time.Duration
	OwnTime   bool
	// ByTime says that Time orders it even among the events of its partition.
	ByTime bool
	// Created is when the account was made, if an update that is ActiveIfUnknown says so.
	// It does not activate an account that may have left since, and been forgotten.
	Created time.Time
	// PreviousAccountID is an account whose address, number and traits this one takes over, unless it has its own.
	PreviousAccountID string
	// DeletesRow says that a table has lost a row that was not marked as deleted. If its
	// account is unknown, the key may be wrong, so it ends every earlier claim on its address.
	DeletesRow bool
	// Doubt says why AccountID may not stand for one user, and what mends that. It is
	// fit for a log, and a decoder gives each doubt once.
	Doubt string

	// Traits and Consent are stated only once [Config] turns them on.
	// UnusableTraits counts the values that stand as null because [TraitValue] refuses them.
	Traits         Traits
	UnusableTraits int
	Consent        Consent
	// Phone is stated only once [Config] turns numbers on.
	Phone Phone
	// Row says that it is a table's row, which restates old answers.
	Row bool
}

// Removes reports whether the update can take someone out: it is a departure, gives
// up an address or withdraws consent.
func (u *Update) Removes() bool {
	return u.Activity == Inactive || u.Address == GivesUp || u.Consent == Withdraws
}
