package person

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"connectsync/worker/audience"
	"connectsync/worker/internal/core/fact"
	"connectsync/worker/internal/delivery/deadletter"
	"connectsync/worker/internal/delivery/journal"
	"connectsync/worker/internal/directory/rules"
	"connectsync/worker/internal/directory/topic"
)

// State is what the destination has been told about a person.
type State string

// The states.
const (
	Registered   State = "registered"
	Removed      State = "removed"
	Pending      State = "pending"
	DeadLettered State = "dead_lettered"
	Unknown      State = "unknown"
)

// Explanation is a person's state and its cause. It holds no plain address.
type Explanation struct {
	State       State  `json:"state"`
	Destination string `json:"destination"`
	// Hash is empty for an account whose address is not known. Here an address can also be a phone number, by its key.
	Hash string `json:"hash,omitempty"`
	// AddressState is the state of that address alone. OtherAddresses are those that the
	// person has left and that may still be registered. Any keeps them from counting as removed.
	AddressState   State          `json:"address_state,omitempty"`
	OtherAddresses []OtherAddress `json:"other_addresses,omitempty"`
	// OtherKey is the account's number beside that address, or its address beside that number.
	OtherKey *OtherAddress `json:"other_key,omitempty"`
	// Account is active, inactive or unknown, for a person who was named by user ID.
	Account string `json:"account,omitempty"`
	// Barred says that the person was removed by hand, and is kept out.
	Barred bool `json:"barred"`
	// Reason is the one that was given for that.
	Reason string `json:"reason,omitempty"`
	// Withdrawn says that a withdrawal of consent keeps the address out.
	Withdrawn bool `json:"withdrawn,omitempty"`
	// Consent is agreed, withdrawn or unstated, if the worker heeds it. It and Traits are the
	// account's or, for a person who was named by address, its holder's.
	Consent string                     `json:"consent,omitempty"`
	Traits  map[string]json.RawMessage `json:"traits,omitempty"`
	// Audiences is set if the worker has a list of them. Resorting says that it is still working a change of rules out.
	Audiences []Membership `json:"audiences,omitempty"`
	Resorting bool         `json:"resorting,omitempty"`
	// Operation is the call that the address is, or last was, owed.
	Operation string `json:"operation,omitempty"`
	Cause     *Cause `json:"cause,omitempty"`
	// ConfirmedAt is when the destination answered that it had received that call.
	// It is zero for a signup that was sent before the directory was turned on.
	ConfirmedAt time.Time `json:"confirmed_at,omitzero"`
	// Holders counts the active accounts that hold the address. HeldBy is the ID of
	// the one that the destination is told of, if it has one that may be stored.
	Holders int    `json:"holders"`
	HeldBy  string `json:"held_by,omitempty"`

	Repeat      *Repeat  `json:"repeat,omitempty"`
	Retry       *Retry   `json:"retry,omitempty"`
	DeadLetters []Letter `json:"dead_letters,omitempty"`
	// UnreadEvents is the group's lag. Any of those events may change the answer.
	UnreadEvents int64 `json:"unread_events"`
}

// OtherAddress is another of the person's addresses or numbers.
type OtherAddress struct {
	Hash  string `json:"hash"`
	State State  `json:"state"`
}

// Cause is the event or command for which an address was last owed a call.
type Cause struct {
	Type string    `json:"type"`
	Time time.Time `json:"time"`
	// The place is that of the event, or of the command's request. A change of rules has none.
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	Offset    int64  `json:"offset"`
	TraceID   string `json:"trace_id,omitempty"`
}

// Repeat is a confirmed call that is sent again, as the call of a worker that vanished could undo it.
type Repeat struct {
	Next  time.Time `json:"next"`
	Until time.Time `json:"until"`
}

// Retry is a call that waits in the journal.
type Retry struct {
	Operation string    `json:"operation"`
	Attempts  int       `json:"attempts"`
	Due       time.Time `json:"due"`
}

// Letter is a dead letter that concerns the person, or may.
type Letter struct {
	ID     string    `json:"id"`
	Time   time.Time `json:"time"`
	Reason string    `json:"reason"`
	Detail string    `json:"detail"`
}

// Explain reads the directory from Kafka. It changes nothing, and needs no running worker.
func (d Topics) Explain(ctx context.Context, p Person, progress Progress) (Explanation, error) {
	e, err := Judge(d.scanner(ctx, progress), p, d.Topic.Requests, d.List)
	if err != nil {
		return e, err
	}
	e.Destination = strings.TrimSuffix(d.Topics.Destination, ":")
	if err := d.addLetters(ctx, &e, p.UserID); err != nil {
		return e, err
	}
	return e, d.addLanes(ctx, &e)
}

// Judge returns what the directory alone says of a person. requests is where the commands' requests are.
func Judge(scan topic.Scanner, p Person, requests fact.Partition, list *audience.List) (Explanation, error) {
	r, err := find(scan, p)
	if err != nil {
		return Explanation{}, err
	}
	return r.judge(rules.KeyOf(p.UserID), requests, list), nil
}

