package person

import (
	"cmp"
	"encoding/hex"
	"slices"
	"time"

	"connectsync/worker/event"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/directory/rules"
)

// The causes of an entry. A departure that a command has stated has the command's name.
const (
	Left     = "left"
	Withdrew = "withdrew consent"
	ByHand   = "removed by hand"
)

// Entry is one person of a report.
type Entry struct {
	// Hash is that of their last address or number, and OtherHash that of a number beside an address.
	Hash      string `json:"hash,omitempty"`
	OtherHash string `json:"other_hash,omitempty"`
	// Account is the first half of their user ID's SHA-256, as the ID is dropped when they leave.
	Account string `json:"account,omitempty"`
	Cause   string `json:"cause"`
	Reason  string `json:"reason"`
	// AskedAt is zero for a removal by hand whose time was not stored.
	AskedAt time.Time `json:"asked_at,omitzero"`
	State   State     `json:"state"`
	// ConfirmedAt is the last of the audiences' confirmations, once the person is removed.
	ConfirmedAt time.Time      `json:"confirmed_at,omitzero"`
	Audiences   []Confirmation `json:"audiences"`
	// Open says why the person does not count as removed.
	Open    string `json:"open,omitempty"`
	Overdue bool   `json:"overdue"`
}

// Confirmation is how a person's addresses and number stand in one audience.
type Confirmation struct {
	ID          string    `json:"id"`
	Name        string    `json:"name"`
	State       State     `json:"state"`
	ConfirmedAt time.Time `json:"confirmed_at,omitzero"`
}

// request is a cause for removing someone, and its time in Unix nanoseconds.
type request struct {
	cause string
	at    int64
}

// causeAt returns the cause of a call that was made for the update with this mark, if there is one.
func (r *records) causeAt(m rules.Mark) rules.Cause {
	for _, d := range cmp.Or(r.addresses[r.hash], new(rules.Address)).Deliveries {
		if c := d.Cause.Mark; c.Log == m.Log && (c.Offset == m.Offset || m.FromCommand() && c.Time == m.Time) {
			return d.Cause
		}
	}
	return rules.Cause{}
}

// departure dates a command's by when the command ran, and not by its export.
func (r *records) departure(m rules.Mark) request {
	if !m.FromCommand() {
		return request{Left, m.Time}
	}
	c := r.causeAt(m)
	if c.Type != rules.TypeAudit && c.Type != rules.TypeBackfill {
		c.Type = "a command"
	}
	return request{"removed by " + c.Type, cmp.Or(c.Published, m.Time)}
}

// movedAt reports whether the update with this mark only gave the address up for another.
func (r *records) movedAt(m rules.Mark) bool {
	typ := r.causeAt(m).Type
	return typ == event.TypeEmailChanged || typ == event.TypeKeyChanged
}

var whyOpen = map[State]string{
	Registered:   "another active account holds the same address or number",
	Pending:      "the removal is not yet confirmed",
	DeadLettered: "the removal was given up, and is a dead letter",
	Unknown:      "no address is known, so nothing was removed",
}

func (r *records) entry(q request, audiences []AudienceSize) Entry {
	judged := r.judge(r.holderKey, fact.Partition{}, nil)
	e := Entry{Hash: r.hash, OtherHash: r.otherKey(), Cause: q.cause, Reason: judged.Reason, State: judged.State}
	if r.holderKey != (rules.Key{}) {
		e.Account = hex.EncodeToString(r.holderKey[:])
	}
	if q.at != 0 {
		e.AskedAt = time.Unix(0, q.at).UTC()
	}
	if e.Open = whyOpen[e.State]; e.Open == "" && judged.OtherKey != nil && judged.OtherKey.State == Registered {
		e.Open = whyOpen[Registered]
	}
	hashes := slices.DeleteFunc(append(r.lingering(), r.hash, r.otherKey()), func(hash string) bool { return hash == "" })
	for i, n := range r.audiences() {
		c := Confirmation{ID: audiences[i].ID, Name: audiences[i].Name, State: Unknown}
		var last int64
		for _, hash := range hashes {
			d := r.addresses[hash].In(n)
			if state := stateIn(r.addresses[hash], &d); slices.Index(byDoubt, state) > slices.Index(byDoubt, c.State) {
				c.State = state
			}
			last = max(last, d.SettledAt)
		}
		if c.State == Removed {
			c.ConfirmedAt = time.Unix(0, last).UTC()
		}
		if e.State == Removed && c.ConfirmedAt.After(e.ConfirmedAt) {
			e.ConfirmedAt = c.ConfirmedAt
		}
		e.Audiences = append(e.Audiences, c)
	}
	return e
}
