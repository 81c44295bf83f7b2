package event

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// change is the one reading of an event, from which both an [Event] and an
// [Update] are made. Like a value, it is good until the next record is read.
type change struct {
	kind           kind
	activity       Activity
	address        Address
	hash, previous string
	id, url        []byte
	time           time.Time // zero if the event states none
	precision      time.Duration
	traits         Traits
	unusableTraits int
	consent        Consent
	unheeded       bool // it withdraws consent, which is not turned on
	phone          Phone
	byPhone        bool // it has a number in place of an address

	created    time.Time
	previousID []byte

	row      bool // it is a row of a table, and the record's key is that row's
	noOldRow bool
	// object is that row, and source is Debezium's note of where it is from.
	object, source []byte
	// rowID replaces id as the account's name, and standIn the type that kind would give.
	rowID, standIn, doubt string
	// aloneErr is why a reader that remembers no accounts can do nothing with it.
	aloneErr error
	// The faults in optional fields, which never keep an address registered.
	idErr, optionalErr error
}

// name sets the address, or what it takes to do without.
func (c *change) name(hash string, missing error) {
	if hash == c.previous {
		c.previous = ""
	}
	c.hash = hash
	if hash == "" && c.previous == "" {
		c.aloneErr = missing
	}
}

// event is the change without the directory.
func (f *Format) event(c *change, r *Record) (Event, error) {
	if c.aloneErr != nil {
		if c.needsDirectory() && !f.directory && !errors.Is(c.aloneErr, ErrSkipped) {
			return Event{}, fmt.Errorf("%w; %w", c.aloneErr, ErrNeedsDirectory)
		}
		return Event{}, c.aloneErr
	}
	e := Event{Op: Unregister, Hash: c.hash, PreviousHash: c.previous, NoOldRow: c.noOldRow}
	e.Time, e.Precision, e.OwnTime = c.when(r)
	switch {
	case c.hash == "":
		e.Hash, e.PreviousHash = c.previous, ""
	case c.activity != Inactive:
		var err error
		e.Op = Register
		if e.AccountID, e.AccountURL, err = f.account(c); err != nil && c.previous == "" {
			return Event{}, err
		}
	}
	return e, nil
}

// needsDirectory reports whether the directory would make up for aloneErr. A row
// may have its ID in the record's key.
func (c *change) needsDirectory() bool {
	if c.row {
		return c.activity == Inactive || c.noOldRow
	}
	return c.id != nil
}

// update is the change with the directory.
func (f *Format) update(c *change, r *Record) (Update, error) {
	u := Update{Type: cmp.Or(c.standIn, c.kind.standardName()), Activity: c.activity, Address: c.address, Hash: c.hash, PreviousHash: c.previous}
	u.Time, u.Precision, u.OwnTime = c.when(r)
	u.Traits, u.UnusableTraits, u.Consent, u.Row = c.traits, c.unusableTraits, c.consent, c.row && f.consent
	u.Phone, u.ByTime, u.Created, u.PreviousAccountID, u.Doubt = c.phone, f.byTime && u.OwnTime, c.created, string(c.previousID), c.doubt
	u.DeletesRow = c.row && c.kind == kindDeactivated && !errors.Is(c.aloneErr, errPurge)
	statesProfile := c.previousID != nil || c.traits != "" || c.consent != ConsentUnstated || c.phone.Says != AddressUnstated
	switch {
	case c.activity == ActivityUnstated && c.address == AddressUnstated && c.previous == "" && !statesProfile:
		return Update{}, errStatesNothing
	case c.byPhone && (c.activity == Inactive || c.consent == Withdraws):
	case c.byPhone && c.idErr == nil && (c.activity == Active || c.consent == Agrees):
	case c.consent == Withdraws && c.hash != "", c.consent == Agrees && c.hash != "" && c.idErr == nil:
	case c.id != nil, c.rowID != "", c.previous != "" && c.activity != Inactive, c.activity == Inactive && c.aloneErr == nil:
	case c.idErr != nil:
		return Update{}, c.idErr
	case c.activity == ActivityUnstated:
		return Update{}, f.value.fault(slotUserID, errors.New("is missing, so the update names no account"))
	case c.aloneErr != nil && errors.Is(c.aloneErr, ErrSkipped):
		return Update{}, c.aloneErr
	case c.aloneErr != nil:
		return Update{}, fmt.Errorf("%w; nor is there a user ID (--field-user-id)", c.aloneErr)
	}
	if c.activity == Inactive {
		u.AccountID = cmp.Or(c.rowID, string(c.id))
		return u, nil
	}
	// Anything but a signup can end an address that only the directory knows.
	var err error
	if u.AccountID, u.AccountURL, err = f.account(c); err != nil && c.kind == kindCreated && c.consent != Withdraws {
		return Update{}, err
	}
	u.AccountID = cmp.Or(c.rowID, u.AccountID)
	return u, nil
}

func (c *change) when(r *Record) (t time.Time, precision time.Duration, own bool) {
	if c.time.IsZero() {
		return r.Time, 0, false
	}
	return c.time, c.precision, true
}

var errLongURL = fmt.Errorf("--account-url-template makes a URL longer than %d bytes", MaxAccountURL)

// account returns the account's fields that are sound, and reports any optional
// field that is not.
func (f *Format) account(c *change) (id, url string, err error) {
	var buf [256]byte
	both := string(append(append(buf[:0], c.id...), c.url...)) // one allocation for the two
	id, url = both[:len(c.id)], both[len(c.id):]
	switch {
	case c.idErr != nil:
		return id, url, c.idErr
	case url == "":
		if url = f.AccountURL(id); len(url) > MaxAccountURL {
			return id, "", errLongURL
		}
	}
	return id, url, c.optionalErr
}