// judge takes the key of the account by which the person was named, if they were.
func (r *records) judge(named rules.Key, requests fact.Partition, list *audience.List) Explanation {
	e := Explanation{State: Unknown, Hash: r.hash, Barred: r.account.Barred}
	switch {
	case r.account.Active():
		e.Account = "active"
	case r.account.Known():
		e.Account = "inactive"
	case named != rules.Key{}:
		e.Account = "unknown"
	}
	address := cmp.Or(r.addresses[r.hash], new(rules.Address))
	if r.hash != "" {
		e.describe(address, r.audiences(), requests)
	}
	e.addAudiences(r, address, named, list)
	stays := e.Account != "inactive" && slices.ContainsFunc(address.Deliveries, func(d rules.Delivery) bool { return d.Wanted })
	if hash := r.otherKey(); hash != "" {
		other := r.addresses[hash]
		e.OtherKey = &OtherAddress{Hash: hash}
		e.OtherKey.State, _ = stateOf(other, r.audiences())
		sends := other.Wanted() && slices.ContainsFunc(other.Holdings, func(h rules.Holding) bool { return h.Account == r.holderKey && h.In != rules.Nowhere })
		if sends && (e.State == Removed || e.State == Unknown) {
			e.State = e.OtherKey.State
		}
	}
	for _, hash := range r.lingering() {
		other := OtherAddress{Hash: hash}
		other.State, _ = stateOf(r.addresses[hash], r.audiences())
		e.OtherAddresses = append(e.OtherAddresses, other)
		if !stays && e.State != DeadLettered {
			e.State = other.State
		}
	}
	e.Reason = r.note().Reason
	return e
}

func (e *Explanation) describe(a *rules.Address, audiences []rules.Audience, requests fact.Partition) {
	state, d := stateOf(a, audiences)
	e.State, e.AddressState = state, state
	e.Barred, e.Withdrawn, e.Holders, e.HeldBy = e.Barred || a.KeptOut(), a.Withdrawn(), len(a.Holdings), a.ID
	if state == Pending || d.State != rules.Unseen {
		e.Operation = rules.OpFor(a.WantedIn(d.Audience)).String()
	}
	if d.State == rules.Unseen {
		return
	}
	for _, other := range a.Deliveries {
		if at := time.Unix(0, other.SettledAt).UTC(); d.State == rules.Confirmed && other.Wanted == d.Wanted && at.After(e.ConfirmedAt) {
			e.ConfirmedAt = at
		}
		if other.RepeatAt != 0 {
			until := max(other.RepeatAt, other.MayLand[rules.OpFor(!other.Wanted)])
			e.Repeat = &Repeat{time.Unix(0, other.RepeatAt).UTC(), time.Unix(0, until).UTC()}
		}
	}
	mark, source := d.Cause.Mark, d.Cause.Mark.Log.Partition
	if mark.FromCommand() && d.Cause.Type != rules.TypeRemove {
		mark.Time = d.Cause.Published
	}
	if mark.FromCommand() && d.Cause.Type != rules.TypeResort {
		source = requests
	}
	e.Cause = &Cause{Type: d.Cause.Type, Time: time.Unix(0, mark.Time).UTC(), Topic: source.Topic(), Partition: source.ID(), Offset: mark.Offset}
	if span := fact.SpanContext(d.Cause.Trace); span.IsValid() {
		e.Cause.TraceID = span.TraceID().String()
	}
}

// maxLetters bounds what an ID as common as 1 can bring up.
const maxLetters = 20

func (d Topics) addLetters(ctx context.Context, e *Explanation, userID string) error {
	filter := deadletter.Filter{People: slices.DeleteFunc([]string{e.Hash, userID}, func(name string) bool { return name == "" })}
	for _, other := range e.OtherAddresses {
		filter.People = append(filter.People, other.Hash)
	}
	return d.Letters.Scan(ctx, filter, func(s *deadletter.Stored) error {
		if e.State == Unknown {
			e.State = DeadLettered
		}
		e.DeadLetters = append(e.DeadLetters[max(0, len(e.DeadLetters)+1-maxLetters):], Letter{s.Key, s.Time, s.Reason, s.Detail})
		return nil
	})
}

// addLanes adds the lag, and any retry.
func (d Topics) addLanes(ctx context.Context, e *Explanation) error {
	l, err := d.Topics.Survey(ctx)
	if err != nil {
		return err
	}
	for _, lane := range l.AllLanes() {
		at, err := l.Kafka.Positions(ctx, l.Group, append(lane.Events, l.Journal.Partition(lane.ID)), nil)
		if err != nil {
			return err
		}
		for _, events := range at[:len(lane.Events)] {
			e.UnreadEvents += events.End - events.Offset
		}
		if e.AddressState != Pending {
			continue
		}
		err = l.Journal.Pending(ctx, lane.ID, at[len(lane.Events)].Commit, func(r *journal.Record) {
			if r.Fact.Hash == e.Hash {
				e.Retry = &Retry{r.Fact.Op.String(), r.Attempt, r.Due.UTC()}
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}
