package demo

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"connectsync/worker"
	"connectsync/worker/audience"
	"connectsync/worker/event"
)

// member is an address in an audience of a list, or else at the destination.
type member struct{ audienceID, hash string }

// model works out which addresses one partition's events should leave registered.
type model struct {
	decoder   *event.Decoder
	directory bool
	list      *audience.List
	optIn     bool
	// claimed says of every address seen whether an event with no account registered it.
	claimed  map[string]bool
	accounts map[string]account
	// marks has who has withdrawn each address, and agreed those for which an event with no account has agreed.
	marks       map[string]map[string]bool
	agreed      map[string]bool
	removes     bool // some event does
	removedLast bool // the last event that could be read was a removal
	// updates are applied once all are known, in the order of their times. latest is the greatest of those.
	updates []event.Update
	latest  time.Time
}

type account struct {
	activity event.Activity
	keys     [2]string // its address and its number
	traits   map[string]string
	consent  event.Consent
}

func (a account) active() bool {
	return a.activity == event.Active || a.activity == event.ActiveIfUnknown
}

func newModel(f *event.Format, cfg *worker.Config) *model {
	return &model{
		decoder: f.NewDecoder(), directory: cfg.Directory, list: cfg.Audiences, optIn: cfg.Consent == worker.OptIn,
		claimed: map[string]bool{}, accounts: map[string]account{}, marks: map[string]map[string]bool{}, agreed: map[string]bool{},
	}
}

// apply returns the last address that the record names, if any.
func (m *model) apply(ctx context.Context, r event.Record) (hash string, err error) {
	if m.directory {
		updates, err := m.decoder.AppendUpdates(ctx, nil, r)
		for _, u := range updates {
			m.place(u, r.Time)
			hash, m.removes = u.Hash, m.removes || u.Removes()
		}
		return hash, err
	}
	events, err := m.decoder.AppendEvents(ctx, nil, r)
	for _, e := range events {
		m.claimed[e.PreviousHash], m.claimed[e.Hash] = false, e.Op == event.Register
		hash, m.removedLast = e.Hash, e.Op == event.Unregister
		m.removes = m.removes || m.removedLast
	}
	return hash, err
}

// place gives an update the time by which it is ordered. One that its own does not order follows all before it.
func (m *model) place(u event.Update, published time.Time) {
	switch {
	case !u.ByTime:
		u.Time = slices.MaxFunc([]time.Time{published, m.latest}, time.Time.Compare)
	case u.Removes():
		u.Time = u.Time.Add(max(u.Precision-1, 1))
	}
	m.updates, m.latest = append(m.updates, u), slices.MaxFunc([]time.Time{u.Time, m.latest}, time.Time.Compare)
}

// said is what an update says of an address or a number.
type said struct {
	says event.Address
	key  string
}

func (m *model) update(u event.Update) {
	leaves, named := u.Activity == event.Inactive, [2]said{{u.Address, u.Hash}, {u.Phone.Says, u.Phone.Key}}
	a, known := m.accounts[u.AccountID]
	if u.Type == event.TypeKeyChanged && u.Hash != "" && a.keys[0] != "" && u.Hash != a.keys[0] {
		return // another row has taken the key
	}
	m.claimed[u.PreviousHash] = false
	for _, n := range named {
		if leaves && (u.AccountID == "" || u.DeletesRow && !known) {
			m.endClaims(n.key)
		}
		// An account that leaves an address also ends the claims that have no account.
		m.claimed[n.key] = !leaves && (m.claimed[n.key] || u.AccountID == "" && u.Activity != event.ActivityUnstated)
	}
	if u.AccountID == "" {
		return
	}
	if earlier := m.accounts[u.PreviousAccountID]; earlier.active() && a.keys == [2]string{} {
		a.keys, a.traits, u.Activity = earlier.keys, maps.Clone(earlier.traits), event.ActiveIfUnknown
	}
	for i, n := range named {
		if leaves || n.says != event.AddressUnstated && n.key != a.keys[i] {
			m.claimed[a.keys[i]] = false
		}
		if n.says != event.AddressUnstated {
			a.keys[i] = n.key
		}
	}
	if u.Activity != event.ActivityUnstated && (u.Activity != event.ActiveIfUnknown || a.activity == event.ActivityUnstated) {
		a.activity = u.Activity
	}
	if leaves || a.traits == nil {
		a.traits = map[string]string{}
	}
	maps.Insert(a.traits, u.Traits.All())
	a.consent = cmp.Or(u.Consent, a.consent)
	m.accounts[u.AccountID] = a
}

// answer marks the address and number of whoever has withdrawn, and lifts the marks that a yes lifts.
func (m *model) answer(u event.Update) {
	id, a := u.AccountID, m.accounts[u.AccountID]
	if id == "" {
		a = account{keys: [2]string{u.Hash, u.Phone.Key}, consent: u.Consent}
	}
	for i, key := range a.keys {
		m.agreed[key] = m.agreed[key] || id == "" && u.Consent == event.Agrees
		if m.marks[key] == nil {
			m.marks[key] = map[string]bool{}
		}
		if a.consent == event.Withdraws {
			m.marks[key][id] = true
		}
		maps.DeleteFunc(m.marks[key], func(by string, _ bool) bool {
			return u.Consent == event.Agrees && (by == id || (a.active() || m.claimed[key]) && (!m.accounts[by].active() || m.accounts[by].keys[i] != key))
		})
	}
	if id != "" && u.Consent == event.Agrees {
		for _, marks := range m.marks {
			delete(marks, id)
		}
	}
}

// endClaims takes both keys from every account that holds this one.
func (m *model) endClaims(key string) {
	for id, a := range m.accounts {
		if key != "" && slices.Contains(a.keys[:], key) {
			a.keys = [2]string{}
			m.accounts[id] = a
		}
	}
}

// wanted has those that should be registered. It is nil if no address was seen.
func (m *model) wanted() (want map[member]bool) {
	slices.SortStableFunc(m.updates, func(a, b event.Update) int { return a.Time.Compare(b.Time) })
	for _, u := range m.updates {
		m.update(u)
		m.answer(u)
	}
	m.updates = nil
	add := func(hash string, active, agreed bool, traits map[string]string) {
		if want == nil && hash != "" {
			want = map[member]bool{}
		}
		if hash != "" && active && len(m.marks[hash]) == 0 && (agreed || !m.optIn) {
			for _, id := range m.audiencesOf(traits) {
				want[member{id, hash}] = true
			}
		}
	}
	for hash, claimed := range m.claimed {
		add(hash, claimed, m.agreed[hash], nil)
	}
	for _, a := range m.accounts {
		for _, key := range a.keys {
			add(key, a.active(), a.consent == event.Agrees, a.traits)
		}
	}
	return want
}

func (m *model) audiencesOf(values map[string]string) (ids []string) {
	if m.list == nil {
		return []string{""}
	}
	var traits event.Traits
	for name, value := range values {
		traits = traits.With(name, value)
	}
	listed := m.list.Audiences()
	for i, verdict := range m.list.Sort(traits) {
		if verdict.Holds {
			ids = append(ids, listed[i].ID)
		}
	}
	return ids
}
