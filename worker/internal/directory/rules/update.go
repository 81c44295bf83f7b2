package rules

import (
	"cmp"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/core/record"
)

// Kind is what an update asks for.
type Kind uint8

// The kinds of update. Events are all of the first; commands can make any.
const (
	// State says what holds for an account, as of the update's time.
	State Kind = iota
	// Resend owes the address Hash a call again, in whatever state it is wanted.
	// The rest is stated too for a backfill's row, or an address that the directory does not know.
	Resend
	// Remove bars the account or the address, and Undo lifts that.
	Remove
	Undo
	// Resort sorts the account, or the address Hash, by the present policy. Only the owner makes it.
	Resort
)

// The types of the updates that are no events.
const (
	TypeBackfill   = "backfill"
	TypeAudit      = "audit --fix"
	TypeRemove     = "remove"
	TypeUndo       = "remove --undo"
	TypeWithdrawal = "withdrawal of consent"
	TypeResend     = "resend"
	TypeResort     = "change of rules"
)

// Update is an event or a command's request. It holds no plain address.
type Update struct {
	Kind Kind
	Type string
	// Account is zero if there is no ID. ID is empty also if it cannot be stored.
	Account Key
	ID, URL string
	Shape   Shape
	// These four are as in event.Update.
	Activity           event.Activity
	Address            event.Address
	Hash, PreviousHash string
	// So are these.
	Traits         event.Traits
	UnusableTraits int
	Consent        event.Consent
	Phone          event.Phone
	Row            bool
	// So are these, with Created in Unix nanoseconds or 0. A request does not carry them.
	Created         int64
	PreviousAccount Key
	DeletesRow      bool
	// OneAudience limits a Resend to Audience.
	OneAudience bool
	Audience    Audience

	// Mark has the earliest time at which it can have happened, and Latest is the
	// latest, at which its removals count.
	Mark      Mark
	Latest    int64
	Published int64
	Trace     string
	History   History
}

// History is what may have been done about an event that the directory has no record of.
type History uint8

// The histories.
const (
	// Unhandled is the usual case.
	Unhandled History = iota
	// MaybeHandled says that a worker may have made calls for it, while the directory
	// was off or in a part of its log that was lost. All its addresses are sent again.
	MaybeHandled
	// Adopted says that it was committed before the group had a directory, so its
	// signup is taken to have been sent.
	Adopted
	// Reread says that it is read again for a field that was turned on. It makes nothing
	// owed, as every address is sorted afterwards, and only the difference sent.
	Reread
)

// maxText bounds a stored ID or URL, so that every record fits Kafka.
const maxText = 4096

// SetAccount names the account. An ID or URL that holds an address is left out.
func (u *Update) SetAccount(id, url string) {
	storable := func(text string) string {
		if len(text) > maxText {
			return ""
		}
		return record.WithoutAddress(text)
	}
	u.Account, u.ID, u.URL, u.Shape = KeyOf(id), storable(id), storable(url), ShapeOf(id)
}

// UpdateOf returns the update that says what f does.
func UpdateOf(kind Kind, typ string, f *fact.Fact) Update {
	u := Update{
		Kind: kind, Type: typ, Activity: event.Inactive, Hash: f.Hash,
		Mark: Mark{Log: Log{Partition: f.Partition}, Offset: f.Offset, Time: f.Time}, Latest: f.Time, Published: f.Published, Trace: f.Trace,
	}
	u.SetAccount(f.AccountID, f.AccountURL)
	if f.Op == event.Register {
		u.Activity, u.Address = event.Active, event.Holds
	}
	return u
}

// follow keeps log order between the update and an earlier event of its partition, where only
// one of the two is ordered by time. An update that is does so only with its removals.
func (u *Update) follow(earlier Mark) {
	m := &u.Mark
	if m.Log.ByTime == earlier.Log.ByTime || !m.Log.samePartition(earlier.Log) || m.comparePlace(earlier) <= 0 {
		return
	}
	if u.Latest = max(u.Latest, earlier.Time+1); !m.Log.ByTime {
		*m = m.orLater(earlier.Time + 1)
	}
}

// Key returns the address that the update names or, failing that, the number's key.
func (u *Update) Key() string { return cmp.Or(u.Hash, u.Phone.Key) }

// Concerns reports whether the update is meant for an audience.
func (u *Update) Concerns(n Audience) bool { return !u.OneAudience || u.Audience == n }

// Op returns what the update is, for metrics: a removal, or else a signup.
func (u *Update) Op() event.Op {
	return OpFor(u.Activity != event.Inactive && (u.Address != event.GivesUp || u.Phone.Key != ""))
}

// mayHaveMisled reports whether a call that was made for the update can have left
// an address in another state than the one that is wanted.
func (u *Update) mayHaveMisled(hash string, n Audience, wanted bool) bool {
	switch {
	case u.History != Adopted || n != 0:
		return u.History == MaybeHandled
	case u.Activity == event.ActivityUnstated:
		return false // a worker without the directory skips it
	case wanted:
		return hash == u.PreviousHash || hash == u.Hash && u.Activity == event.Inactive
	}
	return hash == u.Hash && u.Activity != event.Inactive
}

// OpFor returns the call for an address that is, or is not, wanted.
func OpFor(wanted bool) event.Op {
	if wanted {
		return event.Register
	}
	return event.Unregister
}
